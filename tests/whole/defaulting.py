"""A member that takes a large position, loses on it and stops paying, and its default to the end."""

from decimal import Decimal

from clearing.oversight.models import Default
from clearing.oversight.services import defaults, recovery, waterfall
from core import money
from instruments.models import Figure
from members.models import Member
from members.selectors import in_structure
from settlement.models import LateEvent, PendingFlow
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
        trading.submit(run, [trading.terms(run, future, run.chance.randint(70, 140), *sides)])
        run.workers.finish()
        run.market.move("TRM", -run.chance.uniform(0.05, 0.14))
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
        pending = PendingFlow.objects.filter(in_structure(default.member_id, "account__member"))
        if recovery.remaining(default) or pending.exists():
            for step in (port, close_out, apply, sell, recover, return_remainder):
                if run.chance.random() < odds:
                    step(run, default)


def survivor(run, among=CLEARERS):
    return run.pick(Member.objects.filter(code__in=list(among), suspended=False))


def port(run, default):
    for account in defaults.clients(default.member).filter(closed=False):
        hand_over(run, defaults.port_account, default, account, survivor(run))
    for member in default.member.cleared.all():
        hand_over(run, defaults.port_member, default, member, survivor(run, "ABG"))


def hand_over(run, service, default, client, receiver):
    def step():
        client.refresh_from_db()
        return service(default, client, receiver, change=run.change)

    if receiver and run.ask(step):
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
    with run.watcher.applying(default):
        if funded(run, lambda: waterfall.apply(default)):
            run.watcher.check_survivors(default)


def sell(run, default):
    """For more or for less than they were taken. Once the faults stop, all of an asset goes at its price."""
    if lot := run.pick(recovery.unsold(default)):
        price, reference = Decimal(run.chance.uniform(0.9, 1.05)), f"SALE-{next(run.house.ids)}"
        quantity = run.chance.choice((lot.quantity, lot.quantity, lot.quantity // 2 or lot.quantity))
        if not run.workers.CRASHES:
            price, quantity = 1, sum(one.quantity for one in recovery.unsold(default).filter(asset=lot.asset))
        proceeds = money.rounded(run.market.worth(lot.asset_id, quantity) * price) or Decimal(1)
        if funded(run, lambda: recovery.sell(default, lot.asset_id, quantity, proceeds, reference=reference)):
            run.outside.trade(lot.asset_id, -quantity, proceeds, reference)
            run.watcher.check_survivors(default)
            run.meet("sale", default.member)


def recover(run, default):
    amount, reference = run.chance.randint(10, 600) * MILLION, f"ESTATE-{next(run.house.ids)}"
    if (
        run.workers.CRASHES
        and run.chance.random() < 0.25
        and run.ask(lambda: recovery.recover(default, "derivatives", amount, reference=reference))
    ):
        run.outside.pay(amount, reference)
        run.watcher.check_survivors(default)
        run.meet("recovery", default.member)


def return_remainder(run, default):
    funded(run, lambda: recovery.return_remainder(default, change=run.change))


def funded(run, step):
    """If the layers fall short, the house raises its tranche."""
    for _ in range(20):
        if (done := run.ask(step)) or run.workers.refusal.code != "unfunded":
            return done
        for segment in ("derivatives", "equities"):
            run.save(lambda: tranche(run, f"house-tranche-{segment}"))  # noqa: B023
    raise run.workers.refusal


def tranche(run, name):
    last = Figure.objects.filter(name=name).latest("effective_from")
    if last.effective_from < run.day:
        last = Figure(name=name, value=last.value, effective_from=run.day, article="operator")
    last.value += 500 * MILLION
    return last
