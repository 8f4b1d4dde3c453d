"""Restored books know nothing of what was paid since the backup, so their gate is shut until they do."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime

from django.db import connection, transaction

from core import approvals, clock
from core.audit import Change
from core.db import locks, sql
from core.errors import Conflict
from core.facts import say
from core.models import Proposal
from gateways import tally
from gateways.models import Break, Link, Statement
from gateways.services import breaks, link, references, transfers
from gateways.services.reconciliation import days
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from members.services.webhooks import endpoints


@contextmanager
def marked() -> Iterator[None]:
    """Around a restore. The mark is made first and goes as the gate shuts, so no crash between them leaves it open."""
    if connection.introspection.table_names():
        yield  # it is refused
        return
    sql.execute("CREATE SEQUENCE IF NOT EXISTS restoring")
    try:
        yield
    except Exception:
        if not connection.introspection.table_names():
            sql.execute("DROP SEQUENCE restoring")
        raise


@transaction.atomic
def shut_if_marked() -> None:
    if sql.value("SELECT to_regclass('restoring')"):
        sql.execute("DROP SEQUENCE restoring")
        shut()
        endpoints.pause_all()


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
    lacking += [
        (source, day)
        for source in Statement.Source.values
        if day >= current.since
        and (source, day) not in (*lacking, *explained)
        and not _is_fresh(source, day, shut_at)
    ]
    for source, missing in lacking:
        yield say("The {source}'s statement of {missing} has not come.", source=source, missing=missing)
    yield from (str(one) for one in breaks.OPEN.order_by("pk")[:20])
    for one in _gone(shut_at)[:20]:
        yield say("Break {number} has left the house, and could leave again. Book it.", number=one.pk)


def _is_fresh(source: str, day: date, shut_at: datetime) -> bool:
    """One that the backup held may be older than the day's last transfer, or than the house's first securities."""
    matched = days.WHOLE.filter(source=source, date__gte=day).values_list("matched_at", flat=True)
    return any(at and (at >= shut_at or days.last_closed(clock.local(at)) >= day) for at in matched)


def _gone(shut_at: datetime) -> list[Break]:
    """What the lost books sent out. An explanation leaves it in its owner's account, to be asked for again."""
    explained = Break.objects.filter(
        stands=True, ending=Break.Ending.EXPLAINED, found_at__gte=shut_at, amount__lt=0
    )
    return [
        one
        for one in explained.order_by("pk")
        if one.source == Statement.Source.DEPOSITORY
        or (one.kind == Break.Kind.UNKNOWN and references.DERIVED.fullmatch(one.reference))
    ]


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
    transfers.send_waiting()
    return [
        say(
            "The gate, shut since {shut_at:%Y-%m-%d %H:%M}, is opened. What it has withheld leaves.",
            shut_at=clock.local(current.shut_at),
        )
    ]
