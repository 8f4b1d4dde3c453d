"""The portal in Chromium at 390 pixels. Django's test client answers the browser, so no server runs."""

import shutil
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.contrib.staticfiles import finders
from django.db import connections
from django.urls import reverse
from playwright.sync_api import expect, sync_playwright

from clearing.site.portal_menu import ADMINISTRATOR, PORTAL
from clearing.trades.models import Position
from collateral.models import Call
from core import outbox

pytestmark = pytest.mark.browser
WIDTH, FUTURE, LONG = 390, "TRM 2023-12", "A-CLIENT-WITH-A-CODE-AS-LONG-AS-THEY-COME"[:40]
MAIN = ("/", "/positions/", "/trades/", "/collateral/", "/payments/", "/margins/")

# Each number and date on the page, and what is wrong with its box.
MEASURE = r"""() => {
    document.querySelectorAll("details").forEach((one) => (one.open = true));
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), found = [];
    while (walker.nextNode()) {
        const node = walker.currentNode, parent = node.parentElement;
        if (parent.closest("title, option, .minor, .cards thead")) continue; // a card repeats its headings
        for (const match of node.data.matchAll(/\d[\d.,\/:-]*\d|\d/g)) {
            const range = document.createRange();
            range.setStart(node, match.index);
            range.setEnd(node, match.index + match[0].length);
            const box = range.getBoundingClientRect(), faults = [];
            if (!box.width) faults.push("hidden");
            if (box.left < 0 || box.right > document.documentElement.clientWidth) faults.push("off the screen");
            if (new Set([...range.getClientRects()].map((line) => Math.round(line.top))).size > 1) faults.push("broken");
            if (box.width && box.height < 11) faults.push("too small");
            for (let one = parent; one; one = one.parentElement) {
                const clips = getComputedStyle(one).overflowX !== "visible";
                if (clips && one.scrollWidth > one.clientWidth + 1) faults.push("in a box that scrolls");
            }
            found.push([match[0], faults]);
        }
    }
    return found;
}"""


@pytest.fixture
def phone(house, monkeypatch):
    """Trillions of pesos, a long code, a swap's long name, a close and then a call on A1."""
    house.alter("A", technical_equity=10**16)
    house.alter("B", technical_equity=10**16)
    house.account(LONG, "A", "third-party")
    house.deposit("A1", 130 * 10**6)
    house.deposit(LONG, "987,654,321,098,765.43")
    house.deposit("B1", 10**14)
    house.fund("A2")
    house.trade(FUTURE, 10, 4000, "B1", "A1")
    house.trade(FUTURE, 399_999, 3900, LONG, "B1")
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-27", 2, "11.5", "A2")
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({FUTURE: 4000, "OIS-FORM 2023-11-27 from 2023-11-20": "11.86"})
    house.at("2023-11-21 10:00")
    house.quote("TRM", 4160)
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright runs an event loop in this thread
    database, errors = connections["default"], []

    def open_as(role, locale, width=WIDTH):
        client = house.browser(role, "A")

        def answer(route):
            connections["default"] = database
            request, address = route.request, urlsplit(route.request.url)
            if address.path.startswith("/static/"):
                return route.fulfill(path=finders.find(address.path.removeprefix("/static/")))
            path, headers = f"{address.path}?{address.query}", {"Accept-Language": locale}
            if request.method == "POST":
                form = "application/x-www-form-urlencoded"
                path = client.post(path, request.post_data, content_type=form, headers=headers).url
                outbox.drain()
            response = client.get(path, headers=headers)
            return route.fulfill(
                status=response.status_code, headers=dict(response.headers), body=response.content
            )

        page = browser.new_page(base_url="http://localhost", viewport={"width": width, "height": 844})
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.route("**/*", answer)
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        connections["default"] = database  # the event loop would open another, outside the test's transaction
        yield open_as
    assert errors == []


def faults(page):
    figures = page.evaluate(MEASURE)
    assert figures
    wide = page.evaluate("document.documentElement.scrollWidth") > WIDTH
    return [f"{page.url}: {text} is {fault}" for text, own in figures for fault in own] + [
        f"{page.url} is wide"
    ] * wide


def violations(page):
    found = Axe().run(page).response["violations"]
    return [f"{page.url}: {one['id']}: {node['html'][:150]}" for one in found for node in one["nodes"][:2]]


@pytest.mark.parametrize(
    ("locale", "amount"), [("en", "987,654,321,098,765.43"), ("es-co", "987.654.321.098.765,43")]
)
def test_no_figure_of_the_main_pages_is_off_the_screen(phone, locale, amount):
    page, wrong = phone("administrator", locale), []
    for path in MAIN:
        assert page.goto(path).ok
        wrong += faults(page) + (violations(page) if locale == "en" else [])
    assert wrong == []
    page.goto("/collateral/")
    assert amount in [text for text, _ in page.evaluate(MEASURE)]
    page.evaluate(
        "document.querySelector('table').className = ''"
    )  # the measure does see a plain table's faults
    assert faults(page)


def test_the_other_pages_fit_and_are_accessible_too(phone):
    call, position = Call.objects.get(account__code="A1"), Position.objects.get(account__code=LONG)
    paths = [reverse(name) for _, name in (*PORTAL, *ADMINISTRATOR)]
    paths += [f"/calls/{call.pk}/", f"/positions/{position.pk}/", f"/margins/2023-11-20/{LONG}/"]
    paths += ["/statements/2023-11-20/", "/statements/2023-11-20/A/lines/"]
    page, wrong = phone("administrator", "es-co"), []
    for path in (one for one in paths if one not in MAIN):
        assert page.goto(path).ok
        wrong += faults(page) + violations(page)
    assert wrong == []


@pytest.mark.parametrize(
    ("locale", "button", "met"),
    [("en", "Meet the call", "Settled"), ("es-co", "Atender el llamado", "Cumplida")],
)
def test_a_signer_meets_a_call_from_the_keyboard(phone, locale, button, met):
    page = phone("signer", locale)

    def press(target):
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("one => one === document.activeElement"):
                break
        expect(target).to_be_in_viewport(ratio=1)
        with page.expect_navigation():
            page.keyboard.press("Enter")

    page.goto("/")
    press(page.get_by_role("link", name=button))
    assert faults(page) + violations(page) == []
    press(page.locator("main form button"))
    expect(page.locator(".tiles")).to_contain_text(met)
    page.goto("/")
    expect(page.get_by_role("link", name=button)).to_have_count(0)
    page.goto('/calls/?account="A1"')
    expect(page.locator(".badge.met")).to_have_count(1)
    page.goto('/requests/?account="A1"')
    expect(page.locator("tbody tr").first).to_contain_text(
        "81,040,000.00" if locale == "en" else "81.040.000,00"
    )
