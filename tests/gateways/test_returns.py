"""A payment that comes back reopens what it had settled."""

import pytest

from clearing.day.services import verify
from clearing.oversight.services import defaults, waterfall
from collateral.models import Call, Request
from core import ledger
from gateways.models import Break, Reply, Transfer, Withheld
from gateways.services import interventions
from members import debts
from settlement.models import Delivery, LateEvent, Obligation, Round
from settlement.services import payments
from tests.clearing.day.test_statement import fetch, shown
from tests.gateways.messages import confirmation, envelope, payment_return, status
from tests.settlement.test_delivery import due, finished, moved  # noqa: F401

M, FUTURE = 10**6, "TRM 2023-12"


def latest(member, direction):
    return Transfer.objects.filter(member__code=member, direction=direction, asset="COP").first()


def back(transfer):
    return payment_return(transfer.reference, transfer.quantity)


def paid(member, direction):
    return status(latest(member, direction).reference)


def attempts(member):
    orders = Transfer.objects.filter(member__code=member, on_answer="settlement.payment_answered")
    return list(orders.order_by("pk").values_list("status", flat=True))


def sound(house):
    """No statement is sent in these tests, so those that are late are the only breaks allowed."""
    for one in Break.objects.filter(kind=Break.Kind.LATE, ended_at=None):
        house.agree(interventions.propose_explanation, one)
    house.verify()


@pytest.fixture
def bank(house, connect):
    """At 07:00 on 2023-11-21, B has been asked for the 5,000,000 that it owes A."""
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.close({FUTURE: 4110})
    house.at("2023-11-21 06:59")
    reply = connect()
    house.at("07:00")
    return reply


def test_a_payout_that_comes_back_is_paid_again_once(house, bank):
    bank(paid("B", "in"))
    bank(paid("A", "out"))
    first = latest("A", "out")
    assert [bank(back(first)), bank(back(first)), bank(status(first.reference))] == [
        "applied",
        "none",
        "none",
    ]
    assert (Round.objects.get().status, ledger.balance("member", "A")) == ("paying", -5 * M)
    assert f"{first.reference} · Came back · AC04" in house.today()
    house.verify()
    house.at("07:10")
    bank(paid("A", "out"), back(first))
    assert (attempts("A"), Round.objects.get().status) == (["returned", "confirmed"], "settled")
    assert ledger.balance("bank") == 2 * 10**12
    house.verify()


def test_a_debit_that_is_confirmed_and_returned_in_one_file_pays_nobody(house, bank):
    content = envelope(paid("B", "in"), back(latest("B", "in")))
    bank(content, content)
    assert (attempts("B"), attempts("A"), ledger.balance("bank")) == (["returned"], [], 2 * 10**12)
    house.verify()


def test_a_payout_on_its_way_is_booked_though_the_debit_has_come_back(house, bank):
    bank(paid("B", "in"))
    bank(back(latest("B", "in")))
    bank(paid("A", "out"))
    assert (Round.objects.get().status, ledger.balance("bank")) == ("collecting", 2 * 10**12 - 5 * M)
    house.verify()
    house.at("07:10")
    bank(paid("B", "in"))
    assert (attempts("A"), Round.objects.get().status) == (["confirmed"], "settled")
    house.verify()


