"""Which days the statements cover, and which are overdue."""

from datetime import date, datetime, time, timedelta

from core import clock
from core.db import sql
from gateways.models import Break, Link, Statement
from gateways.services import breaks
from instruments.calendar import every_day
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook

Source = Statement.Source
WHOLE = Statement.objects.exclude(matched_at=None).defer("content")
WATCHED = timedelta(days=60)


def covered(source: str, since: date) -> set[date]:
    spans = WHOLE.filter(source=source, date__gte=since).values_list("first_day", "date")
    return {day for first, last in spans for day in every_day(max(first, since), last)}


def is_latest(statement: Statement) -> bool:
    return not WHOLE.filter(source=statement.source, date__gt=statement.date).exists()


def arrived(statement: Statement) -> None:
    span = (statement.first_day, statement.date)
    for one in Break.objects.filter(
        kind=Break.Kind.LATE, stands=True, source=statement.source, date__range=span
    ):
        breaks.end(one, Break.Ending.MATCHED)


def last_due(now: datetime) -> date:
    """The latest day whose statements should be in."""
    day = calendar().preceding(now.date())
    deadline = clock.at(day, time.min) + timedelta(hours=float(rulebook(day).figure("statement-hour")))
    return calendar().add(day, -1 if now >= deadline else -2)


def last_closed(now: datetime) -> date:
    """The latest business day whose hour of closing has come."""
    day = calendar().preceding(now.date())
    hours = rulebook(day).timetable.get((SessionKind.CLOSE, ""))
    return (
        day if now >= (hours.opens_on(day) if hours else clock.at(day, time.max)) else calendar().add(day, -1)
    )


def lacking(link: Link, last: date) -> list[tuple[str, date]]:
    """The depository's is needed only for a day on which the house held securities."""
    first = max(link.since, last - WATCHED)
    days = calendar().business_days(first, last)
    found = (
        [(source, day) for source in Source.values for day in sorted({*days} - covered(source, first))]
        if days
        else []
    )
    return [(source, day) for source, day in found if source == Source.BANK or _held_securities(day)]


def find_late(link: Link) -> None:
    for source, day in lacking(link, last_due(clock.now())):
        breaks.find(Break.Kind.LATE, f"{source}:{day}", source=source, date=day, asset="")


def _held_securities(day: date) -> bool:
    query = """
        SELECT 1 FROM core_line JOIN core_entry entry ON entry.id = entry_id
        WHERE book = 'depository' AND owner = '' AND business_date <= %(day)s GROUP BY asset HAVING sum(amount) <> 0
    """
    return bool(sql.value(query, day=day))
