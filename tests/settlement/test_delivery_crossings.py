"""A delivery that meets something else. N1 sells 1,000 contracts, a million shares, to B1 for 2,000 million."""

import csv

import pytest

from clearing.oversight.models import Draw
from clearing.oversight.services import defaults, waterfall
from clearing.trades.models import CorporateEvent
from collateral.models import Holding, Request
from core import ledger
from core.errors import Conflict, Invalid
from gateways.models import SimulatedBehaviour, Withheld
from gateways.services import transfers as gateways
from instruments.models import CalendarChange
from members import debts
from settlement.models import LateEvent, Pair, Party, SetOff
from settlement.services.delivery import interventions, notification
from tests.house import D, day
from tests.settlement.test_delivery import SERIES, finished, moved

pytestmark = pytest.mark.slow

M, MARGIN, FUTURE = 10**6, 292 * 10**6, "TRM 2024-03"


@pytest.fixture
def sold(house):
    house.begin("2023-12-21 10:00")
    house.member("G", "general")
    house.deposit("N1", MARGIN)
    house.deposit("B1", MARGIN)
    house.trade(SERIES, 1000, 2000, "B1", "N1")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fixings("2023-12-26", {"MEAN:ECOPETROL": 2100})
    house.fixings("2023-12-21", {"ECOPETROL": 2000})
    return house


def bank(house, member, **behaviour):
    SimulatedBehaviour.objects.update_or_create(member=house[member], defaults={"refusals": 0} | behaviour)


def split(house, on, **more):
    house.change.save(
        CorporateEvent(underlying="ECOPETROL", date=day(on), **{"factor": 2, "description": "Split"} | more)
    )


def test_the_collateral_changes_segment_with_the_position(sold):
    sold.at("2023-12-22 10:00")
    assert [sold.cover(code).position for code in ("B1", "B1-EQ")] == [0, MARGIN]
    assert (sold.release("B1", MARGIN), sold.release("B1-EQ", 1)) == ("not_held", "insufficient_collateral")
    sold.at("2023-12-26 10:01")
    assert sold.cash("B1-EQ") == {} and sold.release("B1-EQ", MARGIN) == "settled"
    assert (sold.cash("B1"), sold.cash("N1")) == (
        {("2023-12-26", "delivery"): -2000 * M},
        {("2023-12-26", "delivery"): 2000 * M},
    )
    statement = sold.api("viewer", "A").get("statements/2023-12-22/A/").json()
    assert [(one["account"], one["concept"], one["amount"]) for one in statement["flows"]] == [
        ("N1", "delivery", "2000000000.00")
    ]
    finished(sold)


@pytest.mark.parametrize("delay", [0, 14 * 60])
def test_margin_that_is_paid_after_the_change_follows_too(sold, delay):
    sold.trade(SERIES, 1000, 2000, "X1", "N1")
    bank(sold, "X", delay_minutes=delay)
    sold.at("2023-12-22 22:00")
    assert (sold.cash("X1"), sold.cash("X1-EQ")) == ({("2023-12-22", "margin"): -MARGIN}, {})
    assert [sold.cover(code).position for code in ("X1", "X1-EQ")] == [0, MARGIN]
    sold.verify()


@pytest.mark.parametrize(("kind", "holder"), [("own", ""), ("third-party", "Another client")])
def test_a_clients_delivery_settles_in_no_account_but_its_own(house, kind, holder):
    client = house["A2"]
    client.final_account = house.account("AE", "A", kind, segment="equities", holder=holder)
    with pytest.raises(Invalid, match="same owner"):
        house.change.save(client)


def test_the_case_of_a_delivery_that_freed_its_margin(command, shared, tmp_path):
    command("replay", shared / "cases/books/delivery-frees-the-margin", "--out", tmp_path)
    cash, payments = (list(csv.reader((tmp_path / name).open()))[1:] for name in ("cash.csv", "payments.csv"))
    assert cash == [
        ["2023-12-26", "A1", "delivery", "-2000000000.00"],
        ["2023-12-26", "B1", "delivery", "2000000000.00"],
    ]
    assert payments == [["2023-12-26", "A", "-2000000000.00"], ["2023-12-26", "B", "2000000000.00"]]
    assert Request.objects.get(kind="release").status == "refused"


@pytest.mark.parametrize(
    ("ported_at", "paid"), [("2023-12-22 10:00", "G"), ("2023-12-26 09:00", None), ("2023-12-26 10:01", "A")]
)
def test_a_member_that_is_ported_during_its_delivery_is_paid_once(sold, ported_at, paid):
    sold.at(ported_at)
    default = defaults.declare(sold["A"], change=sold.change)
    defaults.port_member(default, sold["N"], sold["G"], change=sold.change)
    sold.at("2023-12-26 11:00")
    assert moved("out") == {("B", "ECOPETROL"): M} | ({(paid, "COP"): 2000 * M} if paid else {})
    if not paid:  # it went through the defaulter, so it becomes the seller's collateral
        waterfall.apply(default)
        assert sold.release("N1", 2000 * M) == "settled"
    finished(sold)


