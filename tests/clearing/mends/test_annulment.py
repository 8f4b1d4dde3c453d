"""A trade is undone wherever it has gone. Most cases compare the books with those of a run in which it never came."""

import pytest
from django.db import DatabaseError, transaction
from django.db.models import Sum

from clearing.day.models import AccountClose
from clearing.mends.models import Mend
from clearing.oversight.services import defaults, waterfall
from clearing.trades.models import Amendment, CorporateEvent, Leg, Trade
from clearing.trades.services import amendments, intake
from collateral.models import Call
from core import clock
from core.errors import Conflict, Refused
from members.models import Event
from settlement.models import CashFlow
from settlement.tariffs.models import Charge, Invoice
from tests.clearing.mends.desk import (
    CALL,
    FORWARD,
    FUTURE,
    SWAP,
    allocate,
    both_ways,
    close,
    give_up,
    later,
    leg,
    next_day,
    outcome,
    transfer,
)
from tests.house import D, day


@pytest.mark.parametrize(("series", "price"), [(FUTURE, 4300), (FORWARD, "4300.123"), (CALL, 90), (SWAP, 14)])
@pytest.mark.slow
def test_annulled_on_its_own_day_it_never_came(desk, series, price):
    def story(is_wrong):
        if is_wrong:
            desk.trade(
                series, 10, price, "AD", id="WRONG"
            )  # and it is the first, which prices a swap or an option
        desk.trade(series, 3, D(price) - 1, "A1", "C1")
        if is_wrong:
            allocate(desk, 4)
            give_up(desk, 2)
            transfer(desk, 3, series, "A2")
            offer = amendments.give_up(user=desk.signer, leg=leg("AD"), receiver=desk["C"], quantity=1)
            desk.annul("WRONG")
            assert Amendment.objects.get(pk=offer.pk).status == "cancelled"
        story.intraday = outcome()
        close(desk, 10)

    def look():
        margins = set(AccountClose.objects.values_list("account__code", "margin", "call"))
        return (
            story.intraday,
            outcome(),
            margins,
            set(CashFlow.objects.values_list("account__code", "concept", "amount")),
        )

    annulled, never = both_ways(desk, story, look)
    assert annulled == never


@pytest.mark.slow
def test_after_the_sweep_its_fee_goes_too_and_other_trades_are_still_swept(desk):
    def story(is_wrong):
        if is_wrong:
            desk.trade(FUTURE, 10, 4000, "AD", id="WRONG")
            transfer(desk, 10, source="AD")
            desk.annul("WRONG")
            desk.trade(FUTURE, 7, 4000, "AD", id="SWEPT")
        desk.trade(FUTURE, 5, 4000, "AD")
        desk.at("18:00")
        if is_wrong:
            desk.annul("SWEPT")
        close(desk)

    annulled, never = both_ways(desk, story)
    assert annulled == never and ("AR", FUTURE, 5) in never["positions"]


@pytest.mark.slow
@pytest.mark.parametrize(("series", "price", "wrong"), [(FUTURE, 4000, 4400), (SWAP, 12, 14)])
def test_a_transfer_at_a_mean_price_that_it_had_pulled(desk, series, price, wrong):
    def story(is_wrong):
        desk.trade(series, 10, price)
        if is_wrong:
            desk.trade(series, 10, wrong, id="WRONG")
        transfer(desk, 15 if is_wrong else 10, series)
        transfer(desk, 6, series, "N1", "A2")
        if is_wrong:
            desk.annul("WRONG")
        for _ in range(5 if series == SWAP else 1):
            next_day(desk, 10)

    annulled, never = both_ways(desk, story)
    assert annulled == never


@pytest.mark.slow
@pytest.mark.parametrize(("series", "price"), [(FUTURE, 4300), (FORWARD, "4300.12"), (CALL, 90), (SWAP, 14)])
def test_annulled_later_all_its_cash_comes_back(desk, series, price):
    def story(is_wrong):
        desk.trade(series, 3, D(price) - 1, "A2", "C1")
        if is_wrong:
            desk.trade(series, 10, price, "AD", id="WRONG")
            allocate(desk, 4)
        next_day(desk, 10)
        if is_wrong:
            allocate(desk, 2, "A1", "AR")
        next_day(desk, -30)
        if is_wrong:
            give_up(desk, 1, "AR")
            transfer(desk, 2, series)
            later(desk)
        for move in (20, 5, 0)[: 3 if series == SWAP else 1]:
            next_day(desk, move)

    def look():
        fees = Charge.objects.order_by().values_list("fee", "member__code").annotate(net=Sum("quantity"))
        return outcome() | {"fees": set(fees.exclude(net=0))}

    annulled, never = both_ways(desk, story, look)
    # Only the fee for the transfer stays, since that moved a position and not a trade.
    assert annulled == never | {"fees": never["fees"] | {("management", "A", 2)}}


