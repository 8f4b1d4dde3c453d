from collections.abc import Iterable
from datetime import date

from core.db import sql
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
        if series.start and series.expiry_date <= series.start:  # rolled back, it would have no term
            series.expiry_date = series.settlement_date = rules.calendar.add(series.start, 1)
            series.final_day = series.last_trading_day = rules.calendar.add(series.expiry_date, -1)
        if series.final_day < day:  # it cannot end at a close that has gone by, nor settle before it ends
            series.final_day = day
            series.settlement_date = max(series.settlement_date, rules.calendar.add(day, 1))
        if before != [getattr(series, name) for name in listing.DATES]:
            moved.append(series)
    Series.objects.bulk_update(moved, listing.DATES)
