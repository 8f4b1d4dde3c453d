from collections.abc import Iterable
from datetime import date

from core import sql
from core.errors import Refused
from instruments import listing
from instruments.models import Series
from instruments.selectors.rules import rulebook


def store(series: Iterable[Series]) -> dict[str, Series]:
    """The stored rows for these series, by code. Those that have none get one."""
    wanted = {one.code: one for one in series}
    stored = {one.code: one for one in sql.records(Series, "code = ANY(%(codes)s)", codes=list(wanted))}
    if new := sorted(wanted.keys() - stored.keys()):
        Series.objects.bulk_create([wanted[code] for code in new], ignore_conflicts=True)
        stored |= Series.objects.in_bulk(new, field_name="code")
    return stored


def redate(day: date, *, last_close: date) -> None:
    """Bring live series into line with the day's terms and calendar, either of which may have changed."""
    rules = rulebook(day)
    moved = []
    for series in Series.objects.filter(final_day__gt=last_close, product__in=rules.terms):
        before = [getattr(series, name) for name in listing.DATES]
        try:
            listing.set_dates(rules, series)
        except Refused:
            continue  # it now falls beyond the calendar, and keeps the dates that it has
        # A series cannot end at a close that has gone by.
        series.final_day = max(series.final_day, day)
        if before != [getattr(series, name) for name in listing.DATES]:
            moved.append(series)
    Series.objects.bulk_update(moved, listing.DATES)