@pytest.mark.parametrize("on", ["2023-12-21", "2023-12-22"])
def test_a_split_delivers_more_shares_for_the_same_cash(sold, on):
    split(sold, on)
    sold.at("2023-12-26 10:01")
    assert moved("out") == {("B", "ECOPETROL"): 2 * M, ("A", "COP"): 2000 * M}
    finished(sold)


@pytest.mark.parametrize("slow", ["A", "B"])
@pytest.mark.parametrize("share", ["ECOPETROL", "ECOPETROL2"])
def test_shares_that_are_in_or_on_their_way_are_converted_too(sold, slow, share):
    split(sold, "2023-12-26", new_underlying=share.removeprefix("ECOPETROL") and share)
    bank(sold, slow, delay_minutes=26 * 60)
    sold.at("2023-12-27 09:00")
    sold.at("09:01")
    assert moved("out") == {("B", share): 2 * M, ("A", "COP"): 2000 * M}
    assert ledger.balance("depository", "", share) == ledger.balance("depository", "", "ECOPETROL") == 0
    finished(sold)


def test_a_failed_pair_is_priced_in_the_shares_of_its_own_day(sold):
    split(sold, "2023-12-26")
    bank(sold, "A", refusals=1000)
    sold.at("2023-12-27 09:00")
    notification.choose_cash(Party.objects.get(account__code="B1"), user=sold.user("signer", "B"))
    sold.at("09:01")
    assert Pair.objects.get().difference == 100 * M
    assert sold.cover("N1-EQ").unpaid == 100 * M + 22 * M + 9_280_000
    assert sold.release("N1-EQ", MARGIN) == "insufficient_collateral"


def test_a_defaulters_failed_delivery_is_borne_in_the_segment_of_its_future(house):
    house.begin("2023-12-21 10:00")
    house.deposit("A1", MARGIN)
    house.fund("B1")
    house.deposit("X1", 500 * M, purpose="default-fund")
    house.trade(SERIES, 1000, 2000, "B1", "A1")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fixings("2023-12-26", {"MEAN:ECOPETROL": 2400})
    house.close(fixings={"ECOPETROL": 2000})
    bank(house, "A", refusals=1000)
    house.at("2023-12-22 10:00")
    default = defaults.declare(house["A"], change=house.change)
    notification.choose_cash(Party.objects.get(account__code="B1"), user=house.user("signer", "B"))
    house.at("2023-12-26 17:01")
    waterfall.apply(default)
    # 400 of difference and the buyer's 29.28 of penalty. The house's 2 are only a claim.
    assert list(Draw.objects.values_list("segment", "layer", "amount")) == [
        ("derivatives", "margin", MARGIN),
        ("derivatives", "survivors", 137_280_000),
    ]
    assert (ledger.balance("claim", "A"), LateEvent.objects.count()) == (2 * M, 0)
    house.at("2023-12-27 09:00")
    assert sum(house.cash("B1-EQ").values()) == 429_280_000
    finished(house)


@pytest.mark.parametrize("late", ["A", "B"])
def test_proceeds_are_withheld_from_a_member_that_is_overdue(sold, late):
    """Cash is set off. Shares wait."""
    sold.fund("A1", "B1")
    sold.trade(FUTURE, 100, 4000, *(("A1", "B1") if late == "A" else ("B1", "A1")))
    sold.close({FUTURE: 4000})
    sold.at("2023-12-22 10:00")
    sold.close({FUTURE: 3900})
    bank(sold, late, refusals=1)  # the first order of the morning, and then no other is made in time
    sold.begin("2023-12-26 06:59")
    sold.at("07:00")
    sold.at("07:05")
    bank(sold, late, refusals=1000)
    sold.at("10:01")
    sold.at("10:02")
    if late == "A":
        assert moved("out") == {("B", "ECOPETROL"): M, ("A", "COP"): 1500 * M}
        assert (SetOff.objects.get().amount, sold.cash("N1")) == (
            500 * M,
            {("2023-12-26", "delivery"): 2000 * M},
        )
    else:
        assert moved("out") == {("A", "COP"): 2000 * M} and Withheld.objects.get().quantity == M
        bank(sold, late)
        sold.at("10:20")
        sold.at("10:21")
        assert moved("out")["B", "ECOPETROL"] == M
    sold.verify()


