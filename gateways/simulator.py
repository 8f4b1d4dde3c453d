"""A simulated bank and depository, which can refuse, delay and repeat, and issue statements. No real money moves."""

from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import Sum

from core import clock, money
from core.db import locks, sql
from gateways import tally
from gateways.iso20022.statements import Line, Page
from gateways.models import Link, Reply, SimulatedBehaviour, SimulatedEntry, Statement, Transfer
from gateways.models.link import SIMULATOR
from gateways.services import link, transfers
from gateways.services.reconciliation import days, depository, pages
from instruments.calendar import DAY


class Simulator:
    def send(self, transfer: Transfer) -> None:
        self._answer(transfer.pk)

    def poll(self) -> None:
        if link.claim(SIMULATOR):
            for (transfer_id,) in sql.rows(
                "SELECT id FROM gateways_transfer WHERE status = 'sent' ORDER BY id"
            ):
                self._answer(transfer_id)

    @transaction.atomic
    def _answer(self, transfer_id: int) -> None:
        locks.acquire([tally.LOCK], shared=True)
        transfer = Transfer.objects.select_for_update().get(pk=transfer_id)
        scripted = SimulatedBehaviour.objects.select_for_update().filter(member=transfer.member_id).first()
        behaviour = (
            scripted if scripted and transfer.direction == Transfer.Direction.IN else SimulatedBehaviour()
        )
        due = transfer.sent_at + timedelta(minutes=behaviour.delay_minutes)
        is_its_own = transfer.gateway in ("", SIMULATOR) and not transfer.is_at_the_gate
        if transfer.status != Transfer.Status.SENT or not is_its_own or clock.now() < due:
            return
        outcome, reason = Reply.Outcome.CONFIRMED, ""
        if not tally.note(transfer, is_refused=bool(behaviour.refusals)):
            outcome, reason = Reply.Outcome.REFUSED, "Insufficient balance (simulated)"
            if behaviour.refusals:
                behaviour.refusals -= 1
                behaviour.save()
        for _ in range(2 if scripted and scripted.repeats else 1):
            transfers.receive(reference=transfer.reference, outcome=outcome, reason=reason, via=SIMULATOR)


def report(current: Link) -> None:
    """Issue both statements once the day's hour of closing has come, and at once to restored books."""
    now = clock.now()
    day = now.date() if current.shut_at else days.last_closed(now)
    if day >= current.since and _is_due(current, day):
        _issue(current, day)


def _is_due(current: Link, day: date) -> bool:
    query = """
        SELECT NOT EXISTS (
            SELECT FROM gateways_statement WHERE date >= %(day)s AND name LIKE 'SIM-%%' AND received_at >= %(since)s
        ) OR %(is_shut)s AND EXISTS (SELECT FROM gateways_simulatedentry WHERE NOT is_stated)
    """
    return bool(
        sql.value(query, day=day, since=current.shut_at or "-infinity", is_shut=bool(current.shut_at))
    )


@transaction.atomic
def _issue(current: Link, day: date) -> None:
    locks.acquire([locks.DAY])
    locks.acquire([tally.LOCK])
    if not _is_due(current, day):
        return
    issued = Statement.objects.filter(name__startswith="SIM-", source=Statement.Source.BANK).defer("content")
    last, name = issued.first(), f"SIM-{day}-{issued.filter(date=day).count() + 1}"
    unstated = SimulatedEntry.objects.filter(is_stated=False)
    lines = tuple(
        Line(
            one.quantity,
            (one.reference,) if one.reference else (),
            one.pk.hex,
            one.party,
            is_return=one.is_return,
        )
        for one in unstated.filter(asset=money.CASH).exclude(quantity=0).order_by("at", "reference")
    )
    unstated.update(is_stated=True)
    held: dict[str, Decimal] = dict(SimulatedEntry.objects.values_list("asset").annotate(Sum("quantity")))
    closing = held.pop(money.CASH, money.ZERO)
    opening = closing - sum(line.amount for line in lines)
    first_day = last.date + DAY if last else current.since
    pages.take(Page(name, day, lines, opening, closing, first_day, clock.now()), via=SIMULATOR)
    depository.take(held, name=name, covers=(first_day, day))


gateway = Simulator()