def test_a_payout_that_has_not_left_waits_for_a_debit_that_came_back(house, bank, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gateways.services.gate.is_shut", lambda: True)
        bank(paid("B", "in"))
    bank(back(latest("B", "in")))
    assert attempts("A") == ["stopped"]
    house.at("07:10")
    bank(paid("B", "in"))
    assert attempts("A") == ["stopped", "sent"]
    house.verify()


def test_a_refused_payout_that_the_bank_then_confirms_is_not_paid_again(house, bank):
    bank(paid("B", "in"))
    bank(status(latest("A", "out").reference, "RJCT"))
    assert bank(paid("A", "out")) == "contradicts"
    house.at("07:20")
    assert (attempts("A"), Withheld.objects.get().reason) == (["refused"], "may_be_paid")
    page = f"/admin/gateways/reply/{Reply.objects.get(effect='contradicts').pk}/resolve/"
    house.browser("operator").post(page, {"reason": "The bank says that it did not pay"})
    assert not Reply.objects.exclude(resolution="").exists()
    house.approve()
    house.at("07:21")
    assert attempts("A") == ["refused", "sent"]
    house.verify()


@pytest.mark.parametrize("ending", ["pays", "defaults", "had defaulted"])
def test_a_debit_that_comes_back_after_its_deadline(house, bank, ending):
    bank(paid("B", "in"))
    bank(paid("A", "out"))
    house.at("15:00")
    default = ending == "had defaulted" and defaults.declare(house["B"], change=house.change)
    bank(back(latest("B", "in")))
    assert ledger.balance("member", "B") == 5 * M
    assert house.release("B1", 1) == ("collateral_held" if default else "member_overdue")
    assert default or LateEvent.objects.get(ended_at=None).amount == 5 * M
    house.verify()
    if ending == "pays":
        house.close({FUTURE: 4110})
        house.at("2023-11-22 09:00")
        payments.order_again(Obligation.objects.get(member__code="B", amount=-5 * M))
        bank(paid("B", "in"))
        assert not debts.overdue(house["B"]) and not LateEvent.objects.filter(ended_at=None)
    else:
        waterfall.apply(default or defaults.declare(house["B"], change=house.change))
        house.at("15:01")
    assert (attempts("A"), ledger.balance("member", "B")) == (["confirmed"], 0)
    assert not Round.objects.exclude(status="settled")
    sound(house)


def test_margin_that_comes_back_is_no_longer_collateral(house, connect):
    house.fund("A1")
    house.trade(FUTURE, 10, 4100)
    house.close({FUTURE: 4100})
    margin = house.margin("B1")
    house.at("2023-11-21 07:00")
    bank = connect()
    for hour in ("07:10", "07:20"):
        assert house.cover("B1").position == margin > 0
        bank(back(latest("B", "in")))
        assert (house.cover("B1").position, ledger.balance("member", "B")) == (0, margin)
        house.verify()
        house.at(hour)
        bank(paid("B", "in"))
    assert (house.cover("B1").position, Round.objects.get().status) == (margin, "settled")
    house.verify()


@pytest.mark.parametrize("when", ["2023-11-24 11:00", "2023-11-25 11:00"], ids=["Friday", "Saturday"])
def test_a_deposit_that_comes_back_leaves_its_account_called(house, connect, when):
    house.begin("2023-11-24 10:00")
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.prices("2023-11-24", {FUTURE: 4100})
    house.at(when)
    assert connect()(back(latest("B", "in"))) == "applied"
    assert (house.cover("B1").position, ledger.balance("bank")) == (0, 10**12)
    assert Request.objects.get(account__code="B1").status == "refused"
    assert Call.objects.get().amount == house.cover("B1").margin > 0
    house.verify()


def test_a_release_that_comes_back_is_collateral_again(house, connect):
    house.deposit("B1", 1000)
    house.release("B1", 400)
    bank, release = connect(), latest("B", "out")
    assert [bank(payment_return(release.reference, 399)), bank(back(release))] == ["contradicts", "applied"]
    assert (house.cover("B1").position, Request.objects.first().status) == (1000, "refused")
    house.verify()


def test_a_release_that_is_both_refused_and_confirmed_is_not_granted_again(house, connect):
    house.deposit("B1", 1000)
    bank = connect()
    reference = house.request("B1", None, ("COP", 1000)).transfer.reference
    assert bank(status(reference, "RJCT"), status(reference)) == "contradicts"
    assert house.release("B1", 1000) == "may_be_paid"


@pytest.mark.slow
def test_margin_that_has_left_its_account_cannot_be_called_again(house, connect):
    house.fund("A1")
    house.trade(FUTURE, 10, 4100)
    house.close({FUTURE: 4100})
    margin = house.margin("B1")
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 10, 4100, "B1", "A1")
    house.close({FUTURE: 4100})
    house.at("2023-11-22 10:00")
    assert house.release("B1", margin) == "settled"
    connect()(back(latest("B", "in")))
    assert (Break.objects.get().amount, Round.objects.get().status) == (-margin, "settled")
    assert [check for check, _ in verify.breaches()] == ["reconciliation"]


def test_a_deposit_that_has_been_spent_is_a_break_and_shuts_the_gate(house, connect):
    house.deposit("A1", 5000)
    house.deposit("B1", 1000)
    house.release("B1", 400)
    bank, deposit = connect(), latest("B", "in")
    assert [bank(back(deposit)), bank(back(deposit))] == ["applied", "none"]
    assert (Break.objects.get().amount, ledger.balance("bank")) == (-1000, 4600)
    assert (house.release("B1", 1), ledger.balance("suspense")) == ("unreconciled", 1000)
    assert [check for check, _ in verify.breaches()] == ["reconciliation"]


@pytest.mark.slow
def test_a_deliverys_cash(due, connect):  # noqa: F811
    due.at("2023-12-26 07:00")
    bank = connect()
    due.at("09:00")
    first = latest("X", "in")
    bank(paid("X", "in"))
    assert (bank(back(first)), ledger.balance("delivery", "X")) == ("applied", 0)
    due.at("09:10")
    shares = Transfer.objects.filter(status="sent", asset="ECOPETROL")
    bank(paid("X", "in"), *(confirmation(one.reference, one.quantity) for one in shares))
    due.at("10:01")
    sent = [confirmation(one.reference, one.quantity, movement="DELI") for one in shares.all()]
    bank(paid("A", "out"), paid("B", "out"), *sent)
    assert Delivery.objects.get().status == "done"
    bank(back(latest("B", "out")))
    assert ledger.balance("delivery", "B") == -10 * M
    due.verify()
    due.at("10:11")
    bank(paid("B", "out"))
    assert (moved("out")["B", "COP"], moved("in")["X", "COP"]) == (10 * M, 14 * M)
    finished(due)
    bank(back(latest("X", "in")))  # its shares have gone to it
    assert (Break.objects.get().amount, Delivery.objects.get().status) == (-14 * M, "done")
    stated = {
        code: shown(
            fetch(due, "2023-12-22", code), "payment", "amount", "status", kind="bank", session="delivery"
        )
        for code in "BX"
    }
    assert stated == {
        "B": ["bank 10000000.00 returned", "bank -10000000.00 returned", "bank 10000000.00 settled"],
        "X": ["bank -14000000.00 returned", "bank 14000000.00 returned", "bank -14000000.00 returned"],
    }
