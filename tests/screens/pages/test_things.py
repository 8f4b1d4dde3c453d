"""The pages of things. A TRM future is USD 50,000, and its margin is 6.3% of its value."""

import re
from collections import deque

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from clearing.day.models import Close
from clearing.oversight.services import defaults
from clearing.trades.models import Trade
from core.models import Proposal
from instruments.models import Series
from settlement.models import Delivery, Obligation, Round
from tests import world
from tests.screens.editing import edit
from tests.screens.pages.reading import Read

FUTURE = "TRM 2023-12"


@pytest.fixture
def closed(house):
    """A1 bought ten at 4,000 with 100 million posted, and they closed at 3,900. A2 has 500 million and no position."""
    house.deposit("A1", "100,000,000")
    house.deposit("A2", "500,000,000")
    house.fund("B1")
    house.trade(FUTURE, 10, 4000, id="T1")
    house.close({FUTURE: 3900})
    return house


def test_a_payment_leads_down_to_its_trade_and_its_price(closed):
    # The margin is 10 × 50,000 × 3,900 × 6.3% = 122.85 million. A1 loses 50, and must cover both with its 100.
    member = Read(closed.browser("auditor"), closed["A"])
    assert "Collateral falls short by COP 72,850,000.00, in 1 of its accounts." in member.state
    assert [member.figures[name] for name in ("Required now", "Collateral", "Not covered")] == [
        "COP 172,850,000.00",
        "COP 600,000,000.00",
        "COP 72,850,000.00",
    ]
    obligation = member.follow("Pays COP 72,850,000.00").follow("Pays COP 72,850,000.00")
    assert obligation.state.startswith("A pays COP 72,850,000.00 to the house")
    assert obligation.rows == [
        ["Margin call", "Pays COP 22,850,000.00"],
        ["Variation margin", "Pays COP 50,000,000.00"],
    ]

    day = obligation.follow("Pays COP 50,000,000.00").follow("Pays COP 50,000,000.00")
    assert day.rows[0] == [FUTURE, "Pays COP 50,000,000.00", "", "0", "10", "", "3,900", "50,000"]
    assert day.follow("3,900").rows[0][1:3] == [FUTURE, "3,900"]
    assert day.follow("COP 122,850,000.00").figures["Called"] == "COP 22,850,000.00"

    trade = day.follow("T1")
    assert trade.state == f"The house accepted it: A1 bought 10 of {FUTURE} from B1 at 4,000."
    assert [*trade.figures.values()][-1] == "COP 50,000,000.00" and "loss" in [*trade.figures][-1]
    assert trade.happenings[:2] == [("It was received.", "BVC"), ("It was accepted.", "The house")]
    assert trade.follow(FUTURE).figures["Open interest"] == "10"

    close = Read(member.client, Close.objects.get())
    assert close.figures == {
        "Margin": "COP 245,700,000.00",
        "Called": "COP 22,850,000.00",
        "Debtors pay": "COP 72,850,000.00",
        "Creditors receive": "COP 50,000,000.00",
    }


def test_a_rejected_trade_says_why_before_anything_else(house):
    assert house.answer(FUTURE, 1, 4000, "NOBODY") == "unknown_account"
    page = Read(house.browser("operator"), Trade.objects.get())
    assert page.state.startswith("The house rejected it, and no position changed.") and "NOBODY" in page.state
    assert page.actions == [] and page.figures["Buyer"] == "NOBODY"


def test_a_mended_trade_names_who_proposed_and_who_approved(closed):
    mend = closed.mend("annulment", venue="BVC", trade="T1")
    page = Read(closed.browser("operator"), Trade.objects.get())
    assert page.state == f"The mend {mend} annulled it: A mistake" and page.actions == []
    by = {what.partition(":")[0]: who for what, who in page.happenings}
    assert (by["Proposed"], by["Approved"]) == (
        str(mend.proposal.proposed_by),
        str(Proposal.objects.get().decided_by),
    )


