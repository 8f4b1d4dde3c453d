"""A day is closed or opened around the end of a series that is held. A1 buys 2 from B1."""

from datetime import timedelta

import pytest
from django.db.models import Sum

from clearing.day.services import timetable
from clearing.trades.models import Leg, Mark, Position
from clearing.trades.selectors import open_day
from instruments.models import CalendarChange, Series
from settlement.models import CashFlow
from settlement.tariffs.models import Charge
from tests.house import D, day


def change(house, on, is_open=False):
    house.change.save(CalendarChange(date=day(on), is_business_day=is_open))


def gained():
    flows = CashFlow.objects.filter(account__code="A1", concept__in=["variation", "expiry", "premium"])
    return flows.aggregate(total=Sum("amount"))["total"]


@pytest.mark.slow
def test_a_forward_s_new_date_is_priced_that_same_night(house):
    house.fund()
    house.trade("NDF 2023-11-22", 1000, 4000)
    change(house, "2023-11-22")
    house.close({"NDF 2023-11-22": 4010})
    assert house.cash("A1") == {("2023-11-21", "variation"): 10_000}


@pytest.mark.parametrize(
    ("expiry", "stored_for", "changed", "is_open"),
    [("2023-11-20", "2023-11-21", "2023-11-21", False), ("2023-12-07", "2023-12-11", "2023-12-08", True)],
)
@pytest.mark.slow
def test_the_day_s_trm_counts_under_the_date_that_it_was_stored_for(
    house, expiry, stored_for, changed, is_open
):
    house.begin(f"{expiry} 10:00")
    house.fund()
    house.trade(f"NDF {expiry}", 1000, 4000)
    house.fixings(stored_for, {"TRM": 4010})
    change(house, changed, is_open)
    house.close()
    assert gained() == 10_000


# The series, its traded price, each close's figure, its underlying and that one's level, and what 2 contracts gain.
FUTURE = ("TRM 2023-12", 4000, 4005, "TRM", 4010, 2 * 50_000 * 10)
FORWARD = ("NDF 2023-12-11", 4000, 4005, "TRM", 4010, 2 * 10)
OPTION = ("TRM-OPT 2023-12 4000 C", 20, 15, "TRM", 4030, 2 * 50_000 * (30 - 20))
FED = ("TRM-OPT 2026-11 4000 C", 20, 15, "TRM", 4030, 2 * 50_000 * (30 - 20))
INDEX = ("COL-MINI 2023-12", 1150, 1155, "COLCAP", 1160, 2 * 2500 * 10)
BOND = ("TFIT16280428-FUT 2023-12", 87, "87.1", "TFIT16280428", "87.2", 2 * 2_500_000 * D("0.2"))
SHARE = ("ECOPETROL-DEL 2023-12", 2300, 2305, "ECOPETROL", 2310, 2 * 1000 * 10)
POWER = ("ELS 2023-11", 495, 497, "POWER", 500, 2 * 10_000 * 5)
# 36% for one night is 0.1%, so two nights compound to 36.018%.
SWAP = ("OIS-FORM 2023-11-30 from 2023-11-28", 35, 36, "IBR-ON", 36)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "traded", "made", "changed", "is_open", "ends"),
    [
        (FUTURE, "2023-12-12", "2023-12-12 12:00", "2023-12-13", False, "2023-12-14"),
        (FUTURE, "2023-12-12", "2023-12-13 00:30", "2023-12-14", False, "2023-12-13"),
        (FORWARD, "2023-12-06", "2023-12-06 20:00", "2023-12-11", False, "2023-12-12"),
        (FORWARD, "2023-12-06", "2023-12-07 12:00", "2023-12-08", True, "2023-12-11"),
        (OPTION, "2023-12-12", "2023-12-12 20:00", "2023-12-13", False, "2023-12-14"),
        (FED, "2026-11-09", "2026-11-09 12:00", "2026-11-10", False, "2026-11-09"),
        (FED, "2026-11-09", "2026-11-09 20:00", "2026-11-10", False, "2026-11-11"),
        (INDEX, "2023-12-14", "2023-12-14 12:00", "2023-12-15", False, "2023-12-18"),
        (BOND, "2023-12-06", "2023-12-06 12:00", "2023-12-07", False, "2023-12-11"),
        (SHARE, "2023-12-20", "2023-12-20 12:00", "2023-12-22", False, "2023-12-20"),
        (SHARE, "2023-12-20", "2023-12-20 20:00", "2023-12-21", False, "2023-12-22"),
        (SHARE, "2023-12-20", "2023-12-21 12:00", "2023-12-22", False, "2023-12-21"),
        (SHARE, "2023-12-20", "2023-12-21 12:00", "2023-12-25", True, "2023-12-22"),
        (POWER, "2023-11-30", "2023-12-06 12:00", "2023-12-07", False, "2023-12-11"),
        (POWER, "2023-11-30", "2023-12-01 12:00", "2023-12-02", True, "2023-12-06"),
        # Its maturity rolls back to the 29th: one night, 1% on 1,000,000,000.
        ((*SWAP, D("27777.78")), "2023-11-28", "2023-11-28 12:00", "2023-11-30", False, "2023-11-28"),
        ((*SWAP, D("27777.78")), "2023-11-28", "2023-11-29 12:00", "2023-11-30", False, "2023-11-29"),
        # Two days at one fixing.
        ((*SWAP, D("55555.56")), "2023-11-28", "2023-11-28 12:00", "2023-11-29", False, "2023-11-28"),
    ],
)
def test_it_ends_once_and_stops_no_close(house, contract, traded, made, changed, is_open, ends):
    series, price, close, underlying, level, gain = contract
    house.begin(f"{traded} 11:30")
    house.fund()
    figures = {"IBR-ON": 12, "USD-RATE": 5, "DURATION:TFIT16280428": "3.6", underlying: level}
    days = [day(traded) + timedelta(days=n) for n in range(-30, 16)]
    rows = (f"{on},{name},{value}" for on in days for name, value in figures.items())
    house.load("\n".join(["date,name,value", *rows]))
    house.trade(series, 2, price)
    while (today := open_day()) <= day(ends) or made:
        if made and made < f"{today} 18":
            house.at(made)
            change(house, changed, is_open)
            made = None
            continue
        house.at(f"{today} 16:00")
        house.close({series: close} if today < day(ends) else None)
        assert timetable.obstacles() == []
    assert (Mark.objects.get(is_final=True).date, gained()) == (day(ends), gain)
    house.at(f"{open_day()} 19:00")
    assert (timetable.obstacles(), gained()) == ([], gain)
    if contract != SHARE:
        assert (Leg.objects.filter(kind="expiry").count(), Position.objects.count()) == (2, 0)
    house.verify()


