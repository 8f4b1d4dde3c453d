"""Where a member stands with its collateral, as its own pages say it. Nothing here writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import Case, Count, F, OuterRef, Q, QuerySet, Subquery, Sum, When
from django.db.models.functions import Coalesce, Greatest

from collateral import selectors
from collateral.models import MEMBER_PURPOSES, Call, Cover, Holding, Purpose, Request
from collateral.services import hours
from core import clock, money
from instruments.models import Segment
from members import debts
from members.models import Account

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
        neediest=list(selectors.neediest(own, SHOWN_ACCOUNTS).annotate(exposed=Greatest(beyond, money.ZERO))),
        unvalued=list(own.exclude(unvalued="")[:SHOWN_ACCOUNTS]),
        limit=None if member.clearer_id else selectors.limits([member])[member.pk],
    )


def covers(user: Any) -> QuerySet[Cover]:
    """`exposed` is what not even an extraordinary guarantee covers."""
    rows = selectors.visible_covers(user).select_related("account__member__clearer")
    return rows.annotate(gap=GAP, exposed=Greatest(GAP - F("extraordinary"), money.ZERO)).order_by(
        "-gap", "pk"
    )


def spares(accounts: Sequence[Account]) -> dict[tuple[int, str], Decimal]:
    """The value that each could release, for position margin and as an extraordinary guarantee.

    It follows `collateral.services.checks`, which has the last word.
    """
    found = selectors.covers({pk for one in accounts for pk in (one.pk, one.final_account_id) if pk})
    clearers = {one.member for one in accounts if one.is_the_clearers}
    limits, spare = selectors.limits(clearers), {}
    for account in accounts:
        cover, final = found[account.pk], account.final_account_id
        over = cover.position - cover.required - (found[final].uncovered if final else 0)
        guarantee, is_stuck = min(cover.extraordinary, cover.extraordinary + over), bool(cover.unvalued)
        if account.is_the_clearers:
            available = limits[account.member_id].available
            is_stuck |= available < 0
            if account.segment == Segment.DERIVATIVES:  # its guarantee is part of the limit
                guarantee = min(guarantee, available)
        for purpose, amount in ((Purpose.POSITION, over), (Purpose.EXTRAORDINARY, guarantee)):
            spare[account.pk, purpose.value] = money.ZERO if is_stuck else max(amount, money.ZERO)
    return spare


def spare(account: Account, purpose: str) -> Decimal:
    if purpose not in MEMBER_PURPOSES:
        return spares([account])[account.pk, purpose]
    member = account.member.clearing_member
    needed = selectors.guarantee_required(member, account.segment, purpose, clock.today())
    if needed is None or not account.is_the_clearers:
        return money.ZERO
    own = getattr(selectors.covers([account.pk])[account.pk], Purpose(purpose).field)
    most = min(own, selectors.guarantee(member, account.segment, purpose) - needed)
    if purpose == Purpose.INDIVIDUAL and account.segment == Segment.DERIVATIVES:
        most = min(most, selectors.limits([member])[member.pk].available)
    return max(most, money.ZERO)


def free_cash(accounts: Sequence[Account]) -> dict[tuple[int, str], Decimal]:
    """By account and purpose, what is not already leaving."""
    held = Holding.objects.filter(account__in=accounts, asset=money.CASH).order_by()
    return {(one.account_id, one.purpose): one.quantity - one.reserved for one in held}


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
