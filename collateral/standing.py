"""Where a member stands with its collateral, as its own pages say it. Nothing here writes."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import Case, Count, F, OuterRef, Q, QuerySet, Subquery, Sum, When
from django.db.models.functions import Coalesce, Greatest

from collateral import selectors
from collateral.models import MEMBER_PURPOSES, Call, Cover, Purpose, Request
from collateral.services import hours
from core import money
from members import debts

SHOWN_ACCOUNTS = 5
GAP = selectors.REQUIRED - F("position")


def _sum(rows: QuerySet[Any], field: str) -> Coalesce:
    """Of rows that are all of one member."""
    total = rows.order_by().values("account__member").annotate(total=Sum(field)).values("total")
    return Coalesce(Subquery(total), money.ZERO)


_SAME_MEMBER = {
    "account__member": OuterRef("account__member"),
    "account__segment": OuterRef("account__segment"),
}
# Of a call, as `collateral.services.calls.lacking` gives it for one.
LACKING = F("target") - Case(
    *(
        When(
            purpose=one,
            then=_sum(
                Cover.objects.filter(
                    member=OuterRef("account__member"), **_SAME_MEMBER, **{f"{one.field}__gt": 0}
                ),
                one.field,
            ),
        )
        for one in MEMBER_PURPOSES
    ),
    default=Coalesce(F("account__cover__position") + F("account__cover__extraordinary"), money.ZERO),
)


@dataclass(frozen=True)
class Standing:
    """Shortfalls are summed account by account, since no account's surplus covers another."""

    required: Decimal
    collateral: Decimal
    short: int  # how many accounts need more than their position collateral
    shortfall: Decimal
    exposed: int  # how many of those still do with their extraordinary guarantees
    exposure: Decimal
    neediest: list[Cover]
    unvalued: list[Cover]
    limit: selectors.Limit | None  # a non-clearing member uses its clearer's

    @property
    def guaranteed(self) -> Decimal:
        return self.shortfall - self.exposure


def of(user: Any) -> Standing:
    own, member, beyond = selectors.visible_covers(user), user.member, GAP - F("extraordinary")
    short = own.filter(moves_limit=True).alias(gap=GAP, beyond=beyond).filter(gap__gt=0)
    sums = short.aggregate(
        short=Count("pk"),
        shortfall=Sum(GAP, default=0),
        exposed=Count("pk", filter=Q(beyond__gt=0)),
        exposure=Sum(Greatest(beyond, money.ZERO), default=0),
    )
    totals = selectors.totals(own)
    return Standing(
        required=totals["required"],
        collateral=totals["collateral"],
        **sums,
        neediest=list(selectors.neediest(own, SHOWN_ACCOUNTS)),
        unvalued=list(own.exclude(unvalued="")[:SHOWN_ACCOUNTS]),
        limit=None if member.clearer_id else selectors.limits([member])[member.pk],
    )


def covers(user: Any) -> QuerySet[Cover]:
    return selectors.visible_covers(user).annotate(gap=GAP).order_by("-gap", "pk")


def live_calls() -> QuerySet[Any]:
    """Everyone's that are not met, each with what it is `lacking` now."""
    return Call.objects.filter(ended_at=None).annotate(lacking=LACKING)


def calls(user: Any) -> QuerySet[Any]:
    """Each with what it is `lacking` now, and the cash that is `coming` in deposits that would count for it."""
    deposits = Request.objects.filter(ended_at=None, kind=Request.Kind.DEPOSIT, in_asset=money.CASH)
    for_the_account = deposits.filter(
        account=OuterRef("account"), purpose__in=(Purpose.POSITION, Purpose.EXTRAORDINARY)
    )
    coming = Case(
        When(purpose=Purpose.EXTRAORDINARY, then=_sum(for_the_account, "in_quantity")),
        default=_sum(deposits.filter(purpose=OuterRef("purpose"), **_SAME_MEMBER), "in_quantity"),
    )
    return selectors.calls(user).annotate(
        lacking=Case(When(ended_at=None, then=LACKING), default=money.ZERO),
        coming=Case(When(ended_at=None, then=coming), default=money.ZERO),
    )


def offered(user: Any) -> dict[str, bool]:
    """Which requests could succeed now, beyond a deposit, and whether the house keeps everything in."""
    member, clearer = user.member, user.member.clearing_member
    is_held, is_overdue = member.collateral_held or clearer.collateral_held, debts.overdue(clearer)
    may_leave = not is_held and selectors.holdings(user).exists()
    return {
        "deposit": True,
        "release": may_leave and not is_overdue,
        "substitution": may_leave,
        "extension": hours.may_extend(member),
        "is_kept": is_held or is_overdue,
    }
