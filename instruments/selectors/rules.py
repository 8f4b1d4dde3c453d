"""The rules in force on one day, as a frozen snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any, TypeVar

from core.db import snapshots
from core.errors import MissingData
from core.facts import joined, say
from instruments import names
from instruments.calendar import Calendar
from instruments.models import (
    Bond,
    CalendarChange,
    Figure,
    MarginEdition,
    MarginParameters,
    OffsetRule,
    Product,
    ProductStatus,
    ProductTerms,
    SessionHours,
    SessionKind,
    Suspension,
)
from instruments.models.rule import DatedRule

Dated = TypeVar("Dated", bound=DatedRule)


@dataclass(frozen=True, eq=False)
class Rulebook:
    day: date
    calendar: Calendar
    products: Mapping[str, Product]
    terms: Mapping[str, ProductTerms]
    statuses: Mapping[str, ProductStatus]
    bonds: Mapping[str, Bond]
    timetable: Mapping[tuple[str, str], SessionHours]
    edition: MarginEdition | None
    parameters: tuple[MarginParameters, ...]
    offsets: tuple[OffsetRule, ...]
    figures: Mapping[str, Decimal]
    suspended_shares: frozenset[str]
    listings: dict[str, Any] = field(default_factory=dict, repr=False)  # `listing` keeps its results here

    @cached_property
    def earlier_parameters(self) -> list[list[MarginParameters]]:
        """Those of each edition before the day's, the latest first."""
        since = self.edition.effective_from if self.edition else date.min
        rows = MarginParameters.objects.filter(edition__effective_from__lt=since).select_related("edition")
        ordered = rows.order_by("-edition__effective_from", "pk")
        return [list(own) for _, own in groupby(ordered, lambda row: row.edition_id)]

    def figure(self, name: str) -> Decimal:
        if name not in self.figures:
            raise MissingData([say("the figure {name} on {day}", name=name, day=self.day)])
        return self.figures[name]

    def minutes(self, name: str) -> timedelta:
        return timedelta(minutes=float(self.figure(name)))

    def hours(self, kind: str, scope: str = "") -> SessionHours:
        if (kind, scope) not in self.timetable:
            raise MissingData(
                [
                    say(
                        "the hours of the session {what} on {day}",
                        what=joined(" ", (SessionKind(kind), names.scope(scope))),
                        day=self.day,
                    )
                ]
            )
        return self.timetable[kind, scope]


def in_force(model: type[Dated], day: date) -> list[Dated]:
    """Oldest first, so that in a dictionary the latest row of each subject wins."""
    return list(model._default_manager.filter(effective_from__lte=day).order_by("effective_from"))


def rulebook(day: date) -> Rulebook:
    return _rulebook(day, snapshots.stamp("rules"))


def calendar() -> Calendar:
    return _calendar(snapshots.stamp("rules"))


@lru_cache(maxsize=2)
def _calendar(stamp: object) -> Calendar:
    return Calendar(dict(CalendarChange.objects.values_list("date", "is_business_day")))


@lru_cache(maxsize=16)
def _rulebook(day: date, stamp: object) -> Rulebook:
    edition = MarginEdition.objects.filter(effective_from__lte=day).order_by("effective_from").last()
    return Rulebook(
        day=day,
        calendar=_calendar(stamp),
        products=Product.objects.in_bulk(),
        terms={row.product_id: row for row in in_force(ProductTerms, day)},
        statuses={row.product_id: row for row in in_force(ProductStatus, day)},
        bonds=Bond.objects.in_bulk(),
        timetable={(row.kind, row.scope): row for row in in_force(SessionHours, day)},
        edition=edition,
        parameters=tuple(edition.parameters.all()) if edition else (),
        offsets=tuple(edition.offsets.all()) if edition else (),
        figures={row.name: row.value for row in in_force(Figure, day)},
        suspended_shares=frozenset(
            Suspension.objects.filter(first_day__lte=day)
            .exclude(last_day__lt=day)
            .values_list("underlying", flat=True)
        ),
    )
