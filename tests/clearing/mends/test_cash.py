"""A wrong final price, a payment made another way, and a balanced adjustment."""

import pytest
from django.db import DatabaseError, transaction

from clearing.day.models import SuspectPrice
from clearing.day.services import verify
from clearing.oversight.services import defaults, waterfall
from core import ledger
from core.db import sql
from core.errors import Conflict, Invalid
from gateways.models import SimulatedBehaviour, Transfer
from instruments.models import Fixing
from settlement.models import LateEvent, Obligation, PendingFlow, Round
from tests.clearing.mends.desk import both_ways, outcome
from tests.house import D

FUTURE = "TRM 2023-12"


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["4400.123456", "3990"])
def test_a_final_price_is_mended_for_all_that_ended_on_it(house, wrong):
    """The call and the put change places: one was exercised and should not have been, or the reverse."""
    house.begin("2023-12-12 10:00")
    house.fund("A1", "A2", "N1", "B1")
    house.fixings("2023-12-12", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    house.fixings("2023-12-13", {"TRM": 4000})
    forward, call, put = "NDF 2023-12-13", "TRM-OPT 2023-12 4000 C", "TRM-OPT-OTC 2023-12-13 4100 P"

    def story(is_wrong):
        for series, size, price in (
            (FUTURE, 3, 4000),
            (forward, 1001, "4000.3333"),
            (call, 2, 20),
            (put, 777, 100),
        ):
            house.trade(series, size, price)
            house.trade(series, 1, price, "A2", "N1")
        house.close({FUTURE: 4001, forward: "4000.7777", call: 16, put: 16})
        house.at("2023-12-13 10:00")
        house.trade(forward, 333, "4001.005", "N1", "A1")
        house.fixings("2023-12-14", {"TRM": wrong if is_wrong else "4020.55"})
        house.at("2023-12-14 10:00")
        if is_wrong:
            assert SuspectPrice.objects.filter(resolution="").exists() == (wrong != "3990")
            house.mend("final-price", series=call, price="4020.55")
            assert not SuspectPrice.objects.filter(resolution="").exists()
            assert Fixing.objects.get(name="TRM", date="2023-12-14").value == D("4020.55")
            [published] = house.api("viewer", "X").results("prices/", date="2023-12-13", product="TRM")
            assert (D(published["price"]), D(published["mended_price"])) == (D(wrong), D("4020.55"))
        house.close()

    mended, right = both_ways(house, story)
    assert mended == right


def test_a_swap_s_final_rate_twice_and_then_its_trade(house):
    swap = "OIS-FORM 2023-11-21 from 2023-11-20"
    house.begin("2023-11-20 11:30")
    house.fund()
    house.trade(swap, 7, 12, id="T")
    with pytest.raises(Conflict, match="has not taken its final price"):
        house.mend("final-price", series=swap, price=13)
    house.close(fixings={"IBR-ON": 14})
    for rate in (11, 13):
        house.mend("final-price", series=swap, price=rate)
    assert outcome()["cash"]["A1"] == D("97,222.22")  # 3,500 million × 1% / 360
    with pytest.raises(Conflict, match="is settled at another price"):
        house.mend("final-price", series=swap, price=13)
    house.mend("annulment", venue="BVC", trade="T")
    assert outcome()["cash"] == {}
    house.verify()


@pytest.fixture
def owing(house):
    """A owes B 50 million in the morning."""
    house.fund()
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 3900})
    return house


def paid(house, **changed):
    named = {"member": "A", "pay_date": "2023-11-21", "session": "daily-settlement"}
    return house.mend("payment", **named | {"reference": "CUD-77", "amount": 50_000_000} | changed)


def test_a_payment_made_another_way_settles_and_frees_the_creditors(owing):
    SimulatedBehaviour.objects.create(member=owing["A"], refusals=1000)
    owing.at("2023-11-21 15:00")
    bank = ledger.balance("bank")
    with pytest.raises(Invalid, match=r"is for 50,000,000\.00, and not 5"):
        paid(owing, amount=5)
    with pytest.raises(Conflict, match="belongs to another payment"):
        paid(owing, reference=Transfer.objects.first().reference)
    paid(owing)
    assert (Round.objects.get().status, ledger.balance("bank")) == ("settled", bank)
    assert (
        LateEvent.objects.get().ended_at
        and Obligation.objects.get(member__code="A").transfer.reference == "CUD-77"
    )
    with pytest.raises(Conflict, match="Nothing is left to pay"):
        paid(owing, reference="CUD-78")
    owing.verify()


