"""What a member could move now, so that a page offers nothing else. The services still decide."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, TypeVar

from django.db.models import F, Q, QuerySet, Sum

from clearing.trades import selectors
from clearing.trades.models import Amendment, Leg, Position, Trade
from clearing.trades.services.amendments import MOVABLE
from core import clock
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members.models import Account, Member

Row = TypeVar("Row", Leg, Position)
TAKEN = Q(amendments__status__in=(Amendment.Status.DONE, Amendment.Status.WAITING))


def session(day: date) -> tuple[datetime, datetime]:
    """When trades can be managed on a business day."""
    hours = rulebook(day).hours(SessionKind.ADMINISTRATION)
    return hours.opens_on(day), hours.closes_on(day)


def positions(rows: Sequence[Row]) -> list[Row]:
    """In the session's hours, those of a live series and of a member that is not in default."""
    day = selectors.open_day()
    opens, closes = session(day)
    stopped = set(
        Member.objects.filter(Q(defaulted=True) | Q(clearer__defaulted=True)).values_list("pk", flat=True)
    )
    if not opens <= clock.now() < closes:
        return []
    return [one for one in rows if one.series.final_day >= day and one.account.member_id not in stopped]


def legs(rows: Sequence[Leg]) -> list[Leg]:
    left = set(_unmoved(Leg.objects.filter(pk__in=[one.pk for one in rows])).values_list("pk", flat=True))
    return [one for one in positions(rows) if one.pk in left]


def to_allocate(user: Any, day: date) -> QuerySet[Leg]:
    """The day's trades that are still in a daily account."""
    own = selectors.legs(user).filter(date=day, account__kind=Account.Kind.DAILY)
    return Leg.objects.filter(pk__in=_unmoved(own).values("pk"))


def _unmoved(rows: QuerySet[Leg]) -> QuerySet[Leg]:
    return (
        rows.filter(kind__in=MOVABLE, origin=None, account__port=None)
        .exclude(trade__status=Trade.Status.ANNULLED)
        .alias(taken=Sum("amendments__quantity", filter=TAKEN, default=0))
        .exclude(taken=F("quantity"))
    )
