"""Mends where they meet transfers, calls, the calendar, a default and one another."""

import random

import pytest

from clearing.day.models import SuspectPrice
from clearing.day.selectors.closing_prices import Board
from clearing.oversight.services import defaults
from clearing.trades.models import CorporateEvent
from clearing.trades.selectors import open_day
from collateral.models import Call
from core.errors import Conflict
from instruments.models import CalendarChange
from tests.clearing.mends.desk import FUTURE, SWAP, both_ways, close, later, next_day, outcome, transfer
from tests.house import D, day

pytestmark = pytest.mark.slow


def cash_and_positions():
    return {name: outcome()[name] for name in ("cash", "positions")}


@pytest.mark.parametrize(
    ("right", "moved", "left"), [(0, 10, {}), (10, 30, {"N1": 10}), (20, 10, {"A1": 10, "N1": 10})]
)
def test_two_annulled_trades_and_a_transfer_at_their_mean(desk, right, moved, left):
    """The right trade is at the close's price, so nobody has any cash."""
    if right:
        desk.trade(FUTURE, right, 4000)
    desk.trade(FUTURE, 10, 4300, id="ONE")
    desk.trade(FUTURE, 10, 4450, id="TWO")
    transfer(desk, moved)
    desk.annul("ONE")
    desk.annul("TWO")
    close(desk)
    held = {(code, FUTURE, size) for code, size in (left | {"B1": -right}).items() if size}
    assert cash_and_positions() == {"cash": {}, "positions": held}
    desk.verify()


def test_a_carried_wrong_trade_transferred_beside_a_new_one(desk):
    desk.trade(FUTURE, 10, 4000, id="WRONG")
    next_day(desk)
    desk.trade(FUTURE, 10, 4100)
    transfer(desk, 10)
    later(desk)
    close(desk, 100)
    assert cash_and_positions() == {"cash": {}, "positions": {("N1", FUTURE, 10), ("B1", FUTURE, -10)}}


@pytest.mark.parametrize("series", [FUTURE, SWAP])
@pytest.mark.parametrize("seed", range(3))
def test_any_trades_annulled_in_any_order_among_transfers(desk, seed, series):
    def story(is_wrong):
        chance, wrong = random.Random(seed), []
        for number in range(18):
            size, (one, other) = chance.randint(1, 9), chance.sample(["A1", "A2", "N1"], 2)
            price = 12 + D(chance.randint(-9, 9)) / 10 if series == SWAP else chance.randint(3900, 4100)
            what = chance.choice(["right", "wrong", "transfer"]) if number else "right"
            if number == (15 if series == SWAP else 9):
                next_day(desk, 10)
            if series == SWAP and number >= 15:  # it trades only on the day that it starts
                what = "transfer"
            if what == "right" or (what == "wrong" and is_wrong):
                desk.trade(series, size, price, one, "B1", id=f"T{number}")
                wrong += [f"T{number}"] * (what == "wrong")
            elif what == "transfer":
                # What the run with the wrong trades could move is what was asked.
                held = min(sum(desk.positions(one).values()), size if is_wrong else asked[number])
                asked.setdefault(number, held)
                if held:
                    transfer(desk, held, series, one, other)
        for reference in chance.sample(wrong, len(wrong)):
            later(desk, reference)
        for _ in range(5 if series == SWAP else 1):
            next_day(desk, 30)

    asked = {}
    annulled, never = both_ways(desk, story, cash_and_positions)
    assert annulled["positions"] == never["positions"]
    for account in {*annulled["cash"], *never["cash"]}:  # each mend rounds to the centavo
        assert abs(annulled["cash"].get(account, 0) - never["cash"].get(account, 0)) <= D("0.05")


def test_a_future_whose_last_day_has_just_become_a_holiday_is_still_live(house):
    house.begin("2023-12-12 10:00")
    house.fund()
    house.trade(FUTURE, 10, 4000, id="WRONG")
    house.close({FUTURE: 4000})
    house.change.save(CalendarChange(date=day("2023-12-13")))
    later(house)
    house.at("2023-12-14 10:00")
    house.fixings("2023-12-15", {"TRM": 4100})
    house.close()
    assert cash_and_positions() == {"cash": {}, "positions": set()}
    house.verify()