def test_it_waits_for_the_answer_to_an_order_that_may_yet_be_paid(owing):
    SimulatedBehaviour.objects.create(member=owing["A"], delay_minutes=600)
    owing.at("2023-11-21 09:00")
    with pytest.raises(Conflict, match="may yet be paid"):
        paid(owing)


def adjust(house, *lines):
    named = [
        {"account" if owner[0].isupper() else "book": owner, "amount": amount} for owner, amount in lines
    ]
    return house.mend("adjustment", lines=named)


@pytest.mark.parametrize(
    ("at", "pay_date"),
    [
        ("2023-11-20 20:00", "2023-11-21"),
        ("2023-11-21 06:59", "2023-11-21"),
        ("2023-11-21 07:00", "2023-11-22"),
    ],
)
def test_an_adjustment_joins_the_next_round_that_has_not_opened(owing, at, pay_date):
    owing.at(at)
    for _ in range(2):
        adjust(owing, ("A1", 30_000_000), ("X1", -29_999_000), ("errors", -1000))
    assert owing.cover("X1").required == 59_998_000
    owing.verify()
    owing.at("2023-11-21 10:00")
    owing.close({FUTURE: 3900})
    owing.at("2023-11-22 10:00")
    assert owing.cash("X1") == {(pay_date, "adjustment"): -59_998_000}
    assert len(owing.api("viewer", "X").results("cash-flows/", concept="adjustment")) == 2  # a line each
    assert (ledger.balance("errors"), ledger.balance("mends"), owing.cover("X1").required) == (2000, 0, 0)
    assert not Obligation.objects.filter(settled_at=None).exists()
    owing.verify()


def test_an_adjustment_after_a_close_with_no_cash_makes_its_own_round(house):
    house.close()
    adjust(house, ("A1", 5), ("income", -5))
    house.at("2023-11-21 07:00")
    assert Obligation.objects.values_list("amount", "round__status").get() == (5, "settled")
    with pytest.raises(DatabaseError), transaction.atomic():
        Obligation.objects.update(amount=6)


def test_an_obligation_that_is_paid_ahead_takes_no_more(owing):
    paid(owing)
    adjust(owing, ("A1", -7), ("B1", 7))
    assert (PendingFlow.objects.count(), Obligation.objects.get(member__code="A").amount) == (2, -50_000_000)
    owing.at("2023-11-21 10:00")
    assert Round.objects.get().status == "settled" and owing.cover("A1").unpaid == 7
    owing.verify()


def test_what_a_defaulter_owes_by_a_mend_goes_through_the_layers(owing):
    owing.at("2023-11-21 10:00")
    adjust(owing, ("A1", -7_000_000), ("B1", 7_000_000))
    default = defaults.declare(owing["A"], change=owing.change)
    owing.close({FUTURE: 3900})
    assert [(one.layer, one.amount) for one in waterfall.apply(default)] == [("margin", 7_000_000)]
    owing.at("2023-11-22 10:00")
    assert owing.cash("B1")["2023-11-22", "adjustment"] == 7_000_000 and owing.cover("A1").unpaid == 0
    assert not Obligation.objects.filter(settled_at=None).exists() and ledger.balance("mends") == 0
    owing.verify()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([("A1", 5), ("B1", -4)], "add up to 1"),
        ([("A1", 5), ("A1", -5)], "each account or book once"),
        ([("income", 5), ("errors", -5)], "at least one account"),
        ([("A1", 5), ("bank", -5)], "can name the books"),
        ([("A1", 5), ("Z9", -5)], "no account Z9"),
        ([("A1", "0.005"), ("B1", "-0.005")], "whole centavos"),
        ([("A1", 10**14 + 1), ("B1", -(10**14) - 1)], "at most"),
    ],
)
def test_an_adjustment_that_makes_no_sense_is_refused(house, lines, cause):
    with pytest.raises(Invalid, match=cause):
        adjust(house, *lines)


@pytest.mark.parametrize(
    ("tampering", "breach"),
    [
        ("UPDATE mends_mendline SET amount = 6 WHERE amount = 5", "sum to 1"),
        ("UPDATE mends_mendline SET amount = -amount", "pays -5.00 to A1, but 5.00 is scheduled"),
        ("DELETE FROM settlement_pendingflow", "and the ledger holds 5.00 for them"),
        ("UPDATE trades_trade SET status = 'annulled'", "no mend names it"),
    ],
)
def test_verify_checks_the_mends(house, tampering, breach):
    house.trade(FUTURE, 1, 4000)
    adjust(house, ("A1", 5), ("errors", -5))
    sql.execute("SET LOCAL session_replication_role = replica")
    sql.execute(tampering)
    assert breach in "\n".join(text for _, text in verify.breaches())
