"""New prices reach accounts in parts, beside the day's work, and no decision rests on an old requirement."""

import threading

import pytest
from django.db import transaction

from clearing.day.services import timetable
from clearing.trades.models import Revaluation, Trade
from clearing.trades.services import acceptance, exposure, revaluation, turns
from collateral.models import Call, Cover
from collateral.services import cover, requests
from core import clock, outbox
from core.db import locks
from core.models import Job
from gateways.models import Transfer
from instruments.models import MarginParameters, Series
from instruments.selectors import market as markets
from instruments.services import quotes
from members.models import Account
from tests.house import D, House, day, moment
from tests.processes import race

FUTURE = "TRM 2023-12"


def long_ten(house, posted=136_000_000):
    """A1's margin is 126 million."""
    house.fund("B1")
    house.deposit("A1", posted)
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4000}, {"COLCAP": 1100})
    house.fixings("2023-11-21", {"TRM": 4000})
    house.at("2023-11-21 10:00")


def quote(name, price):
    """And no worker comes."""
    quotes.enter([{"name": name, "price": D(price)}], by="tests")


def release(house, amount):
    return requests.place(account=house["A1"], by=house.change.actor, outgoing=("COP", D(amount)))


@pytest.mark.parametrize(("catches_up", "status"), [(True, "refused"), (False, "releasing")])
def test_a_release_races_the_revaluation(committed, monkeypatch, catches_up, status):
    """At 3,960 A1 has lost 20 million. The worker has its job in hand, and has not yet taken A."""
    house, in_hand, decided = House(), threading.Event(), threading.Event()
    long_ten(house)
    quote("TRM", 3960)
    if not catches_up:
        monkeypatch.setattr(cover, "_catching_up", [])

    @transaction.atomic
    def worker():
        locks.acquire([locks.DAY], shared=True)
        in_hand.set()
        assert decided.wait(30)
        revaluation.do_a_part()

    def member():
        assert in_hand.wait(30)
        try:
            return release(house, 10_000_000).status
        finally:
            decided.set()

    assert race(worker, member) == [None, status]
    assert house.cover("A1").owed == 20_000_000


def test_a_release_that_was_granted_stops_at_the_gate(house):
    long_ten(house)
    asked = release(house, 10_000_000)
    quote("TRM", 3960)
    outbox.drain()  # whose first job is the sending
    asked.refresh_from_db()
    assert asked.reason == "insufficient_collateral"
    assert not Transfer.objects.filter(direction="out", passed_at__isnull=False).exists()


def test_a_trade_sees_what_its_member_s_other_accounts_have_lost(house):
    long_ten(house, posted=126_000_000)
    house.fund("A2")
    house.alter("A", technical_equity=0)
    quote("TRM", 3960)
    trade = house.submit(FUTURE, 1, 3960, "A2", "B1")
    acceptance.decide_waiting()
    assert Trade.objects.get(pk=trade.pk).reason == "limit_exceeded"


def test_only_the_accounts_that_a_price_touches_are_valued(house):
    long_ten(house)
    Cover.objects.filter(account__code="A1").update(margin=7)
    house.quote("COLCAP", 1105)
    assert house.cover("A1").margin == 7
    house.quote("TRM", 4000)
    assert house.cover("A1").margin == 126_000_000


def test_prices_that_keep_coming_starve_no_account(house, settings):
    long_ten(house)
    house.fund("A2")
    house.trade(FUTURE, 1, 4000, "A2", "B1")
    settings.REVALUED_AT_ONCE = 1
    for price in range(3999, 3990, -1):
        quote("TRM", price)
        revaluation.do_a_part()
    assert house.cover("A2").owed > 0
    outbox.drain()
    assert house.cover("A2").owed == 450_000 and not Revaluation.objects.exists()


def test_parts_are_short_while_trades_come_and_double_while_none_does(house, settings, monkeypatch):
    long_ten(house)
    for number in range(20):
        house.change.save(Account(code=f"C{number}", member=house["A1"].member, kind="third-party"))
    settings.REVALUED_WHILE_TRADING, settings.REVALUED_AT_ONCE, sizes = 1, 6, []

    def revalue(chosen):
        sizes.append(sum(len(ids) for _, ids in chosen))
        if len(sizes) == 4:
            house.submit(FUTURE, 1, 3960, "A1", "B1")

    monkeypatch.setattr(revaluation, "_revalue", revalue)
    quote("TRM", 3960)
    for _ in range(6):  # each part's own successor
        outbox.run(Job.objects.filter(name=revaluation.JOB).latest("pk").pk)
    assert sizes == [1, 2, 4, 6, 1, 2]


