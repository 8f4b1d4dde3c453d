"""What an operator must be able to read from the pages of a correction, a round and a break."""

import pytest
from django.urls import reverse

from clearing.day.models import Close
from clearing.mends.models import Mend
from clearing.mends.services import breaks
from core.models import Proposal
from core.web.pages import tab_of
from gateways.models import Break, Statement
from settlement.models import Round
from tests.gateways.camt import entry
from tests.gateways.test_reconciliation import monday, post  # noqa: F401
from tests.screens.pages.reading import Read

FUTURE = "TRM 2023-12"


@pytest.mark.slow
def test_a_correction_from_its_form_to_the_next_close(house):
    house.fund()
    house.trade(FUTURE, 100, 4000, id="T")
    house.close({FUTURE: 3990})  # A1 loses 100 × 50,000 × 10
    house.at("2023-11-21 10:00")
    first, second = house.browser("operator"), house.browser("operator")
    form = Read(first, "/admin/mends/mend/correction/?venue=BVC&trade=T")
    fields = {one.name: one.value or "" for one in form.page.xpath(".//form//*[self::input or self::select]")}
    assert fields["id"] == "T-C1" and not {"strike", "right", "start"} & set(fields)
    fields |= {"quantity": "10", "reason": "A slip"}
    preview = first.post(form.address, fields).text
    assert preview.count("Old trade, undone") == preview.count("At the next close") == 2
    assert "Terms that change" in preview and "&amp;#x27;" not in preview
    first.post(form.address, fields | {"propose": ""})
    proposal = Proposal.objects.get()
    assert Read(second, proposal).rows[:1] == [["Quantity", "100", "10"]]
    second.post(f"/admin/core/proposal/{proposal.pk}/approve/")
    assert [what for what, _ in Read(second, proposal).happenings] == ["It was proposed.", "It was approved."]
    mend = Read(first, Mend.objects.get())
    assert f"proposed by {first.user} and approved by {second.user}" in mend.state
    assert mend.rows[0] == ["Quantity", "100", "10"]

    def tab(name):
        return Read(first, tab_of(house["A1"], name)).rows

    assert ["Adjustment", "Receives COP 50,000,000.00"] in tab("cash")
    assert tab("positions")[0][-2:] == ["Bought 10 at 4,000", "Loses COP 5,000,000.00"]
    house.close({FUTURE: 3990})
    position, *legs = tab("close")
    assert (position[:2], position[3:6]) == ([FUTURE, "Pays COP 5,000,000.00"], ["100", "-100", "10"])
    cash = {row[1]: row[-1] for row in legs[:2]}
    assert cash == {"T-C1": "Pays COP 5,000,000.00", "T": ""}  # 10 × 50,000 × (3,990 − 4,000)
    assert ["A1", "Variation margin", "Pays COP 5,000,000.00"] in [row[1:] for row in legs]
    returned = Read(first, Mend.objects.get().trade).figures
    assert returned[f"A1, under the mend {Mend.objects.get()}"] == "Receives COP 50,000,000.00"
    assert "Trades and expiries" in [row[0] for row in tab("margin")]


def test_a_round_and_its_close_explain_their_gap(house):
    house.deposit("A1", 100_000_000)
    house.fund("B1")
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 3900})  # A1's margin is 10 × 50,000 × 3,900 × 6.3%, or 122,850,000
    for record in (Round.objects.get(), Close.objects.get()):
        page = Read(house.browser("auditor"), record)
        assert "Debtors pay COP 22,850,000.00 more than creditors receive" in page.state
        assert ["Margin call", "Pays COP 22,850,000.00"] in page.rows
    assert "The close of 2023-11-20 is published." in house.browser("auditor").get("/admin/").text
    called = ["2023-11-20", "A1", "COP 122,850,000.00", "COP 100,000,000.00", "COP 22,850,000.00"]
    for record in (house["A1"], house["A1"].member):
        assert Read(house.browser("auditor"), tab_of(record, "calls")).rows[-1] == called


def test_a_trade_is_found_as_a_caller_describes_it(house):
    house.fund()
    house.trade(FUTURE, 1, 4000, id="MONDAY")
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 1, 4000, id="TUESDAY")
    staff = house.browser("operator")

    def found(words):
        return [row[:2] for row in Read(staff, f"/admin/trades/trade/?q={words}").rows]

    assert found("A1 TRM 2023-11-20") == [["MONDAY", "Accepted"]]
    assert found("2023-11-21 2023-12") == [["TUESDAY", "Accepted"]]
    assert found("2023-11-22") == found("2023-13-45") == found("0001-01-01") == []


def test_a_break_from_its_statement_to_its_account(house, post):  # noqa: F811
    post(monday(75, entry((75, "STRAY"))))
    staff, one = house.browser("operator"), Break.objects.get()
    assert Read(staff, Statement.objects.get(entries__amount=75)).rows[-1][-3:] == [
        "The bank has moved it",
        "No",
        "Not matched",
    ]
    form = " ".join(Read(staff, one).follow("Book it").page.text_content().split())
    assert "It gives COP 75.00 to the owner" in form and "STRAY" in form
    assert "moves no money" in Read(staff, one).follow("Explain it").page.text_content()
    house.agree(breaks.propose, one, breaks.COLLATERAL, "B1")
    assert (
        "There was COP 75.00 more outside than in the books. It was booked to the collateral of B1."
        in Read(staff, one).state
    )
    assert Read(staff, house["B1"]).happenings[-1][0] == "A break gave it COP 75.00."
    assert any("COP 75.00" in row for row in Read(staff, tab_of(house["B1"], "collateral")).rows)


def test_small_things_are_said_plainly(house):
    staff = house.browser("operator")
    assert "names no holder" in Read(staff, house.account("B9", "B", "third-party")).state
    assert "name that client under Holder" in staff.get("/admin/members/account/add/").text
    assert "This list is empty." in staff.get("/admin/mends/mend/").text
    assert "Nothing matches." in staff.get("/admin/members/account/?q=nobody").text
    house.deposit("B1", 5)
    house.deposit("B1", 5, purpose="individual")
    found = [
        name
        for _, name in Read(staff, reverse("search", query={"q": "B1"})).rows
        if name.startswith("COP of")
    ]
    assert len(set(found)) == len(found) == 2
