"""Restored books know nothing of what was paid since the backup, so their gate is shut until they do."""

from collections.abc import Iterator

from django.db import transaction

from core import approvals, clock, locks
from core.audit import Change
from core.errors import Conflict
from core.models import Proposal
from gateways import breaks, link, services, tally
from gateways.models import Break, Link, Statement
from gateways.reconciliation import days
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook


@transaction.atomic
def shut() -> None:
    locks.acquire([locks.DAY])
    if (current := link.current()).is_simulated:
        tally.catch_up(current)
    Link.objects.update(shut_at=clock.now())


def obstacles(current: Link) -> Iterator[str]:
    """Statements must reach the last day on which the lost books could have paid."""
    assert current.shut_at
    shut_at = clock.local(current.shut_at)
    day = calendar().preceding(shut_at.date())
    if shut_at < rulebook(day).hours(SessionKind.DAILY_SETTLEMENT).opens_on(day):
        day = calendar().add(day, -1)
    explained = set(
        Break.objects.filter(kind=Break.Kind.LATE).exclude(ended_at=None).values_list("source", "date")
    )
    lacking = [one for one in days.lacking(current, day) if one not in explained]
    # One of that day that the backup held may have been drawn up before its last payment.
    latest = days.WHOLE.filter(source=Statement.Source.BANK, date__gte=day).first()
    is_stale = (
        latest
        and latest.matched_at
        and latest.matched_at < shut_at
        and days.last_closed(clock.local(latest.matched_at)) < day
    )
    for source, missing in lacking or ([(Statement.Source.BANK, day)] if is_stale else []):
        yield f"The {source}'s statement of {missing} has not come."
    yield from (str(one) for one in breaks.OPEN.order_by("pk")[:20])


def propose_opening(*, change: Change) -> Proposal:
    return approvals.propose(
        "open-gate", change=change, permission="gateways.change_link", summary="Open the gate"
    )


@approvals.action("open-gate")
def _open(proposal: Proposal, change: Change) -> list[str]:
    locks.acquire([locks.DAY])
    current = link.current()
    if not current.shut_at:
        raise Conflict("The gate is open.")
    if lacking := list(obstacles(current)):
        raise Conflict(
            "The statements since the backup are not yet matched.", code="unreconciled", details=lacking
        )
    Link.objects.update(shut_at=None)
    services.send_waiting()
    return [
        f"The gate, shut since {clock.local(current.shut_at):%Y-%m-%d %H:%M}, is opened. What it has withheld leaves."
    ]