def test_a_swap_of_one_night_keeps_a_term(house):
    house.begin("2023-11-29 11:30")
    house.fund()
    house.trade("OIS-FORM 2023-11-30", 2, 12)
    change(house, "2023-11-30")
    house.close(fixings={"IBR-ON": "12.36"})
    assert gained() == 20_000  # 0.36% of 1,000,000,000, for the two days to 1 December


def test_a_delivery_still_comes_after_the_last_close(house):
    house.begin("2023-12-20 10:00")
    house.trade(SHARE[0], 2, 2300)
    house.close({SHARE[0]: 2300})
    change(house, "2023-12-21")
    change(house, "2023-12-22")
    assert Series.objects.values_list("final_day", "settlement_date").get() == (
        day("2023-12-26"),
        day("2023-12-27"),
    )


def test_a_series_that_has_ended_is_not_listed_again(house):
    house.begin("2026-11-10 10:00")  # the Federal Reserve is closed on the second Wednesday
    house.trade("TRM 2026-11", 2, 4000)
    house.fixings("2026-11-11", {"TRM": 4000})
    house.close()
    change(house, "2026-11-11")
    house.at("2026-11-12 10:00")
    assert house.answer("TRM 2026-11", 2, 4000) == "series_not_listed"


@pytest.mark.slow
def test_fees_come_back_for_an_annulment_dated_on_a_day_that_was_then_closed(house):
    house.trade(FUTURE[0], 10, 4000, id="WRONG")
    house.close({FUTURE[0]: 4000})
    house.mend("annulment", venue="BVC", trade="WRONG")
    change(house, "2023-11-21")
    house.at("2023-11-23 19:00")
    charged = Charge.objects.filter(fee="clearing", member__code="B").order_by("pk")
    assert list(charged.values_list("quantity", flat=True)) == [10, -10]
