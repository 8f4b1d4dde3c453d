"""The day of delivery (art. 8.1, item 9): collect, release, and pursue what is late."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from core import clock, money, outbox
from core.db import locks, sql
from core.errors import MissingData
from core.facts import joined
from settlement.models import Delivery, Party
from settlement.services import lateness
from settlement.services.delivery import arrears, failure, notification, proceeds
from settlement.services.delivery.arrears import Deadlines, deadlines
from settlement.services.delivery.escrow import IN, OUT, Escrow

Status = Delivery.Status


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
        if delivery.status == Status.PAIRED and now >= arrears.opens(delivery):
            _start(delivery, now)
        if delivery.started_at:
            _settle(delivery, Escrow(delivery), now, insist)
    except MissingData as missing:
        delivery.obstacle = joined("; ", missing.details)
    if (delivery.status, delivery.obstacle) != before:
        delivery.save()


def _start(delivery: Delivery, now: datetime) -> None:
    delivery.started_at = now
    _become(delivery, Status.TOTAL)
    parties = list(delivery.parties.select_related("account__member"))
    for party in parties:
        party.clearer_id = party.account.member.clearing_member_id
    Party.objects.bulk_update(parties, ["clearer"])


def _settle(delivery: Delivery, escrow: Escrow, now: datetime, insist: bool) -> None:
    escrow.post_confirmed()
    if now >= deadlines(delivery).releasing:
        if delivery.status == Status.TOTAL and not all(map(escrow.has_securities, escrow.open_pairs)):
            _become(delivery, Status.PARTIAL)
        ready = [pair for pair in escrow.open_pairs if escrow.has_securities(pair)]
        if not escrow.release(ready) and delivery.status != Status.TOTAL:
            while any([escrow.release([pair]) for pair in escrow.open_pairs]):  # noqa: C419  (each is tried)
                pass
    times = deadlines(delivery)
    _pursue(delivery, escrow, times)
    missing = None
    try:
        if now >= times.last and escrow.open_pairs:
            _become(delivery, Status.FAILED)
            failure.settle_due(escrow, window_is_over=now >= times.buy_in)
            _pursue(delivery, escrow, times)
    except MissingData as error:
        missing = error  # it holds up nothing that needs no figure
    _collect(escrow, now, insist=insist or now < times.last)
    _send_out(escrow, now)
    if missing:
        raise missing
    if delivery.status == Status.DONE and not (escrow.is_sending or any(escrow.held.values())):
        return
    is_stated = proceeds.state(escrow)
    if is_stated and not (escrow.open_pairs or escrow.is_sending or any(escrow.held.values())):
        delivery.status = Status.DONE
    elif delivery.status == Status.DONE:
        delivery.status = Status.FAILED  # something came after the end, and is going back


def _become(delivery: Delivery, status: str) -> None:
    """It is stored at once, since the gate reads deadlines that depend on it."""
    if delivery.status != status:
        delivery.status = status
        delivery.save()


def unasked(escrow: Escrow, wanted: list[arrears.Debt] | None = None) -> list[arrears.Debt]:
    """What is lacking, less what is on its way and what was refused too lately to ask for again."""
    if wanted is None:
        wanted = arrears.lacking(escrow, net=escrow.delivery.status == Status.TOTAL)
    coming, now, found = defaultdict(Decimal, escrow.coming), clock.now(), []
    for debt in wanted:
        on_its_way = min(coming[debt.pot], debt.quantity)
        coming[debt.pot] -= on_its_way
        if debt.quantity > on_its_way and escrow.may_try(debt.pot, now):
            found.append(debt._replace(quantity=debt.quantity - on_its_way))
    return found


def _collect(escrow: Escrow, now: datetime, *, insist: bool) -> None:
    """Past the last deadline, only for what a member is not yet late with."""
    in_time = (
        None if insist else [debt for debt, due_at in arrears.owed(escrow) if not due_at or now < due_at]
    )
    for debt in unasked(escrow, in_time):
        escrow.move(IN, debt.member, debt.party, debt.asset, debt.quantity)


def _pursue(delivery: Delivery, escrow: Escrow, times: Deadlines) -> None:
    owed: dict[int, list[tuple[datetime, Decimal]]] = defaultdict(list)
    for debt, due_at in arrears.owed(escrow):
        owed[debt.member.pk] += [(due_at, debt.worth)] if due_at else []
    for pk, member in escrow.members.items():
        subject = f"delivery:{delivery.pk}:{pk}"
        if owed[pk]:
            due_at, worth = min(owed[pk])[0], sum((worth for _, worth in owed[pk]), money.ZERO)
            last_at = due_at + (times.last - times.due)
            lateness.pursue(subject, member, str(delivery), worth, due_at=due_at, last_at=last_at)
        else:
            lateness.end(subject)


def _send_out(escrow: Escrow, now: datetime) -> None:
    """Whatever no open pair still needs goes to its owner."""
    for pot, quantity in escrow.spare().items():
        if escrow.may_try(pot, now):
            escrow.move(OUT, *escrow.owner(pot), pot[1], quantity)