def test_a_split_that_a_holiday_delayed_has_converted_the_next_day_s_trade(house):
    share = "ISA-FUT 2024-03"
    house.change.save(CorporateEvent(underlying="ISA", date=day("2023-11-21"), factor=2, description="Split"))
    house.change.save(CalendarChange(date=day("2023-11-21")))
    house.at("2023-11-22 10:00")
    house.trade(share, 10, 15_000, id="WRONG")
    house.close({share: 15_000}, {"ISA": 15_000})
    with pytest.raises(Conflict, match="has converted"):
        later(house)


def test_it_puts_no_position_in_a_closed_account(desk):
    desk.trade(FUTURE, 10, 4000, "A2", id="WRONG")
    desk.trade(FUTURE, 10, 4000, "B1", "A2")
    next_day(desk)
    desk.alter("A2", closed=True)
    with pytest.raises(Conflict, match="A2 is closed"):
        later(desk)
    desk.alter("A2", closed=False)
    later(desk)
    assert desk.positions("A2") == {FUTURE: -10}


def test_a_call_falls_by_the_trade_s_part_and_not_because_prices_came_back(house):
    house.prices("2023-11-17", {FUTURE: 4000})
    house.fund("B1")
    house.deposit("A1", 1_260_000_000)
    house.trade(FUTURE, 90, 4000)
    house.trade(FUTURE, 10, 4000, id="BEFORE")
    house.quote(FUTURE, 3800)  # each contract needs 11.97 million, and has lost 10
    house.at("13:00")
    house.quote(FUTURE, 4000)
    house.trade("TRX 2023-12", 1, 4000, id="AFTER")
    for reference, contracts in (("AFTER", 100), ("BEFORE", 90)):
        house.annul(reference)
        called = contracts * 21_970_000 - 1_260_000_000
        assert Call.objects.values_list("status", "amount").get() == ("escalated", called)


def test_correcting_the_price_of_a_hedge_makes_no_call(house):
    house.prices("2023-11-17", {FUTURE: 4000})
    house.fund("B1")
    house.trade(FUTURE, 100, 4000)
    house.trade(FUTURE, 100, 4001, "B1", "A1", id="HEDGE")
    house.quote(FUTURE, 3800)
    house.annul("HEDGE", house.draft(FUTURE, 100, 4002, "B1", "A1"))
    assert not Call.objects.exists()


def test_an_old_trade_corrected_today_is_no_part_of_today_s_mean(desk):
    desk.trade(FUTURE, 100, 4030, id="T")
    next_day(desk)
    desk.trade(FUTURE, 1, 4200)
    right = {"id": "R", "product": "TRM", "expiry": "2023-12", "quantity": 99, "price": D(4000)}
    desk.mend("correction", venue="BVC", trade="T", replacement=right | {"buyer": "A1", "seller": "B1"})
    assert [row.offer.value for row in Board(open_day()).rows() if row.name == FUTURE] == [4200]


def test_cash_follows_a_client_that_has_left_a_defaulter_since_the_expiry(desk):
    forward = "NDF 2023-11-20"
    desk.trade(forward, 1_000_000, 4021, "A2", id="WRONG")
    next_day(desk)
    defaults.port_account(
        defaults.declare(desk["A"], change=desk.change), desk["A2"], desk["C"], change=desk.change
    )
    desk.mend("final-price", series=forward, price=3921)
    assert (desk.cover("A2.C").unpaid, desk.cover("A2").unpaid) == (100_000_000, 0)
    assert later(desk).lines.get(account__code="A2.C").amount == 100_000_000
    desk.verify()


def test_a_mended_final_price_that_its_publisher_then_contradicts_is_suspect(house):
    house.begin("2023-12-13 10:00")
    house.trade(FUTURE, 10, 4000)
    house.fixings("2023-12-14", {"TRM": 4000})
    house.at("2023-12-14 10:00")
    house.mend("final-price", series=FUTURE, price=4200)  # a slip for 4,020
    assert not SuspectPrice.objects.exists()
    house.fixings("2023-12-14", {"TRM": 4020})
    assert SuspectPrice.objects.values_list("kind", "value", "previous").get() == ("revised", 4020, 4200)
