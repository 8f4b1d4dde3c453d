"""What venues and members do with trades and positions."""

from clearing.day.services.opening import positions
from clearing.mends.services import annulment
from clearing.trades.models import Amendment, Leg, Position, Trade
from clearing.trades.services import amendments, intake
from core.audit import Change
from core.tables.loading import Import
from instruments.models import Series
from instruments.selectors.rules import calendar
from instruments.services import quotes
from members.models import Account
from tests.house import source
from tests.whole.cast import FOR_SHARES
from tests.whole.market import LOTS, SHARES


def trade(run, count=3):
    """What is about to expire is traded most, so that it is held when it does."""
    menu, accounts = run.market.menu(run.day), run.tradable()
    weights = [
        (6 if one.product.delivered else 3) if (one.final_day - run.day).days < 6 else 1 for one in menu
    ]
    drafts = []
    for series in run.chance.choices(menu, weights, k=count):
        allowed = [
            code for code in accounts if code != FOR_SHARES or series.product.family in ("shares", "index")
        ]
        sides = run.chance.sample(allowed, 2)
        favoured = "N1" if series.product.delivered and run.chance.random() < 0.7 else "AD"
        if favoured in allowed and favoured not in sides and run.chance.random() < 0.2:
            sides[run.chance.randrange(2)] = favoured
        drafts.append(terms(run, series, LOTS[series.product_id] * run.chance.randint(1, 6), *sides))
    submit(run, drafts)


def bring_positions(run):
    """The books open from another system's, with a position in most series."""
    rows = ["account,product,expiry,strike,right,start,quantity,trade_price"]
    for series in (one for one in Series.objects.order_by("code") if run.chance.random() < 0.7):
        size, named = (
            LOTS[series.product_id] * run.chance.randint(1, 4),
            ",".join(str(one or "") for one in series.key),
        )
        rate = run.market.price(series) if series.start else ""
        for account, sign in zip(run.chance.sample(["A1", "A2", "B1", "G1", "N1"], 2), (1, -1), strict=True):
            rows.append(f"{account},{named},{sign * size},{rate}")
    file = Import(source("\n".join(rows)), run.change, day=calendar().add(run.day, -1))
    assert run.ask(lambda: positions.load(file)), run.workers.refusal


def terms(run, series, quantity, buyer, seller):
    given = {"id": f"T{next(run.house.ids)}", "quantity": quantity, "price": run.market.price(series)}
    return series.key._asdict() | given | {"buyer": buyer, "seller": seller}


def submit(run, trades):
    send = run.chance.choice((run.workers.insist, run.workers.hammer))
    send(lambda: intake.submit(venue=run.house.venue, drafts=list(map(intake.draft, trades))))
    run.sent.update(one["id"] for one in trades)


def legs(run, **which):
    movable = Leg.objects.filter(kind__in=amendments.MOVABLE, origin=None, series__final_day__gte=run.day)
    movable = movable.exclude(account__member__defaulted=True)
    return run.pick(
        movable.filter(**which).select_related("account__member", "series__product").order_by("-pk")[:4]
    )


def part(run, quantity):
    return run.chance.choice((abs(quantity), run.chance.randint(1, abs(quantity))))


def allocate(run, leg=None):
    if leg := leg or legs(run, account__kind__in=["daily", "residual"]):
        target, quantity = run.house[run.chance.choice(("A1", "A2"))], part(run, leg.quantity)
        moved(
            run, lambda: amendments.allocate(user=run.users["A"], leg=leg, target=target, quantity=quantity)
        )


def give_up(run):
    if leg := legs(run):
        receiver, quantity = run.house[run.chance.choice("ABGNX")], part(run, leg.quantity)
        user = run.users[leg.account.member.code]
        run.ask(lambda: amendments.give_up(user=user, leg=leg, receiver=receiver, quantity=quantity))


def answer_give_up(run):
    if offer := run.pick(Amendment.objects.filter(status="waiting")):
        user, target = run.users[offer.receiver.code], run.house[f"{offer.receiver.code}1"]
        if run.chance.random() < 0.85:
            moved(run, lambda: amendments.consent(offer, user=user, target=target))
        else:
            run.ask(lambda: amendments.turn_down(offer, user=user))


def transfer(run):
    held = (
        Position.objects.exclude(quantity=0)
        .select_related("account__member", "series__product")
        .order_by("pk")
    )
    position = run.pick(held.filter(account__kind="daily")) or run.pick(held)
    if position is None:
        return
    source, clearer = position.account, position.account.member.clearing_member
    others = Account.objects.filter(member__in=[clearer, *clearer.cleared.all()], segment=source.segment)
    if target := run.pick(others.exclude(pk=source.pk).exclude(kind="daily")):
        move = {"source": source, "target": target, "series": position.series}
        move |= {
            "kind": run.chance.choice(("transfer",) * 5 + ("adjustment",)),
            "quantity": part(run, position.quantity),
        }
        moved(run, lambda: amendments.move_position(user=run.users[clearer.code], **move))
        if source.kind in ("daily", "residual") and (
            leg := legs(run, account=source, series=position.series)
        ):
            allocate(run, leg)


def moved(run, step):
    if (done := run.ask(step)) and done.status == "done":
        run.meet("transfer" if done.kind == "adjustment" else done.kind, done.source.member, done.receiver)


def annul(run):
    """By its venue on its own day, and else by two of the staff."""
    if not (wrong := run.pick(Trade.objects.filter(status="accepted")[: run.chance.choice((4, 40))])):
        return
    if wrong.received_at.date() == run.day:
        change = Change(run.users["venue"], "Sent in error")
        mend = run.ask(lambda: annulment.by_venue(Trade.objects.get(pk=wrong.pk), change=change))
    else:
        mend = run.mend("annulment", venue=run.house.venue.code, trade=wrong.reference)
    if mend:
        run.meet(
            "mend",
            *(account.member for account in Account.objects.filter(code__in=[wrong.buyer, wrong.seller])),
        )


def quote(run, name=None, move=None):
    """Mostly past the trigger of an extraordinary call."""
    name = name or run.chance.choice(("TRM", "TRM", "COLCAP", *SHARES[:2]))
    run.market.move(
        name, move or run.chance.choice((1, -1)) * run.chance.uniform(0.03, 0.07 if name == "TRM" else 0.14)
    )
    run.ask(lambda: quotes.enter([{"name": name, "price": run.market.spots[name]}], by="feed"))
    run.workers.finish()


ACTIONS = {allocate: 4, give_up: 4, transfer: 5, annul: 3, quote: 4}
