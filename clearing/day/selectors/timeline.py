"""The business day as a timeline: what has happened, what is happening, and what comes next."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from django.db.models import Count, Max, Min, Q
from django.db.models.functions import TruncMinute
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import Close, Session
from clearing.day.selectors import closing_prices
from clearing.day.services import progress, timetable
from clearing.trades.selectors import open_day
from collateral.models import Call
from core import clock
from core.errors import MissingData
from core.facts import joined, named, say
from core.web.cells import page_of
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from settlement.models import Delivery, Round
from settlement.selectors import waiting
from settlement.services.delivery import arrears
from settlement.services.delivery.escrow import escrows

SHOWN = 8  # of deliveries, and of deadlines of calls
PAST, NOW, TO_COME = range(3)
GRACE = timedelta(minutes=1)  # within which beat's next tick is simply awaited


class Span(NamedTuple):
    start: datetime | None = None
    end: datetime | None = None


class Entry(NamedTuple):
    title: Any
    url: str
    phase: int
    state: str
    due: Span
    real: Span = Span()
    note: str = ""
    is_close: bool = False


class Day:
    """The last business day that has begun, or on new books the first."""

    def __init__(self) -> None:
        self.now, first = clock.now(), open_day()
        last = Session.objects.aggregate(last=Max("date"))["last"]
        self.date: date = last or first
        self.has_begun = last is not None
        self.sessions = list(Session.objects.filter(Q(date=self.date) | Q(closed_at=None))) or _planned(first)
        self.has_ended = self.has_begun and all(one.closed_at for one in self.sessions)
        self.following = calendar().add(self.date, 1)
        self.obstacles, self.steps = timetable.obstacles(), progress.of(self.date)
        is_due = any(one.kind == SessionKind.CLOSE and one.opens_at <= self.now for one in self.sessions)
        self.is_closing = is_due and any(state == "running" for _title, state in self.steps)
        self.midnight = clock.at(self.date, time.min)
        self.rounds = Round.objects.filter(
            Q(pay_date__gte=self.date) | Q(settled_at__gte=self.midnight) | ~Q(status=Round.Status.SETTLED)
        )

    def standing(self) -> str:
        today = self.now.date()
        if not self.has_begun:
            day = say("No business day has begun yet. The first is {day}.", day=self.date)
        elif self.has_ended:
            day = say("The business day {day} has ended.", day=self.date)
        elif all(state == "done" for _title, state in self.steps):
            day = say("The close of {day} is published.", day=self.date)
        elif self.date < today:
            day = say("The house is still in the business day {day}.", day=self.date)
        else:
            day = say("The business day {day} is under way.", day=self.date)
        closed = "" if calendar().is_business_day(today) else say("Today is not a business day.")
        return joined(" ", (say("It is {now:%H:%M} on {now:%Y-%m-%d}.", now=self.now), closed, day))

    def coming(self) -> str:
        """What the timetable does next. A time that has passed is never given as one to come."""
        if self.obstacles:
            return say("No session opens or closes while the day is stopped.")
        if self.is_closing:
            return say("The close is running, and the day goes on once it is published.")
        # The close does all its work as its session opens.
        left = [
            one
            for one in self.sessions
            if not (one.closed_at or (one.kind == SessionKind.CLOSE and one.opened_at))
        ]
        sessions = left or _planned(self.following)
        opening = [(one.opens_at, one) for one in sessions if not (one.opened_at or one.closed_at)]
        closing = [(one.closes_at, one) for one in sessions if not one.closed_at]
        if not closing:
            return say("The timetable has no session for the next business day.")
        at = clock.local(min(moment for moment, _session in opening + closing))
        closes, opens = ([one for moment, one in steps if moment == at] for steps in (closing, opening))
        what = joined(
            " ",
            (
                (closes and say("Closing: {sessions}.", sessions=_names(closes))) or "",
                (opens and say("Opening: {sessions}.", sessions=_names(opens))) or "",
            ),
        )
        if at > self.now:
            when = say("The next step is at {at:%H:%M} on {at:%Y-%m-%d}.", at=at)
        elif self.now < at + GRACE:
            when = say("The next step is due now.")
        else:
            when = say(
                "The timetable is behind: a step that was due at {at:%H:%M} on {at:%Y-%m-%d} has not been taken. "
                "Check that beat and a worker are running.",
                at=at,
            )
        calls = Call.objects.filter(ended_at=None, deadline__gt=self.now, deadline__lt=at)
        due = calls.aggregate(first=Min("deadline"))["first"]
        sooner = due and say(
            "Before that, a call is due at {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(due)
        )
        return joined(" ", (when, what, sooner))

    def phases(self) -> list[tuple[str, list[Entry]]]:
        entries = [*map(self._session, self.sessions), *self._rounds(), *self._deliveries(), *self._calls()]
        if self.has_ended and (planned := _planned(self.following)):
            title = say("The business day {day}", day=self.following)
            due = Span(min(one.opens_at for one in planned), max(one.closes_at for one in planned))
            entries.append(Entry(title, "", self._phase(due.start), "pending", due))
        entries.sort(
            key=lambda one: one.due.start or one.due.end or one.real.start or one.real.end or self.now
        )
        return [
            (title, found)
            for phase, title in enumerate((_("Past"), _("Now"), _("To come")))
            if (found := [one for one in entries if one.phase == phase])
        ]

    def _phase(self, start: datetime | None) -> int:
        """Of something that has not ended. What should have begun belongs to now."""
        return TO_COME if start and start > self.now else NOW

    def _session(self, one: Session) -> Entry:
        due, real = Span(one.opens_at, one.closes_at), Span(one.opened_at, one.closed_at)
        phase = PAST if one.closed_at else self._phase(one.opens_at)
        state = "waiting" if one.state == "pending" and phase == NOW else one.state
        if one.kind != SessionKind.CLOSE:
            hours = rulebook(one.date).timetable.get((one.kind, one.scope))
            usual = hours.closes_on(one.date) if hours else one.closes_at
            note = say("It was extended from {at:%H:%M}.", at=usual) if usual < one.closes_at else ""
            return Entry(str(one), "", phase, state, due, real, note)
        if one.opened_at:
            return Entry(
                str(one),
                page_of(Close(date=one.date)),
                PAST,
                "done",
                Span(one.opens_at),
                Span(one.opened_at),
                is_close=True,
            )
        state = "running" if self.is_closing and not one.obstacles else state
        needs = (
            say("No closing price of {day} has been loaded yet.", day=one.date)
            if closing_prices.none_has_come(one.date)
            else say("It needs the day's closing prices and fixings.")
        )
        note = joined(" ", (needs, closing_prices.supplier()))
        return Entry(
            str(one), reverse("closing-prices"), phase, state, Span(one.opens_at), note=note, is_close=True
        )

    def _rounds(self) -> Iterator[Entry]:
        rounds = list(self.rounds.order_by("pay_date", "session"))
        why = waiting.of_rounds(rounds)
        for one in rounds:
            title, real = say("Payments: {round}", round=one), Span(one.opened_at, one.settled_at)
            is_ordered = one.due_at or one.status == Round.Status.SCHEDULED
            due = Span(*waiting.hours(one)) if is_ordered else Span()
            if one.status == Round.Status.SETTLED:
                yield Entry(title, page_of(one), PAST, "settled", due, real)
            else:
                is_late = one.is_extended and one.status == Round.Status.COLLECTING
                state = "late" if is_late else "waiting" if one.opened_at else "scheduled"
                yield Entry(title, page_of(one), self._phase(due.start), state, due, real, why[one.pk])

    def _deliveries(self) -> Iterator[Entry]:
        live = Delivery.objects.exclude(status=Delivery.Status.DONE)
        begun = escrows(live.exclude(started_at=None))
        rows = Delivery.objects.filter(~Q(status=Delivery.Status.DONE) | Q(started_at__gte=self.midnight))
        found = list(rows.select_related("series__product").order_by("pk"))
        found.sort(key=lambda one: one.status == Delivery.Status.DONE)
        for one in found[:SHOWN]:
            try:
                due = Span(arrears.opens(one), _first_deadline(one))
            except MissingData:
                due = Span()
            if one.status == Delivery.Status.DONE:
                yield Entry(str(one), page_of(one), PAST, "done", due, Span(one.started_at))
                continue
            is_late = one.status == Delivery.Status.FAILED
            state = (
                "stopped"
                if one.obstacle
                else "late"
                if is_late
                else "waiting"
                if one.started_at
                else "scheduled"
            )
            note = waiting.of_delivery(one, escrow=begun.get(one.pk))
            yield Entry(
                str(one), page_of(one), self._phase(due.start), state, due, Span(one.started_at), note
            )
        if len(found) > SHOWN:
            title = say("More deliveries: {number:,}", number=len(found) - SHOWN)
            yield Entry(title, reverse("admin:settlement_delivery_changelist"), NOW, "", Span())

    def _calls(self) -> Iterator[Entry]:
        """One entry for all that are due in the same minute."""
        calls = Call.objects.filter(Q(ended_at=None) | Q(ended_at__gte=self.midnight))
        found = list(
            calls.values(minute=TruncMinute("deadline"))
            .annotate(all=Count("pk"), live=Count("pk", filter=Q(ended_at=None)), ended=Max("ended_at"))
            .order_by("minute")
        )
        found.sort(key=lambda one: not one["live"])
        address = "admin:collateral_call_changelist"
        for one in found[:SHOWN]:
            at, title = one["minute"], say("Deadline of calls: {number:,}", number=one["all"])
            within = {
                "deadline__gte": at.isoformat(),
                "deadline__lt": (at + timedelta(minutes=1)).isoformat(),
            }
            url, due = reverse(address, query=within), Span(at)
            if not one["live"]:
                yield Entry(title, url, PAST, "ended", due, Span(one["ended"]))
            else:
                note = say("Still to be met: {live:,} of {all:,}.", live=one["live"], all=one["all"])
                yield Entry(
                    title, url, self._phase(at), "waiting" if at > self.now else "late", due, note=note
                )
        if len(found) > SHOWN:
            title = say("More deadlines of calls: {number:,}", number=len(found) - SHOWN)
            yield Entry(title, reverse(address), NOW, "", Span())


def _first_deadline(delivery: Delivery) -> datetime:
    """A delivery has the hours of a total one, unless it is under way in another stage."""
    if delivery.started_at and delivery.status != Delivery.Status.DONE:
        return arrears.deadlines(delivery).due
    day = delivery.series.settlement_date
    return rulebook(day).hours(SessionKind.DELIVERY, "total").closes_on(day)


def _planned(day: date) -> list[Session]:
    """The sessions that every business day has. They are not stored."""
    return [
        Session(
            date=day, kind=kind, scope=scope, opens_at=hours.opens_on(day), closes_at=hours.closes_on(day)
        )
        for (kind, scope), hours in sorted(rulebook(day).timetable.items())
        if kind not in timetable.OCCASIONS
    ]


def _names(sessions: list[Session]) -> str:
    """Each kind once, with its markets."""
    scopes: dict[str, list[str]] = {}
    for one in sessions:
        scopes.setdefault(str(one.get_kind_display()), []).append(one.get_scope_display())
    return joined(
        "; ", (named(kind, joined(", ", own)) if any(own) else kind for kind, own in scopes.items())
    )
