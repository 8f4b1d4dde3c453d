"""The pages that refresh themselves, for staff and for members."""

import pytest
from playwright.sync_api import expect

from tests.screens.browsing import chromium

pytestmark = pytest.mark.browser


@pytest.fixture(params=[("/admin/", ["operator"]), ("/", ["viewer", "A"])], ids=["staff", "portal"])
def page(request, house, monkeypatch):
    address, login = request.param
    client = house.browser(*login)
    house.trade("TRM 2024-01", 1, 4000)
    with chromium(monkeypatch) as tab:
        page = tab(client)
        page.clock.install()
        page.goto(address)
        page.clock.pause_at(page.evaluate("Date.now() / 1000 + 2"))
        page.client = client
        yield page


def refresh(page):
    page.evaluate("""() => {
        window.isDone = false;
        document.addEventListener("htmx:finally:request", () => window.isDone = true);
    }""")
    for _ in range(100):
        page.clock.run_for(500)
        page.wait_for_timeout(50)
        if page.evaluate("window.isDone !== false"):
            return
    pytest.fail("The page never asked again.")


def trade(house, page):
    """Both pages show a trade or its margin. This gives what the page said before."""
    house.trade("TRM 2023-12", 7, 4000)
    return said(page)


def said(page):
    return page.locator("#live").inner_text()


def test_it_shows_what_is_new_and_keeps_its_dates_whole(house, page):
    before = trade(house, page)
    refresh(page)
    assert said(page) != before
    expect(page.locator("#live .whole").first).to_be_attached()


def test_an_error_leaves_the_figures_and_the_next_try_goes_on(house, page):
    before = trade(house, page)
    page.route(page.url, lambda route: route.fulfill(status=503, body='<div id="live">Away</div>'), times=1)
    refresh(page)
    assert said(page) == before
    refresh(page)
    assert said(page) not in (before, "Away")


def test_nothing_moves_under_the_keyboard(house, page):
    link = page.locator("#live a").first
    link.focus()
    before = trade(house, page)
    refresh(page)
    expect(link).to_be_focused()
    assert said(page) == before


def test_a_session_that_has_ended_leads_to_signing_in(page):
    page.client.logout()
    page.clock.resume()
    page.wait_for_url("**/login/**")
