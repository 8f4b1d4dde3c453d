"""Running the day. Beat only ticks: the dated timetable says what is due, and it is done in order."""

import logging
from collections.abc import Callable
from datetime import date, datetime, time
from itertools import takewhile
from typing import Any, NamedTuple

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Max
from django.dispatch import receiver

from clearing.day.models import Run, Session
from clearing.day.services import parts, staging
from clearing.day.services.close import close, prepare
from clearing.trades import selectors as trades
from clearing.trades.models import BookDate, Trade
from clearing.trades.services import acceptance, amendments, corporate_events, intake, revaluation
from collateral.services import calls, income, requests
from core import clock, outbox
from core.db import locks, sql
from core.errors import MissingData, Refused, cause
from core.facts import say
from core.models import Job
from gateways.models import Transfer
from gateways.services import gate
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from instruments.services import series
from settlement.models import Delivery, Round
from settlement.services import payments, set_off
from settlement.services.delivery import stages

log = logging.getLogger(__name__)

RANKS = {kind: rank for rank, kind in enumerate(SessionKind.values)}

UNDER_WAY = (
    object()
)  # an action's answer while workers do its parts. The step is then taken again from its start

# What a session does as it opens, in one transaction. A refusal stops the day there until it is mended.
ON_OPENING: dict[str, list[Callable[[Session], object]]] = {
    SessionKind.DAILY_SETTLEMENT: [lambda session: payments.open_round(session.date, session.kind)],
    SessionKind.EXPIRY_SETTLEMENT: [lambda session: payments.open_round(session.date, session.kind)],
    SessionKind.FAILED_DELIVERY: [lambda session: payments.open_round(session.date, session.kind)],
    SessionKind.DELIVERY: [lambda session: stages.advance_all()],
    SessionKind.DEPOSITS: [lambda session: requests.advance_all()],
    SessionKind.CLOSE: [
        lambda session: amendments.sweep_stragglers(session.date),
        lambda session: prepare(session.date) or UNDER_WAY,
        lambda session: close(session.date),
        lambda session: corporate_events.apply_due(session.date),
        lambda session: _add_sessions(session.date, [SessionKind.NOTIFICATION]),
    ],
}
ON_CLOSING: dict[str, list[Callable[[Session], object]]] = {
    SessionKind.ADMINISTRATION: [lambda session: amendments.end_session(session.date)],
}

# Sessions that are held only on a day that needs them.
OCCASIONS: dict[str, Callable[[date], bool]] = {
    SessionKind.NOTIFICATION: lambda day: Delivery.objects.filter(series__final_day=day).exists(),
    SessionKind.DELIVERY: lambda day: (
        Delivery.objects.filter(series__settlement_date__lte=day).exclude(status="done").exists()
    ),
    SessionKind.FAILED_DELIVERY: lambda day: Round.objects.filter(
        session=SessionKind.FAILED_DELIVERY, status="scheduled"
    ).exists(),
}

# What has its own deadlines, and is looked at on every tick.
WATCHES: list[Callable[[], None]] = [
    lambda: outbox.attempt("gateways.poll"),
    set_off.apply_all,
    payments.advance_all,
    requests.advance_all,
    calls.chase,
    stages.advance_all,
]
income.reached.append(trades.open_day)


class Step(NamedTuple):
    """Steps sort into the order of the day: within one minute, sessions close before others open."""

    at: datetime
    opens: bool
    rank: int
    session_id: int
    does_work: bool


def tick() -> None:
    """Do all that is due. After downtime that is every missed step, oldest first."""
    outbox.attempt("day.take_steps")
    for watch in WATCHES:
        watch()


def take_steps() -> None:
    while _take_steps():
        pass


def _publish_close(run: Run) -> None:
    """Without waiting for the next tick."""
    locks.acquire(["timetable"])
    if Run.objects.filter(pk=run.pk).exists():
        _take_steps()


