"""The day of delivery (art. 8.1, item 9): collect, release, and pursue what is late."""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from core import clock, locks, money, outbox, sql
from core.errors import MissingData
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members.models import Member
from settlement.models import Delivery, Party
from settlement.services import lateness
from settlement.services.delivery import failure, notification
from settlement.services.delivery.escrow import IN, OUT, Escrow, Pot, cash_of, clearer

Status = Delivery.Status


class Deadlines(NamedTuple):
    releasing: datetime  # the second stage begins, and with it partial delivery if securities are missing
    due: datetime
    last: datetime
    buy_in: datetime


class Debt(NamedTuple):
    member: Member
    party: Party | None
    asset: str
    quantity: Decimal
    worth: Decimal


def advance_all() -> None:
    for (pk,) in sql.rows("SELECT id FROM settlement_delivery WHERE status <> 'done' ORDER BY id"):
        outbox.attempt("settlement.advance_delivery", delivery_id=pk)


def locked(delivery_id: int) -> Delivery:
    locks.acquire([locks.DAY])  # its ending moves positions
    return (
        Delivery.objects.select_for_update(of=["self"]).select_related("series__product").get(pk=delivery_id)
    )


@transaction.atomic
def advance(delivery_id: int, *, insist: bool = False) -> None:
    """Do whatever the time and the answers allow. With `insist`, ask again for what is past its last deadline."""
    delivery, now = locked(delivery_id), clock.now()
    before = (delivery.status, delivery.obstacle)
    delivery.obstacle = ""
    try:
        if delivery.status == Status.NOTIFYING and notification.is_over(delivery, now):
            notification.pair_off(delivery)
            delivery.status = Status.PAIRED
        if delivery.status == Status.PAIRED and now >= _opens(delivery):
            delivery.status, delivery.started_at = Status.TOTAL, now
        if delivery.started_at:
            _settle(delivery, Escrow(delivery), now, insist)
    except MissingData as missing:
        delivery.obstacle = "; ".join(missing.details)
    if (delivery.status, delivery.obstacle) != before:
        delivery.save()


def deadlines(delivery: Delivery) -> Deadlines:
    """If the house itself started late, members get as long as they would have had."""
    day, family = delivery.series.settlement_date, delivery.series.product.family
    rules, delay = (
        rulebook(day),
        max((delivery.started_at or _opens(delivery)) - _opens(delivery), timedelta()),
    )
    delay = delay if delay >= timedelta(minutes=1) else timedelta()
    partial = rules.hours(SessionKind.DELIVERY, f"partial-{family}")
    stage = rules.hours(SessionKind.DELIVERY, "total") if delivery.status == Status.TOTAL else partial
    last_day = rules.calendar.add(day, int(rules.figure(f"buy-in-days-{family}")))
    moments = (partial.opens_on(day), stage.closes_on(day), stage.latest_on(day), stage.latest_on(last_day))
    return Deadlines(*(moment + delay for moment in moments))


def _opens(delivery: Delivery) -> datetime:
    day = delivery.series.settlement_date
    return rulebook(day).hours(SessionKind.DELIVERY, "total").opens_on(day)


def _settle(delivery: Delivery, escrow: Escrow, now: datetime, insist: bool) -> None:
    if now >= deadlines(delivery).releasing:
        if delivery.status == Status.TOTAL and not all(map(escrow.has_securities, escrow.open_pairs)):
            delivery.status = Status.PARTIAL
        ready = [pair for pair in escrow.open_pairs if escrow.has_securities(pair)]
        if not escrow.release(ready) and delivery.status != Status.TOTAL:
            while any([escrow.release([pair]) for pair in escrow.open_pairs]):  # noqa: C419  (each is tried)
                pass
    times = deadlines(delivery)
    _pursue(delivery, escrow, times)
    try:
        if now >= times.last and escrow.open_pairs:
            delivery.status = Status.FAILED
            failure.settle_due(escrow, window_is_over=now >= times.buy_in)
            _pursue(delivery, escrow, times)
    finally:
        if now < times.last or insist:
            _collect(delivery, escrow, now)
        _send_out(escrow, now)
    if not (escrow.open_pairs or escrow.is_sending or any(escrow.held.values())):
        delivery.status = Status.DONE
    elif delivery.status == Status.DONE:
        delivery.status = Status.FAILED  # something came after the end, and is going back


