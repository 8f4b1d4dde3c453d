"""Business days: the exchange's calendar, with the closings that staff have added or lifted."""

from calendar import monthrange
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache

import holidays

from core.errors import Invalid
from core.facts import say

DAY = timedelta(days=1)


@cache
def _holidays(market: str, year: int) -> frozenset[date]:
    known = holidays.financial_holidays(market, years=year)
    if not known.start_year <= year <= known.end_year:
        raise Invalid(
            say(
                "The calendar knows the years {start_year} to {end_year}, and not {year}.",
                start_year=known.start_year,
                end_year=known.end_year,
                year=year,
            ),
            code="beyond_calendar",
        )
    return frozenset(known)


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def months_between(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def years(days: int) -> float:
    """As the option formulas count them (art. 2.7.2.7)."""
    return days / (365 if days > 365 else 360)


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def every_day(first: date, last: date) -> Iterator[date]:
    return (first + DAY * n for n in range((last - first).days + 1))


@dataclass(frozen=True)
class Calendar:
    changes: Mapping[date, bool] = field(default_factory=dict)

    @property
    def first_day(self) -> date:
        """It knows no holidays before this."""
        return date(holidays.financial_holidays("XBOG").start_year, 1, 1)

    def is_business_day(self, day: date) -> bool:
        return self.changes.get(day, day not in _holidays("XBOG", day.year) and day.weekday() < 5)

    def business_days(self, first: date, last: date) -> list[date]:
        return [day for day in every_day(first, last) if self.is_business_day(day)]

    def following(self, day: date) -> date:
        while not self.is_business_day(day):
            day += DAY
        return day

    def preceding(self, day: date) -> date:
        while not self.is_business_day(day):
            day -= DAY
        return day

    def add(self, day: date, business_days: int) -> date:
        for _ in range(abs(business_days)):
            day = self.following(day + DAY) if business_days > 0 else self.preceding(day - DAY)
        return day

    def roll(self, day: date, rule: str) -> date:
        """Move a date to a business day by one of `ProductTerms.Roll`."""
        following = self.following(day)
        match rule:
            case "preceding":
                return self.preceding(day)
            case "federal-reserve" if following == day and day in _holidays("XFED", day.year):
                return self.add(day, -1)
            case "modified-year-end" if following.year != day.year:
                return following
            case "modified" | "modified-year-end" if following.month != day.month:
                return self.preceding(day)
        return following