parts.KINDS[Run.Kind.CLOSE] = parts.Work(staging.stage, _publish_close)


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
    stopped = Session.objects.filter(closed_at=None).values_list("obstacles", flat=True)
    failing = Job.objects.filter(name__in=["day.take_steps", parts.JOB], failures__gt=0).values_list(
        "last_error", flat=True
    )
    return [*(line for lines in stopped for line in lines), *failing]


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
    step = due[len(plain)]
    session = Session.objects.get(pk=step.session_id)
    try:
        with transaction.atomic():
            for action in (ON_OPENING if step.opens else ON_CLOSING)[session.kind]:
                if action(session) is UNDER_WAY:
                    Session.objects.filter(pk=session.pk).exclude(obstacles=[]).update(obstacles=[])
                    return False
    except Refused as refusal:
        session.obstacles = refusal.details if isinstance(refusal, MissingData) else [cause(refusal)]
    except OperationalError, InterfaceError:
        raise
    except Exception as error:  # staff must see why the day stands still, and it is tried again on each tick
        if session.obstacles != [cause(error)]:
            log.exception("%s failed", session)
        session.obstacles = [cause(error)]
    else:
        session.obstacles = []
        setattr(session, "opened_at" if step.opens else "closed_at", now)
    session.save(update_fields=["opened_at", "closed_at", "obstacles"])
    return not session.obstacles


def _begin(day: date) -> bool:
    intake.open_books()
    sessions = _add_sessions(day, SessionKind.values)
    locks.acquire([locks.DAY])
    series.redate(day, last_close=trades.closed_through())
    outbox.attempt("collateral.revalue")
    outbox.attempt("trades.refresh_exposure")
    if Trade.objects.filter(status=Trade.Status.RECEIVED, reason="").exists():
        revaluation.catch_up_all()  # no worker can until this commits, and these trades are decided before that
    income.claim_all()
    acceptance.decide_waiting()
    return bool(sessions)


def _add_sessions(day: date, kinds: list[str]) -> list[Session]:
    held = [kind for kind in kinds if kind not in OCCASIONS or OCCASIONS[kind](day)]
    return Session.objects.bulk_create(
        Session(
            date=day, kind=kind, scope=scope, opens_at=hours.opens_on(day), closes_at=hours.closes_on(day)
        )
        for (kind, scope), hours in sorted(rulebook(day).timetable.items())
        if kind in held
    )


@receiver(payments.session_extended)
def _extend(round: Round, **_: Any) -> None:
    assert round.last_at
    sessions = Session.objects.filter(date=clock.local(round.last_at).date(), kind=round.session)
    sessions.filter(opened_at__isnull=False).update(closes_at=round.last_at, closed_at=None)


@gate.condition
def _close_is_in_time(transfer: Transfer) -> None:
    """Until it has run, nobody knows what an account has lost, or can spare."""
    if transfer.ground == Transfer.Ground.COLLATERAL and BookDate.objects.exists():
        day = trades.open_day()
        hours = rulebook(day).timetable.get((SessionKind.CLOSE, ""))
        if hours and clock.now() >= hours.opens_on(day):
            raise gate.Shut(
                say("The close of {day} is overdue. Nothing is released until it has run.", day=day),
                code="close_overdue",
            )


def _steps() -> list[Step]:
    unfinished = sql.rows(
        """
        SELECT opens_at, true, kind, id FROM day_session WHERE closed_at IS NULL AND opened_at IS NULL
        UNION ALL SELECT closes_at, false, kind, id FROM day_session WHERE closed_at IS NULL
        """
    )
    return sorted(
        Step(at, opens, RANKS[kind], pk, kind in (ON_OPENING if opens else ON_CLOSING))
        for at, opens, kind, pk in unfinished
    )


def _next_day() -> date:
    last = Session.objects.aggregate(last=Max("date"))["last"]
    return calendar().add(last, 1) if last else trades.open_day()
