"""The backtests that a job stores. A TRM future is USD 50,000."""

import random
from datetime import timedelta

import pytest

from clearing.day.models import AccountClose, Close, PositionClose
from clearing.oversight import views
from clearing.oversight.selectors import backtest, tallies
from clearing.oversight.services import tallying
from clearing.trades.models import Mark
from core import clock, outbox
from core.db import partitions
from instruments.models import Series
from members.models import Account
from tests.house import D, day

FUTURE = "TRM 2023-12"
USUAL = {"account": "", "first": None, "last": None}


def summary(user, **asked):
    return views.account_backtests(user, USUAL | asked)[0].plain_rows()


@pytest.mark.slow
def test_the_page_reads_what_each_close_left(house, monkeypatch):
    house.fund("A1", "N1", "B1")
    house.trade(FUTURE, 10, 4000)
    house.trade(FUTURE, 1, 4000, "B1", "N1")
    for on, price in (("20", 4000), ("21", 3900), ("22", 3700)):
        house.at(f"2023-11-{on} 10:00")
        house.close({FUTURE: price})
    monkeypatch.delattr(backtest, "of_accounts")
    monkeypatch.setattr(views, "SHOWN_ROWS", 1)
    browser = house.browser("viewer", "A")
    rows = [
        line.split(",") for line in browser.get("/risk/?export=accounts").getvalue().decode().splitlines()
    ]
    # A1 loses 50 and then 100 million, against margins of 126 and 122.85. N1 is short, and only gains.
    assert [(*row[1:6], row[8]) for row in rows[1:]] == [
        ("A1", "2", "1", "1", "0.00", "150000000.00"),
        ("A1", "1", "2", "0", "100.00", "100000000.00"),
        ("N1", "1", "2", "0", "100.00", "0.00"),
        ("N1", "2", "1", "0", "100.00", "0.00"),
    ]
    page = browser.get("/risk/").text
    assert ">A1<" in page and ">N1<" not in page
    assert {row[0] for row in summary(house.user("viewer", "N"))} == {"N1"}


@pytest.fixture
def publish(house):
    """Writes only the rows that a backtest reads, since a year of real closes would take minutes."""
    house.fund()
    house.trade(FUTURE, 1, 4000)
    series, accounts = Series.objects.get(code=FUTURE), dict(Account.objects.values_list("code", "pk"))

    def write(*closes):
        """Each is a date, a price or None, and quantities by account. Every margin is 5 million."""
        for month in {on.replace(day=1) for on, *_ in closes}:
            partitions.ensure(month, PositionClose, AccountClose)
        held = [(on, accounts[code], size) for on, _, sizes in closes for code, size in sizes.items()]
        Mark.objects.bulk_create(
            Mark(date=on, series=series, price=price) for on, price, _ in closes if price
        )
        PositionClose.objects.bulk_create(
            PositionClose(date=on, account_id=pk, series=series, quantity=size, traded=0, amount=0, premium=0)
            for on, pk, size in held
        )
        AccountClose.objects.bulk_create(
            AccountClose(date=on, account_id=pk, margin=5_000_000, unsettled_gain=0, collateral=0, call=0)
            for on, pk, _ in held
        )
        now = clock.now()
        Close.objects.bulk_create(
            Close(date=on, pay_date=on, published_at=now, model={}) for on, *_ in closes
        )

    return write


def test_a_year_that_moves_on_equals_one_that_is_read_whole(house, publish, monkeypatch):
    monkeypatch.setattr(tallying, "AT_ONCE", 780)  # so that filling in takes several jobs
    chance, staff = random.Random(1), house.user("auditor")
    dates = [on for n in range(460) if (on := day("2022-01-03") + timedelta(n)).weekday() < 5]
    closes = [
        # The first days swing most, so the largest losses leave. So does A2, and N1 comes late.
        (
            on,
            4000 + chance.randint(-99, 99) * (9 if n < 6 else 1),
            {"A1": 1, "B1": -2, "A2" if n < 9 else "N1": 3},
        )
        for n, on in enumerate(dates)
    ]
    for count in (260, 1, 1, 1, 2, 1, 9, 40):
        publish(*closes[:count])
        last, closes = closes[count - 1][0], closes[count:]
        tallying.advance()
        assert tallies.are_current() == (count < 260)
        outbox.drain()
        assert tallies.are_current() and summary(staff) == summary(staff, first=last - timedelta(365))
    assert {row[0] for row in summary(staff)} == {"A1", "B1", "N1"}


def test_a_mark_that_comes_after_its_close_leaves_nothing_stale(house, publish):
    publish((day("2023-11-16"), 4000, {"A1": 1}), (day("2023-11-17"), None, {}))
    viewer = house.user("viewer", "A")
    for _ in range(2):
        tallying.advance()
        assert tallies.worst(viewer) == [("A1", 1, 1, 0, [])]
    Mark.objects.create(date="2023-11-17", series=Series.objects.get(code=FUTURE), price=3800, source="mend")
    assert summary(viewer)[0][-1] == 10_000_000  # 200 × 50,000, even before the job
    outbox.drain()
    assert tallies.worst(viewer) == [("A1", 1, 1, 1, [D(10_000_000)])]
