"""WCAG 2.1 AA on every page, and everyday tasks with no mouse."""

import re

import lxml.html
import pytest
from playwright.sync_api import expect

from collateral.models import Request
from members.models import Venue
from tests import world
from tests.screens.browsing import accessible, chromium, faults
from tests.screens.crawling import crawl

pytestmark = pytest.mark.browser
WIDE = {"width": 1440, "height": 900}  # enough for the staff's menu to stand open


def parts(html):
    """What a page is built of, whatever it says: each kind of element, inside each kind of parent."""

    def kind(element):
        names = sorted(name for name in element.attrib if not name.startswith("data-"))
        classes = re.sub(r"\b(field|column|model|app)-\S+", "", element.get("class", "")).split()
        return element.tag, element.get("type"), *names, *classes

    return {
        (kind(one.getparent()), kind(one), bool(one.text_content().strip()))
        for one in lxml.html.fromstring(html).body.iterdescendants("*")
    }


def test_every_page_passes_axe(house, monkeypatch):
    """A hundred pages share a template, so those are opened that between them have every part."""
    left = {address: (client, parts(html)) for address, client, html in crawl(world.build(house), "es-co")}
    assert len(left) > 300
    seen, tabs, found = set(), {}, {}
    with chromium(monkeypatch) as tab:
        while True:
            address = max(left, key=lambda one: len(left[one][1] - seen))
            client, new = left[address]
            if new <= seen:
                break
            seen |= new
            page = tabs[client] = tabs.get(client) or tab(client, locale="es-CO", viewport=WIDE)
            page.goto(address)
            found[address] = faults(page)
    assert {address: each for address, each in found.items() if each} == {}


def test_the_check_finds_what_is_wrong(house, monkeypatch):
    client = house.browser("viewer", "A")
    with chromium(monkeypatch) as tab:
        page = tab(client)
        page.set_content(
            """<input><div x-on:click="open = true">Menu</div><p style="width: 3em">On 2023-11-20</p>"""
        )
        kinds = {one.partition(":")[0] for one in faults(page)}
    assert kinds >= {"label", "keyboard", "broken date"}


def reach(page, target):
    """By Tab alone. Whatever has the focus must show it."""
    for _ in range(150):
        if target.evaluate("one => one === document.activeElement"):
            assert target.evaluate("one => getComputedStyle(one).outlineStyle") != "none"
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {target} on {page.url}")


def press(page, target):
    reach(page, target)
    page.keyboard.press("Enter")


def test_staff_filter_a_list_edit_a_record_and_change_language_by_keyboard(house, monkeypatch):
    house.trade("TRM 2023-12", 1, 4000)
    house.answer("TRM 2023-12", 1, 4000, "NOBODY")
    client = house.browser("operator")
    with chromium(monkeypatch) as tab:
        page = tab(client, viewport=WIDE)
        page.goto("/admin/trades/trade/")
        press(page, page.get_by_role("link", name="Skip to the content"))
        filters = page.get_by_role("button", name="Filters", exact=True)
        press(page, filters)
        expect(page.locator("#changelist-filter :focus")).to_be_visible()
        expect(filters).to_have_attribute("aria-expanded", "true")
        accessible(page)
        page.keyboard.press("Escape")
        expect(filters).to_be_focused()
        page.keyboard.press("Space")
        expect(page.locator("#changelist-filter :focus")).to_be_visible()
        press(page, page.get_by_role("link", name="Rejected"))
        expect(page.locator("#result_list tbody tr")).to_have_text([re.compile("No such account")])

        page.goto(f"/admin/members/venue/{house.venue.pk}/change/")
        for name, text in (("name", "Bolsa"), ("reason", "Its new name")):
            reach(page, page.locator(f"[name={name}]"))
            page.keyboard.type(text)
        press(page, page.get_by_role("button", name="Save", exact=True))
        expect(page.get_by_text("was changed successfully")).to_be_visible()
        accessible(page)

        press(page, page.get_by_role("button", name=client.user.username))
        expect(page.locator("[x-show=openUserLinks] :focus")).to_contain_text("español")
        accessible(page)
        page.keyboard.press("Enter")
        expect(page.locator("html")).to_have_attribute("lang", "es-co")

        page.set_viewport_size({"width": 390, "height": 700})
        press(page, page.get_by_role("button", name="Mostrar u ocultar el menú"))
        expect(page.locator("#nav-sidebar :focus")).to_be_visible()
        accessible(page)
    assert Venue.objects.get(pk=house.venue.pk).name == "Bolsa"


def test_no_single_key_is_a_shortcut(house, monkeypatch):
    """WCAG 2.1.4. The theme has five, and one of them leaves the page."""
    client = house.browser("operator")
    with chromium(monkeypatch) as tab:
        page = tab(client, viewport=WIDE)
        page.goto("/admin/members/member/")
        page.evaluate("addEventListener('click', () => document.title = 'Pressed', true)")
        for key in ("Shift+?", "[", "f", "c", "/"):
            page.keyboard.press(key)
        expect(page.locator("body")).to_be_focused()
        expect(page.locator("#nav-sidebar")).to_be_visible()
        expect(page.locator("#modal-overlay")).to_be_hidden()
        assert page.title() != "Pressed"


def test_a_signer_posts_collateral_by_keyboard(house, monkeypatch):
    client = house.browser("signer", "A")
    with chromium(monkeypatch) as tab:
        page = tab(client)
        page.goto("/")
        press(page, page.locator("nav a[href='/collateral/']").first)
        page.wait_for_url("**/collateral/")
        press(page, page.locator("a[href^='/collateral/deposit/new/']").first)
        page.wait_for_url("**/deposit/new/**")
        reach(page, page.locator("[name=account]"))
        page.keyboard.type("A1")
        reach(page, page.locator("[name=in_quantity]"))
        page.keyboard.type("1500")
        page.keyboard.press("Enter")
        page.wait_for_url("**/requests/**")
        accessible(page)
    assert list(Request.objects.values_list("account__code", "in_quantity")) == [("A1", 1500)]


def test_no_date_in_a_sentence_breaks_however_narrow_the_page(house, monkeypatch):
    house.deposit("A1", 1)
    client = house.browser("viewer", "A")
    with chromium(monkeypatch) as tab:
        page = tab(client)
        page.goto("/events/")
        page.locator("main").evaluate("main => main.style.width = '1px'")
        expect(page.locator("main")).to_contain_text("is due at 2023-11-20")
        assert [one for one in faults(page) if one.startswith("broken date")] == []