def test_a_gain_is_set_off_against_delivery_cash_that_is_overdue(sold):
    sold.fund("A1", "B1")
    sold.trade(FUTURE, 200, 4000, "B1", "A1")
    for on, price in (("21", 4000), ("22", 4000), ("26", 4220)):
        sold.prices(f"2023-12-{on}", {FUTURE: price})
    bank(sold, "B", refusals=1000)
    sold.at("2023-12-27 08:00")
    assert moved("out") == {("B", "ECOPETROL"): M, ("A", "COP"): 2000 * M}
    assert sold["B"].transfers.get(direction="out", asset="COP").quantity == 200 * M
    sold.verify()


def test_proceeds_that_the_bank_refuses_after_the_loss_was_applied_are_still_the_sellers(sold, unanswered):
    sold.at("2023-12-26 10:00")
    with unanswered():
        sold.at("10:01")
        default = defaults.declare(sold["A"], change=sold.change)
        sold.mend("adjustment", lines=[{"account": "A1", "amount": 5}, {"book": "errors", "amount": -5}])
        waterfall.apply(default)
        gateways.receive(reference=sold["A"].transfers.get(direction="out").reference, outcome="refused")
    sold.at("11:00")
    waterfall.apply(default)
    assert sold.cover("N1").position + sold.cover("N1-EQ").position == MARGIN + 2000 * M
    finished(sold)


def test_a_clients_proceeds_that_met_its_members_loss_are_still_the_clients_in_a_default(sold, unanswered):
    sold.fund("A1", "B1")
    sold.trade(FUTURE, 100, 4000)
    sold.close({FUTURE: 4000})
    sold.at("2023-12-22 10:00")
    sold.close({FUTURE: 3900})
    bank(sold, "A", refusals=1)
    sold.at("2023-12-26 07:05")
    bank(sold, "A", refusals=1000)
    with unanswered():
        sold.at("10:01")
        gateways.receive(reference=sold["A"].transfers.get(direction="out").reference, outcome="refused")
        waterfall.apply(defaults.declare(sold["A"], change=sold.change))
    assert SetOff.objects.get().amount == 10**12 - sold.cover("A1").position == 500 * M
    assert sold.cover("N1").position + sold.cover("N1-EQ").position == MARGIN + 2000 * M
    sold.verify()


def test_the_house_buys_in_only_for_a_buyer_that_has_paid(sold):
    for member in "AB":
        bank(sold, member, refusals=1000)
    sold.at("2023-12-27 09:00")
    with pytest.raises(Conflict, match="buyer has not paid"):
        interventions.buy_in(Pair.objects.get(), cost=D(2100 * M))


def test_a_failure_stays_with_the_clearer_under_which_the_day_began(sold):
    bank(sold, "A", refusals=1000)
    sold.at("2023-12-26 09:00")
    member = sold["N"]
    member.clearer = sold["G"]
    with pytest.raises(Invalid, match="is under way"):
        sold.change.save(member)
    default = defaults.declare(sold["A"], change=sold.change)
    defaults.port_member(default, sold["N"], sold["G"], change=sold.change)
    notification.choose_cash(Party.objects.get(account__code="B1"), user=sold.user("signer", "B"))
    sold.at("17:01")
    sold.at("2023-12-27 09:00")
    assert (
        not sold["G"].obligations.all()
        and debts.of(sold["N"]).total == sold.cover("N1-EQ").unpaid == 131_280_000
    )
    assert [(one.layer, one.amount) for one in waterfall.apply(default)] == [("client", 129_280_000)]
    sold.verify()


def test_a_clients_sale_that_paid_for_its_members_purchase_is_the_clients_in_a_default(house):
    house.begin("2023-12-21 10:00")
    house.fund("A1", "N1", "B1")
    house.trade(SERIES, 1000, 2000, "A1", "N1")
    house.trade(FUTURE, 1, 4000)
    house.prices("2023-12-22", {FUTURE: 3900})
    house.close({FUTURE: 3900}, {"ECOPETROL": 2000})
    bank(house, "A", refusals=1000)
    house.at("2023-12-22 15:00")
    bank(house, "A")
    house.at("2023-12-26 10:05")
    assert Withheld.objects.get().asset == "ECOPETROL"
    waterfall.apply(defaults.declare(house["A"], change=house.change))
    assert house.cover("N1").position + house.cover("N1-EQ").position == 10**12 + 2000 * M
    finished_with = {one.account.code: one.quantity for one in Holding.objects.filter(asset="ECOPETROL")}
    assert finished_with == {"A1-EQ": M}
    house.verify()


def test_two_splits_that_a_holiday_brings_to_one_close_both_apply(house):
    house.fixings("2023-11-17", {"ECOPETROL": 2400})
    house.deposit("A1", 1000, "ECOPETROL")
    split(house, "2023-11-21")
    split(house, "2023-11-22", factor=3)
    house.change.save(CalendarChange(date=day("2023-11-21")))
    house.at("2023-11-23 09:00")
    held = Holding.objects.get()
    assert (held.quantity, held.price) == (6000, 400)
    house.verify()
