from lxml import html

from clearing.site import navigation
from tests import world


def test_about_thirty_entries_and_their_tabs_reach_every_list_and_page(db):
    entries = [target for _section, items in navigation.STAFF for _title, _icon, target in items]
    assert len(entries) <= 32 and {next(iter(tabs)) for tabs in navigation.TABS} <= set(entries)
    reached = {
        str(navigation.link(target))
        for target in (*entries, *(one for tabs in navigation.TABS for one in tabs))
    }
    lists = {f"/{start}" for start, model in world.screens().items() if model._meta.app_label != "axes"}
    assert len(lists) > 60 and lists - reached == set()


def test_a_tabs_list_shows_its_siblings_under_their_entry(house):
    response = house.browser("auditor").get("/admin/gateways/break/")
    tabs = html.fromstring(response.text).xpath("//*[contains(@class, 'menu-tabs')]//a")
    assert [one.text for one in tabs][:3] == ["Transfers", "Replies", "Breaks"]
    assert [one.text for one in tabs if one.get("aria-current")] == ["Breaks"]
    items = [item for section in response.context["sidebar_navigation"] for item in section["items"]]
    assert [item["title"] for item in items if item["active"]] == ["Bank and depository"]