@pytest.mark.slow
def test_the_adjustment_and_the_legs_by_hand(desk):
    desk.trade(FUTURE, 10, 4300, id="WRONG")
    next_day(desk, 10)
    with pytest.raises(Conflict, match="Only the house's staff"):
        desk.annul("WRONG")
    mend = later(desk)
    assert set(Leg.objects.filter(kind="reversal").values_list("account__code", "quantity", "price")) == {
        ("A1", -10, 4300),
        ("B1", 10, 4300),
    }
    assert desk.cover("B1").required == 145_000_000  # it owes back the 290 a dollar that it was paid
    assert desk.release("B1", "999,999,999,999") == "insufficient_collateral"
    close(desk, 50)
    assert desk.cash("A1") == {
        ("2023-11-21", "variation"): -145_000_000,
        ("2023-11-22", "adjustment"): 145_000_000,
    }
    assert (
        Event.objects.get(member__code="B", kind="mend.annulment").text
        == "M-1: trade WRONG is annulled. It pays -145,000,000.00 to B. Why: A mistake"
    )
    statement = desk.browser("viewer", "B").get("/statements/2023-11-21/?export=csv").text
    assert f"cash,B1,adjustment {mend},,,-145000000.00" in statement
    assert f"mend,B1,{mend} annulment {FUTURE},10,,-145000000.00" in statement and "A1" not in statement
    with pytest.raises(Conflict, match="already annulled"):
        later(desk)
    with pytest.raises(DatabaseError), transaction.atomic():
        Trade.objects.update(status="accepted")


@pytest.mark.slow
@pytest.mark.parametrize("series", ["NDF 2023-11-21", "TRM-OPT-OTC 2023-11-21 4000 C", "OIS-FORM 2023-11-22"])
@pytest.mark.parametrize("is_left", [False, True], ids=["held", "left"])
def test_annulled_after_it_has_expired(desk, series, is_left):
    price = {"N": 4100, "T": 30, "O": 13}[series[0]]
    level = {"N": 4005, "T": 16, "O": 12}[series[0]]

    def story(is_wrong):
        if is_wrong:
            desk.trade(series, 1000, price, id="WRONG")
        desk.trade(series, 1000 if is_left else 300, price - 1, "B1", "A1")
        desk.close({series + " from 2023-11-20" * (level == 12): level})
        desk.at("2023-11-22 11:30")
        if is_wrong:
            later(desk)
        desk.close()

    annulled, never = both_ways(desk, story)
    assert annulled == never


@pytest.mark.slow
def test_annulling_one_of_two_trades_that_had_left_the_series_empty(desk):
    def story(is_wrong):
        desk.trade(FUTURE, 10, 4000)
        if is_wrong:
            desk.trade(FUTURE, 10, 4300, "B1", "A1", id="WRONG")
        next_day(desk, 10)
        if is_wrong:  # the sale had gained 290 a dollar by that close
            assert later(desk).lines.get(account__code="A1").amount == -145_000_000
        close(desk, 30)

    annulled, never = both_ways(desk, story)
    assert annulled == never and never["cash"]["A1"] == 15_000_000


@pytest.mark.slow
def test_a_fee_that_is_invoiced_comes_off_the_next_invoice(house):
    house.begin("2023-11-30 10:00")
    house.trade("TRM 2024-03", 10, 4000, id="WRONG")
    house.load("date,product,expiry,price\n2023-11-30,TRM,2024-03,4000\n2023-12-01,TRM,2024-03,4000")
    house.at("2023-12-04 10:00")
    later(house)
    house.at("2024-01-02 19:00")
    first, second = (
        one.lines.get(fee="clearing").amount
        for one in Invoice.objects.filter(member__code="B").order_by("pk")
    )
    assert first == -second > 0
    house.verify()


def test_no_check_refuses_it_and_a_call_follows(house):
    house.fund("B1")
    house.deposit("A1", 252_000_000)
    house.trade(FORWARD, 1_000_000, 4000)
    house.trade(FORWARD, 1_000_000, 4000, "B1", "A1", id="HEDGE")
    assert house.release("A1", 252_000_000) == "settled"
    house.annul("HEDGE")
    assert Call.objects.values_list("account__code", "amount").get() == ("A1", 252_000_000)


def test_a_call_that_it_caused_ends(house):
    house.prices("2023-11-17", {FUTURE: 4000})
    house.fund("B1")
    house.trade(FUTURE, 10, 4000, id="WRONG")
    house.quote(FUTURE, 3800)
    assert Call.objects.get().ended_at is None
    house.annul("WRONG")
    assert Call.objects.get().ended_at == clock.now()


