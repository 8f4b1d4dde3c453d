"""A member that takes a large position, loses on it and stops paying, and its default to the end."""

from decimal import Decimal

from clearing.oversight.models import Default
from clearing.oversight.services import defaults, waterfall
from core import money
from instruments.models import Figure, Segment
from members.models import Member
from settlement.models import LateEvent
from tests.whole import trading
from tests.whole.cast import CLEARERS, MILLION


def overreach(run, member):
    future = next(
        one for one in run.market.menu(run.day) if one.product_id == "TRM" and one.final_day > run.day
    )
    own = [
        code
        for code in run.tradable()
        if (code[0] == member and code[1] == "1") or code == f"{member}2" != "B2"
    ]
    others = [code for code in run.tradable() if code[1] == "1" and code[0] not in (member, "N")]
    if own and others:
        sides = run.chance.choice(own), run.chance.choice(others)
        trading.submit(run, [trading.terms(run, future, run.chance.randint(60, 120), *sides)])
        run.workers.finish()
        run.market.move("TRM", -run.chance.uniform(0.05, 0.12))
        run.outside.moods[member] = "broke"


def declare(run):
    """Or the member finds the money after all."""
    noticed = LateEvent.objects.filter(
        ended_at=None, default_notice_at__isnull=False, member__defaulted=False
    )
    for member in Member.objects.filter(pk__in=noticed.values("member")):
        is_broke, draw = run.outside.moods.get(member.code) == "broke", run.chance.random()
        if draw < (0.5 if is_broke else 0.05) and Default.objects.count() < 2:
            run.ask(lambda: defaults.declare(member, change=run.change))  # noqa: B023
        elif is_broke and draw > 0.85:
            del run.outside.moods[member.code]


def handle(run, odds):
    for default in Default.objects.select_related("member"):
        if default.pk in run.ended_defaults:
            continue
        for step in (port, close_out, apply):
            if run.chance.random() < odds:
                step(run, default)


def survivor(run, among=CLEARERS):
    return run.pick(Member.objects.filter(code__in=list(among), suspended=False))


def port(run, default):
    for account in defaults.clients(default.member).filter(closed=False):
        if receiver := survivor(run):
            if run.ask(lambda: defaults.port_account(default, account, receiver, change=run.change)):  # noqa: B023
                run.meet("port", default.member, receiver)
    for member in default.member.cleared.all():
        if receiver := survivor(run, "AG"):
            if run.ask(lambda: defaults.port_member(default, member, receiver, change=run.change)):  # noqa: B023
                run.meet("port", default.member, receiver)


def close_out(run, default):
    """At prices that may well bring a gain."""
    held, swing = (
        {one.series for one in defaults.open_positions(default.member)},
        run.chance.uniform(0.96, 1.08),
    )
    if held and (taker := survivor(run)):
        held = sorted(held, key=str)
        prices = {one.code: money.rounded(run.market.price(one) * Decimal(swing)) for one in held}
        if run.ask(lambda: defaults.close_out(default, run.house[f"{taker.code}1"], prices)):
            run.meet("close-out", default.member, taker)


def apply(run, default):
    """If the layers fall short, the house raises its tranche."""
    with run.watcher.applying(default):
        while not run.ask(lambda: waterfall.apply(default)) and run.workers.refusal.code == "unfunded":
            for segment in Segment.values:
                run.save(lambda: tranche(run, f"house-tranche-{segment}"))  # noqa: B023


def tranche(run, name):
    last = Figure.objects.filter(name=name).latest("effective_from")
    if last.effective_from < run.day:
        last = Figure(name=name, value=last.value, effective_from=run.day, article="operator")
    last.value += 500 * MILLION
    return last
