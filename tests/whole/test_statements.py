"""A month of the whole house, read only through its statements. It takes --seeds."""

import json
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import pytest
from django.db.models.signals import post_save

from clearing.day.models import Close
from clearing.trades.models import Leg
from collateral.models import Holding
from members.models import Member
from settlement.models import CashFlow
from tests.back_office import Reconciled, figure, follows, totals
from tests.faults.machinery import seeds

MONTH = 21
FIXED = ("position", "collateral", "margin", "mend")


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [3]))


@pytest.mark.slow
def test_a_month_of_statements_adds_up_to_what_the_bank_moved(simulate, seed, monkeypatch, request):
    run = simulate(seed)
    api, published, held, wired = run.house.api("auditor"), {}, {}, []
    closed, pay = run.watcher.closed, run.outside.pay

    def fetch(day, member, **query):
        return Reconciled(json.loads(api.get(f"statements/{day}/{member}/lines/", query).getvalue()))

    def on_publication():
        closed()
        clearers = Member.objects.filter(clearer=None).values_list("code", flat=True)
        published[run.day] = {code: fetch(run.day, code) for code in clearers}

    def note_holdings(instance, **_):
        rows = Holding.objects.values_list("account__code", "asset", "purpose", "quantity")
        held[instance.date] = {row[:3]: Fraction(row[3]) for row in rows}

    monkeypatch.setattr(run.watcher, "closed", on_publication)
    monkeypatch.setattr(
        run.outside, "pay", lambda cash, name="": wired.append((name, cash)) or pay(cash, name)
    )
    post_save.connect(note_holdings, Close)
    request.addfinalizer(lambda: post_save.disconnect(note_holdings, Close))
    run.live(MONTH)
    run.wind_down()

    days = {day: [fetch(day, code) for code in own] for day, own in published.items()}
    assert list(days) == sorted(Close.objects.values_list("date", flat=True))
    for earlier, later in pairwise(days.values()):
        follows(earlier, later)
    for day, statements in days.items():
        for then, now in zip(published[day].values(), statements, strict=True):
            assert [then.of(section) for section in FIXED] == [now.of(section) for section in FIXED]
        assert (
            totals(pair for one in statements for pair in one.closing.items() if len(pair[0]) == 3)
            == held[day]
        )
        for part in (fetch(day, "N"), fetch(day, "A", account="A2")):
            whole = [line for one in statements for line in one.lines]
            assert all(line in whole for section in (*FIXED, "cash") for line in part.of(section))

    def lines(section, *kinds):
        return [line for own in days.values() for one in own for line in one.of(section, *kinds)]

    # Everything is in one statement. What followed the last close is for the next.
    stated = Counter(one["number"] for one in lines("position") if "number" in one)
    legs = Leg.objects.filter(date__lte=run.day).exclude(kind="opening")
    assert stated == Counter(
        legs.exclude(date=run.day, kind__in=("conversion", "V", "segment")).values_list("pk", flat=True)
    )
    assert len(lines("cash")) == CashFlow.objects.count()
    mended = [one for one in lines("mend") if one["kind"] != "payment"]
    paid_back = [one for one in lines("cash") if "reference" in one]
    assert amounts(mended, "reference", "account") == amounts(paid_back, "reference", "account")
    solvent = {one.code for one in Member.objects.all() if not one.clearing_member.defaulted} - {"N"}
    assert amounts([one for one in lines("fee", "invoice") if one["member"] in solvent], "member") == amounts(
        [one for one in lines("cash") if one["concept"] == "fee" and one["member"] in solvent], "member"
    )

    # The bank's own tally, in which a positive amount came to the house.
    orders = {name: one for name, one in run.outside.orders.items() if one.moves and one.asset == "COP"}
    moved = [
        (name, one.quantity)
        for name, one in orders.items()
        if one.transfer.ground == "settlement" and not one.is_back
    ]
    moved += [(name, cash) for name, cash in wired if name.startswith("WIRE")]
    settled = [one for one in lines("payment", "bank") if one["status"] == "settled" and "reference" in one]
    assert amounts(settled, "reference") == totals(((name,), -Fraction(cash)) for name, cash in moved)
    assert all(
        orders[one["reference"]].transfer.member.code == one["payer"]
        for one in settled
        if one["reference"] in orders
    )
    assert amounts(lines("payment", "held"), "payer") == {}
    posted = [one for one in lines("collateral", "deposit", "release") if one["item"] == "COP"]
    assert all(figure(one, "quantity") == Fraction(orders[one["reference"]].quantity) for one in posted)
    assert len(settled) > MONTH and posted and lines("fee", "invoice")


def amounts(lines, *names):
    return totals((tuple(one[name] for name in names), figure(one, "amount")) for one in lines)
