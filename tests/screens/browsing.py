"""What the tests in a browser share: the check of accessibility, and pages served with no server."""

import shutil
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlsplit

from axe_playwright_python.base import AXE_SCRIPT
from django.contrib.staticfiles import finders
from django.db import connections
from django.test import Client
from playwright.sync_api import sync_playwright

WCAG = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"]
ORIGIN = "http://localhost"

# What axe cannot know: a control that only a mouse can work, and a date that ends one line and begins the next.
OWN_CHECKS = r"""() => {
  const found = [], isShown = (one) => one.getClientRects().length > 0;
  for (const one of document.querySelectorAll("[x-on\\:click]")) {
    const isReached = one.tabIndex >= 0 && !one.matches("a:not([href], [tabindex])");
    if (isShown(one) && one.textContent.trim() && !isReached) found.push(`keyboard: ${one.outerHTML.slice(0, 200)}`);
  }
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
  while (texts.nextNode()) {
    if (texts.currentNode.parentElement.closest("code, pre, .address")) continue;
    for (const date of texts.currentNode.data.matchAll(/\b(\d{4}-\d\d-\d\d|\d\d\/\d\d\/\d{4})\b/g)) {
      range.setStart(texts.currentNode, date.index);
      range.setEnd(texts.currentNode, date.index + date[0].length);
      if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) found.push(`broken date: ${date[0]}`);
    }
  }
  return found;
}"""


def faults(page):
    """Every breach of WCAG 2.1 AA that axe finds, of any impact, and then our own."""
    page.evaluate(AXE_SCRIPT)
    found = page.evaluate(
        "tags => axe.run({runOnly: tags, resultTypes: ['violations']}).then(found => found.violations)", WCAG
    )
    breaches = [f"{one['id']}: {node['html'][:200]}" for one in found for node in one["nodes"][:3]]
    return [*breaches, *page.evaluate(OWN_CHECKS)]


def accessible(page):
    found = faults(page)
    assert not found, "\n".join([page.url, *found])


@contextmanager
def chromium(monkeypatch):
    """It gives a function that opens a tab on one of the test client's sessions. No script may fail."""
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright runs an event loop in this thread
    own, errors = connections["default"], []

    def tab(client: Client, **options):
        def serve(route):
            connections["default"] = own  # the loop would get another, which cannot see the test's books
            _answer(route, client)

        page = browser.new_page(base_url=ORIGIN, reduced_motion="reduce", **options)
        page.route("**/*", serve)
        page.on("pageerror", lambda error: errors.append(f"{page.url}: {error}"))
        return page

    with sync_playwright() as playwright:
        connections["default"] = own
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield tab
    assert not errors, "\n".join(errors)


def _answer(route, client):
    request, address = route.request, urlsplit(route.request.url)
    if address.path.startswith("/static/"):
        return route.fulfill(path=_static(address.path.removeprefix("/static/")))
    headers = {name: value for name, value in request.headers.items() if name.startswith(("hx-", "accept"))}
    response = client.generic(
        request.method,
        f"{address.path}?{address.query}",
        request.post_data_buffer or b"",
        request.headers.get("content-type", ""),
        headers=headers,
    )
    if response.status_code == 302:  # the browser would follow it past this function, to the network
        moved = f'<meta http-equiv="refresh" content="0;url={response.url}">'
        return route.fulfill(body=moved, content_type="text/html")
    return route.fulfill(
        status=response.status_code, headers=dict(response.headers), body=response.getvalue()
    )


@cache
def _static(name):
    return finders.find(name)
