"""Running the day. Beat only ticks: the dated timetable says what is due, and it is done in order."""

from collections.abc import Callable
from datetime import date, datetime, time
from itertools import takewhile
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max

from clearing.day.models import Session
from clearing.day.services.close import close
from clearing.trades import selectors as trades
from clearing.trades.services import acceptance, exposure, intake
from collateral.services import calls, holdings, requests
from core import clock, locks, sql
from core.errors import Refused
from gateways.services import gateway
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from instruments.services import series
from settlement.services import payments

RANKS = {kind: rank for rank, kind in enumerate(SessionKind.values)}

# What a session does as it opens, in one transaction. A refusal stops the day there until it is mended.
ON_OPENING: dict[str, list[Callable[[Session], object]]] = {
    SessionKind.DAILY_SETTLEMENT: [lambda session: payments.open_round(session.date, session.kind)],
    SessionKind.EXPIRY_SETTLEMENT: [lambda session: payments.open_round(session.date, session.kind)],
    SessionKind.DEPOSITS: [lambda session: requests.advance_all()],
    SessionKind.CLOSE: [lambda session: close(session.date)],
}

# What has its own deadlines, and is looked at on every tick.
WATCHES: list[Callable[[], None]] = [
    lambda: gateway().poll(),
    payments.advance_all,
    requests.advance_all,
    calls.chase,
]


class Step(NamedTuple):
    """Steps sort into the order of the day: within one minute, sessions close before others open."""

    at: datetime
    opens: bool
    rank: int
    session_id: int
    does_work: bool


def tick() -> None:
    """Do all that is due. After downtime that is every missed step, oldest first."""
    while _take_steps():
        pass
    for watch in WATCHES:
        watch()


def next_moment(*, working: bool = False) -> datetime:
    """When a session next opens or closes. With `working`, when one next does more than that."""
    for step in _steps():
        if step.does_work or not working:
            return clock.local(step.at)
    day = _next_day()
    return min(
        (hours.opens_on(day) for hours in rulebook(day).timetable.values()), default=clock.at(day, time.max)
    )


def obstacles() -> list[str]:
    return [
        line
        for lines in Session.objects.filter(closed_at=None).values_list("obstacles", flat=True)
        for line in lines
    ]


@transaction.atomic
def _take_steps() -> bool:
    """The due steps, up to the first that does real work. Says whether more may be due."""
    if not locks.try_acquire("timetable"):
        return False  # another tick is at it
    now, steps = clock.now(), _steps()
    if not steps:
        day = _next_day()
        return day <= now.date() and _begin(day)
    due = [step for step in steps if step.at <= now]
    plain = list(takewhile(lambda step: not step.does_work, due))
    for opens, column in ((True, "opened_at"), (False, "closed_at")):
        if ids := [step.session_id for step in plain if step.opens == opens]:
            sql.execute(
                f"UPDATE day_session SET {column} = %(now)s WHERE id = ANY(%(ids)s)", now=now, ids=ids
            )
    if len(plain) == len(due):
        return len(due) == len(steps)
    session = Session.objects.get(pk=due[len(plain)].session_id)
    try:
        with transaction.atomic():
            for action in ON_OPENING[session.kind]:
                action(session)
    except Refused as refusal:
        session.obstacles = refusal.details or [refusal.message]
    else:
        session.opened_at, session.obstacles = now, []
    session.save(update_fields=["opened_at", "obstacles"])
    return not session.obstacles


def _begin(day: date) -> bool:
    intake.open_books()
    sessions = Session.objects.bulk_create(
        Session(
            date=day,
            kind=hours.kind,
            scope=hours.scope,
            opens_at=hours.opens_on(day),
            closes_at=hours.closes_on(day),
        )
        for _, hours in sorted(rulebook(day).timetable.items())
    )
    locks.acquire([locks.DAY])
    series.redate(day, last_close=trades.closed_through())
    holdings.revalue_securities()
    exposure.refresh()
    acceptance.decide_waiting()
    return bool(sessions)


def _steps() -> list[Step]:
    unfinished = sql.rows(
        """
        SELECT opens_at, true, kind, id FROM day_session WHERE closed_at IS NULL AND opened_at IS NULL
        UNION ALL SELECT closes_at, false, kind, id FROM day_session WHERE closed_at IS NULL
        """
    )
    return sorted(
        Step(at, opens, RANKS[kind], pk, opens and kind in ON_OPENING) for at, opens, kind, pk in unfinished
    )


def _next_day() -> date:
    last = Session.objects.aggregate(last=Max("date"))["last"]
    return calendar().add(last, 1) if last else trades.open_day()