@pytest.mark.parametrize("at_once", [1, 2500])
def test_columns_agree_with_the_reckoning_of_a_trade(house, settings, at_once):
    house.fund("A1", "B1", "N1")
    house.fixings("2023-11-17", {"IBR": 13, "IBR-3M": 13, "IBR-1M": 13, "USD-RATE": 5, "COP-RATE": 13})
    house.trade(FUTURE, 7, 4000, "A2", "B1")
    house.trade("NDF 2024-01-15", 100_001, "4020.123", "N1", "A1")
    house.trade("OIS-FUT 2024-02-20", 3, 12, "A1", "B1")
    swap = next(code for code in house.positions("A1") if code.startswith("OIS"))
    house.close({FUTURE: "4001.37", "NDF 2024-01-15": "4022.777777", swap: "12.11"})
    house.fixings("2023-11-21", {"TRM": "3999.99"})
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 2, 4003, "A1", "N1")
    settings.REVALUED_AT_ONCE = at_once
    house.quote("TRM", "3833.33")

    def stored():
        return [
            *Cover.objects.values_list("account", "margin", "owed", "unvalued"),
            *Call.objects.values_list("account", "target"),
        ]

    by_columns = stored()
    exposure.refresh()
    assert stored() == by_columns and house.cover("A2").owed > 0


def test_an_error_in_one_account_holds_up_no_other(house, monkeypatch):
    long_ten(house)
    real, broken = revaluation._needs, house["B1"].pk
    monkeypatch.setattr(
        revaluation, "_needs", lambda held, *more: 1 / 0 if broken in held.account else real(held, *more)
    )
    house.quote("TRM", 3960)
    assert house.cover("A1").owed == 20_000_000 and "ZeroDivisionError" in house.cover("B1").unvalued
    assert house.release("B1", 1) == "cannot_be_valued"


def test_a_busy_member_holds_back_only_its_own_trades_and_those_behind_them(committed):
    house = House()
    for code in "CDE":
        house.member(code)
    house.fund("A1", "B1", "C1", "D1", "E1")
    sent = [house.submit(FUTURE, 1, 4000, *pair) for pair in (("A1", "B1"), ("B1", "C1"), ("D1", "E1"))]
    with transaction.atomic():
        cover.lock([house["A"].pk])
        assert race(acceptance.decide_batch) == [1]
    assert [Trade.objects.get(pk=one.pk).status for one in sent] == ["received", "received", "accepted"]
    assert acceptance.decide_batch() == 2


def test_a_worker_leaves_unrelated_members_to_another(db, monkeypatch):
    monkeypatch.setattr(turns, "SHARE", 2)
    assert turns.take([{1, 2}, {3, 4}, {2, 5}, {3}, {5}]) == [0, 2, 4]


def test_trades_that_waited_for_their_day_meet_its_requirements(house, settings):
    """Overnight N1's margin goes from 126 to 200 million, and A has no limit to bear that."""
    house.fund("A1", "B1")
    house.deposit("N1", 126_000_000)
    house.trade(FUTURE, 10, 4000, "N1", "B1")
    house.close({FUTURE: 4000})
    house.at("23:00")
    house.alter("A", technical_equity=0)
    MarginParameters.objects.filter(name="USDCOP").update(fluctuation=10)
    settings.REVALUED_AT_ONCE = 1
    clock.set_to(moment("2023-11-21 10:00"))
    trade = house.submit(FUTURE, 1, 4000, "A1", "B1")
    timetable.take_steps()
    assert Trade.objects.get(pk=trade.pk).reason == "limit_exceeded"
    assert house.cover("N1").margin == 200_000_000


def test_a_series_that_is_dated_anew_is_read_anew(house):
    """As a day begins, which changes none of the market's figures."""
    long_ten(house)
    house.quote("TRM", 3960)
    Series.objects.filter(code=FUTURE).update(final_day="2023-12-01")
    [read] = revaluation._prices(markets.latest(day("2023-11-21"))).series
    assert read.final_day == day("2023-12-01")