@pytest.mark.slow
def test_editing_is_another_page_which_leads_back(house):
    operator = house.browser("operator")
    assert not Read(operator, house["B"]).page.xpath(".//form")
    assert Read(operator, house["B"]).follow("Edit").page.xpath(".//input[@name='name']")
    assert (
        edit(operator, house["B"], name="Banco B").redirect_chain[-1][0]
        == f"/admin/members/member/{house['B'].pk}/"
    )
    assert Read(operator, house["B"]).happenings[-1] == ("Changed: name. Bulletin 12", str(operator.user))

    edit(operator, house["B"], cash_account="999")
    assert "This waits for a second person" in operator.get(f"/admin/members/member/{house['B'].pk}/").text
    assert "This waits" not in operator.get(f"/admin/members/member/{house['A'].pk}/").text
    assert "Edit" not in Read(house.browser("auditor"), house["B"]).page.text_content()
    assert operator.post(f"/admin/members/member/{house['B'].pk}/", {"name": "C"}).status_code == 403


def test_a_round_says_whom_it_waits_for_and_keeps_every_order(failing):
    staff = failing.browser("auditor")
    page = Read(staff, Round.objects.get())
    assert "still waits for A." in page.state
    # A1 and A2 lose 12 × 50,000 × 100, and both are covered.
    assert [page.figures[name] for name in ("Still to collect", "Still to pay")] == ["COP 60,000,000.00"] * 2
    sent = failing["A"].transfers.filter(on_answer="settlement.payment_answered").count()
    assert sent > 1 and len(page.follow("Transfers").rows) == sent
    assert ("A became late with COP 60,000,000.00.", "The house") in page.happenings
    assert Read(staff, failing["A"]).state.startswith("A is overdue")
    assert Read(staff, failing["N"]).state.startswith("N is cleared by A, which pays for it. A is overdue")


def test_a_tab_is_paged_and_downloads_whole(house):
    for number in range(60):
        house.account(f"B-{number:02}", "B", "third-party")
    first = Read(house.browser("auditor"), house["B"]).follow("Accounts")
    assert (len(first.rows), len(first.follow("Next").rows)) == (50, 11)
    assert first.client.get(f"{first.address}&export=accounts").text.count("\n") == 62
    assert len(Read(first.client, f"{first.address}&accounts-page=-1").rows) == 50
    for odd in ("?tab=none", "?export=none", "0/"):
        assert first.client.get(first.address.partition("?")[0] + odd).status_code == 404


def queries(client, address):
    client.get(address)
    with CaptureQueriesContext(connection) as made:
        client.get(address)
    return len(made)


@pytest.mark.slow
def test_no_page_of_a_thing_asks_more_of_larger_books(house):
    world.build(house)
    staff = house.browser("auditor")
    things = [
        house["A"],
        house["N"],
        house["A1"],
        Series.objects.get(code=world.FUTURE),
        Close.objects.first(),
        Round.objects.last(),
    ]
    addresses = [
        one
        for thing in things
        for page in [Read(staff, thing)]
        for one in (page.address, *page.links)
        if one.startswith(page.address) and re.search(r"(\d/|tab=\w+)$", one)
    ]
    few = {address: queries(staff, address) for address in addresses}
    for code in "EFG":
        world.busy(house, code)
    assert (
        len(few) > 30 and {one: count for one in addresses if (count := queries(staff, one)) > few[one]} == {}
    )


def crawl(client, *things):
    """Every link and download from these pages, and from the pages of records that they lead to."""
    waiting = deque(Read(client, one).address for one in things)
    shapes = {}
    while waiting:
        address = waiting.popleft()
        shape = re.sub(r"\d[\d-]*", "1", address)
        if address in shapes.setdefault(shape, set()) or len(shapes[shape]) >= 2:
            continue
        shapes[shape].add(address)
        response = client.get(address, follow=True, headers={"Accept-Language": "es"})
        assert response.status_code == 200, address
        if response["Content-Type"].startswith("text/html"):
            assert "<script>alert" not in response.text, address
            if "admin/record.html" in [one.name for one in response.templates]:
                waiting += Read(client, address).links
    return shapes


@pytest.mark.slow
def test_every_link_leads_to_a_page_and_names_stay_text(house):
    world.build(house)
    shapes = crawl(house.browser("operator"), house["A"], Delivery.objects.get(), Obligation.objects.first())
    assert len(shapes) > 80


@pytest.mark.slow
def test_every_link_of_a_default_leads_to_a_page(failing):
    default = defaults.declare(failing["A"], change=failing.change)
    assert len(crawl(failing.browser("risk-officer"), default)) > 60