def _debts(escrow: Escrow, *, net: bool) -> list[Debt]:
    """What has not come in. Cash is net by clearing member in a total delivery, and by buyer otherwise."""
    asked: dict[tuple[Pot, Party | None], Debt] = {}
    credit = defaultdict(Decimal, escrow.held)
    for pair in escrow.open_pairs:
        parts = [(cash_of(pair.buyer), pair.buyer, None if net else pair.buyer, pair.amount)]
        if pair.bought_for is None:
            parts.append(((pair.seller_id, pair.asset_id), pair.seller, pair.seller, pair.quantity))
            credit[cash_of(pair.seller)] += pair.amount if net else 0
        for pot, owing, party, quantity in parts:
            so_far = asked.get((pot, party), Debt(clearer(owing), party, pot[1], money.ZERO, money.ZERO))
            asked[pot, party] = so_far._replace(
                quantity=so_far.quantity + quantity, worth=so_far.worth + pair.amount
            )
    debts = []
    for (pot, _), debt in asked.items():
        met = min(credit[pot], debt.quantity)
        credit[pot] -= met
        if left := debt.quantity - met:
            debts.append(debt._replace(quantity=left, worth=money.rounded(debt.worth * left / debt.quantity)))
    return debts


def _pot(debt: Debt) -> Pot:
    return (debt.member.pk if debt.asset == money.CASH or debt.party is None else debt.party.pk), debt.asset


def _collect(delivery: Delivery, escrow: Escrow, now: datetime) -> None:
    coming = defaultdict(Decimal, escrow.coming)
    for debt in _debts(escrow, net=delivery.status == Status.TOTAL):
        on_its_way = min(coming[_pot(debt)], debt.quantity)
        coming[_pot(debt)] -= on_its_way
        if debt.quantity > on_its_way and escrow.may_try(_pot(debt), now):
            escrow.move(IN, debt.member, debt.party, debt.asset, debt.quantity - on_its_way)


def _pursue(delivery: Delivery, escrow: Escrow, times: Deadlines) -> None:
    owed: dict[Member, Decimal] = defaultdict(Decimal)
    for debt in _debts(escrow, net=all(map(escrow.has_securities, escrow.open_pairs))):
        owed[debt.member] += debt.worth
    for member in {clearer(party) for pair in escrow.pairs for party in (pair.seller, pair.buyer)}:
        subject = f"delivery:{delivery.pk}:{member.pk}"
        if member in owed:
            lateness.pursue(
                subject, member, str(delivery), owed[member], due_at=times.due, last_at=times.last
            )
        else:
            lateness.end(subject)


def _send_out(escrow: Escrow, now: datetime) -> None:
    """Whatever no open pair still needs goes to its owner."""
    spare = defaultdict(Decimal, escrow.held)
    owners: dict[Pot, tuple[Member, Party | None]] = {}
    for pair in escrow.pairs:
        for party in (pair.seller, pair.buyer):
            owners |= {
                cash_of(party): (clearer(party), None),
                (party.pk, pair.asset_id): (clearer(party), party),
            }
    for pair in escrow.open_pairs:
        spare[cash_of(pair.buyer)] -= pair.amount
        spare[pair.seller_id, pair.asset_id] -= pair.quantity if pair.bought_for is None else 0
    for pot, quantity in spare.items():
        if quantity > 0 and escrow.may_try(pot, now):
            escrow.move(OUT, *owners[pot], pot[1], quantity)