def test_a_correction_is_both_or_neither(desk):
    desk.trade(FUTURE, 100, 4000, id="WRONG")
    with pytest.raises(Refused) as refusal:
        desk.annul("WRONG", desk.draft(FUTURE, 10, 40))
    assert (refusal.value.code, desk.positions("A1")) == ("price_out_of_band", {FUTURE: 100})
    assert (Trade.objects.get().status, Mend.objects.count()) == ("accepted", 0)
    with pytest.raises(Conflict):
        desk.annul("WRONG", desk.draft(FUTURE, 100, 4000, id="WRONG"))
    first, again = (desk.annul("WRONG", desk.draft(FUTURE, 10, 4000, id="RIGHT")) for _ in range(2))
    assert (first, desk.positions("A1")) == (again, {FUTURE: 10})
    with pytest.raises(Conflict, match="already annulled"):
        desk.annul("WRONG", desk.draft(FUTURE, 11, 4000, id="RIGHT"))
    desk.verify()


@pytest.mark.slow
def test_a_correction_days_later_ends_with_the_right_trade_s_cash(desk):
    def story(is_wrong):
        desk.trade(FUTURE, 10, 4300 if is_wrong else 4030, id="T")
        next_day(desk, 10)
        if is_wrong:
            right = {"id": "R", "product": "TRM", "expiry": "2023-12", "quantity": 10, "price": D(4030)}
            desk.mend(
                "correction", venue="BVC", trade="T", replacement=right | {"buyer": "A1", "seller": "B1"}
            )
        close(desk, 20)

    corrected, right = both_ways(desk, story)
    assert corrected == right and right["cash"]["A1"] == -5_000_000


def test_a_trade_that_waits_for_its_day_is_annulled_unbooked(desk):
    intake.open_books()
    clock.set_to(clock.at(day("2023-11-21"), clock.now().time()))
    assert desk.answer(FUTURE, 1, 4000, id="WRONG") == "received"
    desk.annul("WRONG")
    desk.at("12:00")
    assert (Trade.objects.get().status, Leg.objects.count()) == ("annulled", 0)
    desk.verify()


@pytest.mark.slow
def test_it_follows_a_client_that_has_moved_from_a_defaulter(desk):
    desk.trade(FUTURE, 10, 4300, "A2", id="WRONG")
    next_day(desk)
    default = defaults.declare(desk["A"], change=desk.change)
    defaults.port_account(default, desk["A2"], desk["C"], change=desk.change)
    later(desk)
    close(desk)
    assert (desk.positions("A2.C"), desk.cash("A2.C")) == ({}, {("2023-11-22", "adjustment"): 150_000_000})
    desk.verify()


def test_a_defaulter_s_trade_takes_staff_and_cannot_be_undone_once_closed_out(desk):
    for reference in ("WRONG", "OTHER"):
        desk.trade(FUTURE, 10, 4000, id=reference)
    default = defaults.declare(desk["A"], change=desk.change)
    with pytest.raises(Conflict, match="member in default"):
        desk.annul("WRONG")
    later(desk)
    defaults.close_out(default, desk["C1"], {FUTURE: D(3900)})
    assert [one.amount for one in waterfall.apply(default)] == [50_000_000]
    with pytest.raises(Conflict, match="was closed out in a default"):
        later(desk, "OTHER")
    desk.verify()


@pytest.mark.slow
def test_a_close_out_after_a_later_annulment_takes_what_is_carried(desk):
    desk.trade(FUTURE, 10, 4000)
    desk.trade(FUTURE, 4, 4300, "B1", "A1", id="WRONG")
    next_day(desk)
    later(desk)
    default = defaults.declare(desk["A"], change=desk.change)
    defaults.close_out(default, desk["C1"], {FUTURE: D(3900)})
    close(desk)
    assert [one.amount for one in waterfall.apply(default)] == [10 * 100 * 50_000 + 4 * 300 * 50_000]
    desk.verify()


def test_what_has_been_converted_or_is_being_delivered_is_refused(house):
    house.begin("2023-12-21 10:00")
    house.trade("ECOPETROL-DEL 2023-12", 1, 2000, id="DELIVERED")
    house.trade("ISA-FUT 2024-03", 1, 15_000, id="CONVERTED")
    house.change.save(CorporateEvent(underlying="ISA", date=day("2023-12-21"), factor=2, description="Split"))
    house.close({"ISA-FUT 2024-03": 15_000}, {"ECOPETROL": 2000})
    for reference, cause in (
        ("DELIVERED", "has gone to delivery"),
        ("CONVERTED", "corporate event in ISA on 2023-12-21"),
    ):
        with pytest.raises(Conflict, match=cause):
            later(house, reference)
    with pytest.raises(Conflict, match="the two errors cancel"):
        house.mend("final-price", series="ECOPETROL-DEL 2023-12", price=2010)
