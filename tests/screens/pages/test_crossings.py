"""The pages where set-off, porting and a default's later steps meet. A TRM future is USD 50,000."""

import pytest

from clearing.day.selectors import attention
from clearing.oversight.services import defaults, waterfall
from core.facts import local
from settlement.models import Concept, Pair, PendingFlow
from settlement.tariffs.models import InvoiceLine
from tests.house import D
from tests.screens.pages.reading import Read
from tests.settlement.test_debts import bank, lose_then_gain
from tests.stored import under_way

FUTURE, M = "TRM 2023-12", 10**6


def test_a_credit_notes_line_has_a_name_though_it_has_no_fee():
    assert local(InvoiceLine(fee="", subject="")).strip() == ""


@pytest.mark.slow
def test_what_was_set_off_is_not_said_to_have_been_paid(house):
    lose_then_gain(house)  # A owes 1,000 million, and its gain of 950 is set off against that
    told = house["A"].events.get(kind="payment.settled").text
    assert told == "The net of 950,000,000.00 for 2023-11-22 is settled."
    assert local(told) == (
        "The net of COP\xa0950,000,000.00 that the member was to receive for 2023-11-22 is settled."
    )
    [said] = [
        what for what, _who in Read(house.browser("auditor"), house["A"]).happenings if "950,000" in what
    ]
    assert "It was met by set-off" in said and "was paid" not in said
    [late] = [one for one in attention.items() if one.kind == "notice"]
    assert late.text.endswith("COP\xa050,000,000.00")


@pytest.mark.slow
def test_an_account_keeps_its_cash_when_its_member_moves_to_another_clearer(house):
    house.member("G", "general")
    house.fund("N1", "B1")
    house.trade(FUTURE, 1, 4000, "N1")
    house.close({FUTURE: 3900})
    house.at("2023-11-21 10:00")
    default = defaults.declare(house["A"], change=house.change)
    defaults.port_member(default, house["N"], house["G"], change=house.change)
    [row] = Read(house.browser("auditor"), house["N1"]).follow("Cash").rows
    assert row[1:] == ["N1", "Variation margin", "Pays COP 5,000,000.00"]


@pytest.mark.slow
def test_the_loss_can_be_applied_again_once_a_client_has_posted_what_others_bore_for_it(house):
    house.fund("B1")
    house.deposit("A2", 30 * M)
    house.deposit("B1", 100 * M, purpose="default-fund")
    house.trade(FUTURE, 2, 4000, "A2")
    default, officer = defaults.declare(house["A"], change=house.change), house.browser("risk-officer")
    defaults.close_out(default, house["B1"], {FUTURE: D(3600)})
    waterfall.apply(default)  # it loses 40 million, of which B bears 10
    assert "Apply the loss" not in Read(officer, default).actions

    house.deposit("A2", 10 * M)
    assert "Apply the loss" in Read(officer, default).actions
    assert [(one.layer, one.amount / M) for one in waterfall.apply(default)] == [
        ("client", 10),
        ("survivors", -10),
    ]
    assert "Apply the loss" not in Read(officer, default).actions


@pytest.mark.slow
def test_the_loss_can_be_applied_to_a_pair_that_an_earlier_release_bought_in_unpaid(due):
    bank(due, "X", refusals=1000)
    due.at("2023-12-26 17:00")
    default, officer = defaults.declare(due["X"], change=due.change), due.browser("risk-officer")
    assert "Apply the loss" not in Read(officer, default).actions
    pair = Pair.objects.filter(status="open", buyer__account__code="X1").earliest("pk")
    Pair.objects.filter(pk=pair.pk).update(bought_for=pair.amount)
    assert "Apply the loss" in Read(officer, default).actions


@pytest.mark.slow
def test_a_recovery_can_be_recorded_for_a_claim_that_no_layer_bore(house):
    default, officer = defaults.declare(house["A"], change=house.change), house.browser("risk-officer")
    PendingFlow.objects.create(
        account=house["A1"], concept=Concept.FEE, amount=-1000, session="daily-settlement"
    )
    waterfall.apply(default)
    assert not default.draws.exists() and "Record a recovery" in Read(officer, default).actions


@pytest.mark.slow
def test_what_is_withheld_from_a_defaulter_is_not_said_to_go_by_itself(db):
    under_way.morning()
    [kept] = [one for one in attention.items() if one.kind == "withheld" and one.text.startswith("A, ")]
    assert kept.why == "A is in default."
