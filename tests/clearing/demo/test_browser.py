"""Every story to its end in Chromium, against the command `demo`, following only what the strip says."""

import re
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from clearing.cli import CONTRAPARTE
from core.runtime.ports import free_port
from tests.processes import own_environment

pytestmark = pytest.mark.browser
WCAG = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"]}
PHONE, DESK = {"width": 390, "height": 800}, {"width": 1280, "height": 800}
MOST_STEPS, PATIENCE = 30, 120_000


@contextmanager
def running(environment, *options):
    """The address that it prints."""
    arguments = [*CONTRAPARTE, "demo", f"--port={free_port()}", "--days=1", *options]
    demo = subprocess.Popen(arguments, env=environment, stdout=subprocess.PIPE, text=True)
    try:
        banner = "".join(iter(lambda: "" if "Ctrl-C" in (line := demo.stdout.readline()) else line, ""))
        yield re.search(r"http://\S+", banner)[0]
    finally:
        demo.send_signal(signal.SIGINT)
        demo.communicate(timeout=60)


def press(page, button):
    with page.expect_navigation():
        button.click()


def check(page, within=None):
    found = Axe().run(page, context=within, options=WCAG).response["violations"]
    assert [f"{page.url} {one['id']}: {one['nodes'][0]['html'][:200]}" for one in found] == []
    page.set_viewport_size(PHONE)
    parts = page.locator(".story :is(p, button, a), .stories > li")
    assert parts.evaluate_all("all => all.filter(one => one.getBoundingClientRect().right > 390).length") == 0
    page.set_viewport_size(DESK)


def play(page, checked):
    strip = page.locator(".story")
    for _ in range(MOST_STEPS):
        with suppress(AssertionError):  # what does not pass by itself has a button
            expect(page.locator(".story[data-waiting]")).to_have_count(0, timeout=30_000)
        shape = (
            "/admin/" in page.url,
            *(strip.locator(part).count() for part in ("form", "[data-press]", "[data-lesson]")),
        )
        if shape not in checked:  # axe is slow, and strips of one shape differ only in their words
            checked.add(shape)
            check(page, ".story")
        if strip.locator("[data-lesson]").count():
            return
        labels = strip.locator("[data-press]").all_inner_texts()
        if strip.locator("[data-next]").count():
            press(page, strip.locator("[data-next]"))
        for label in labels:
            press(page, page.locator("#main form").get_by_role("button", name=label, exact=True))
    raise AssertionError(f"The story does not end: {strip.inner_text()}")


def test_every_story_is_played_to_its_end_and_the_books_verify(tmp_path):
    environment, errors, checked = own_environment(tmp_path / "home"), [], set()
    with running(environment) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=DESK)
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda line: line.type == "error" and errors.append(f"{page.url}: {line.text}"))
        page.on("pageerror", lambda error: errors.append(f"{page.url}: {error}"))
        page.goto(address)
        check(page)
        expect(page.locator("[data-begin]")).to_have_count(6)
        for place in range(6):
            press(page, page.locator("[data-begin]").nth(place))
            play(page, checked)
            assert "another turn" not in page.inner_text("[data-lesson]")
            press(page, page.locator(".story [data-next]"))
            expect(page.get_by_text("The books verify")).to_be_visible()
        expect(page.get_by_text("You have finished it.")).to_have_count(6)
        check(page)

        again = subprocess.run(
            [*CONTRAPARTE, "demo", "--reset"], env=environment, capture_output=True, text=True, timeout=120
        )
        assert again.returncode == 1 and "The demo is running" in again.stderr
        assert subprocess.run([*CONTRAPARTE, "verify"], env=environment).returncode == 0
    assert errors == []
