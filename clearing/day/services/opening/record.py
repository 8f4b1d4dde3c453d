"""What both files share: whether the books can still be opened, and the record of what was loaded."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db.models import Q

from clearing.day.models import Close, Opening, Verification
from clearing.trades.models import CorporateEvent
from core import clock
from core.db import locks
from core.errors import Conflict, Invalid
from core.facts import say
from core.tables.loading import Import
from instruments.selectors.rules import calendar


def begin(file: Import) -> date:
    """It holds the timetable too, so that no day begins or closes meanwhile."""
    if (day := file.day) is None:
        raise Invalid(
            "Give the date of the close at which these books stand (in a shell, --date).", field="date"
        )
    if day > clock.today() or not calendar().is_business_day(day):
        raise Invalid(say("{day} is no business day that has come.", day=day), field="date")
    locks.acquire(["timetable"])
    locks.acquire([locks.DAY])
    return day


@contextmanager
def step(file: Import, title: str) -> Iterator[None]:
    """Long work that has no parts to count."""
    for _ in file.progress([title], title):
        yield


def check_shares(day: date, shares: Iterable[str]) -> None:
    """An event is applied by its day's close, which these books will never run."""
    events = CorporateEvent.objects.filter(
        underlying__in=set(shares), date__gt=calendar().add(day, -1), date__lte=day, withdrawn=False
    )
    if event := events.first():
        raise Invalid(
            say(
                "{share} has a corporate event at the close of {day}, and nothing would convert it. "
                "Open as of another close.",
                share=event.underlying,
                day=day,
            ),
            field="date",
        )


def is_new(file: Import, kind: Opening.Kind, content: Iterable[Any], rows: int) -> bool:
    """Count and record the file, unless the same content is stored for the same day, however it was written."""
    digest = hashlib.sha256()
    for one in content:
        digest.update(repr(one).encode())
    stored = Opening.objects.filter(kind=kind).first()
    if stored and (stored.date, stored.digest) == (file.day, digest.hexdigest()):
        file.counts["unchanged"] += rows
        return False
    if first := Close.objects.defer("model").last():
        raise Conflict(
            say("These books closed {day}, and can no longer be opened from a file.", day=first.date),
            code="too_late",
        )
    file.counts["corrected" if stored else "new"] += rows
    if stored:
        file.preview.append(
            say(
                "It replaces the {rows:,} rows that were loaded as of {date}.",
                rows=stored.rows,
                date=stored.date,
            )
        )
    given = {"date": file.day, "digest": digest.hexdigest(), "rows": rows, "reason": file.change.reason}
    Opening.objects.update_or_create(kind=kind, defaults=given | {"loaded_at": clock.now()})
    Verification.objects.all().delete()  # what comes in is dated before them
    if other := Opening.objects.exclude(Q(date=file.day)).first():
        file.notes.append(
            say("{other} is of another day. Load it again, as of {day}.", other=other, day=file.day)
        )
    return True
