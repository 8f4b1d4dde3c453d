from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

from django.db.models import F, QuerySet, Sum

from collateral.models import (
    Asset,
    Call,
    Cover,
    Extension,
    FundShare,
    Haircut,
    Holding,
    Minimum,
    Purpose,
    Request,
)
from core import money
from core.db import snapshots, sql
from instruments.models import Segment
from instruments.selectors.rules import in_force, rulebook
from members.models import Account, Member
from members.selectors import members as visible_members
from members.selectors import visible

REQUIRED = F("margin") + F("owed") + F("unpaid")


@dataclass
class Limit:
    """A clearing member's intraday limit, over all its accounts and its non-clearing members'."""

    equity_share: Decimal
    guarantees: Decimal
    used: Decimal

    @property
    def total(self) -> Decimal:
        return self.equity_share + self.guarantees

    @property
    def available(self) -> Decimal:
        return self.total - self.used


def limits(clearing_members: Iterable[Member]) -> dict[int, Limit]:
    members = {member.pk: member for member in clearing_members}
    sums = sql.rows(
        """
        SELECT coalesce(member.clearer_id, member.id), sum(guarantees), sum(used)
        FROM members_member member, LATERAL (
            SELECT sum(pooled) guarantees,
                sum(greatest(margin + owed + unpaid - position - (extraordinary + individual - pooled), 0)) used
            FROM collateral_cover, LATERAL (
                SELECT CASE WHEN extraordinary + individual > 0 AND member.clearer_id IS NULL AND (
                    SELECT kind <> 'third-party' AND segment = 'derivatives' FROM members_account WHERE id = account_id
                ) THEN extraordinary + individual ELSE 0 END pooled
            ) guarantees
            WHERE moves_limit AND member_id = member.id
        ) own
        WHERE coalesce(member.clearer_id, member.id) = ANY(%(members)s::bigint[]) AND used IS NOT NULL
        GROUP BY 1
        """,
        members=list(members),
    )
    found = {pk: (guarantees, money.rounded(used)) for pk, guarantees, used in sums}
    return {
        pk: Limit(
            money.rounded(member.technical_equity * member.limit_share / 100),
            *found.get(pk, (money.ZERO, money.ZERO)),
        )
        for pk, member in members.items()
    }


def limit_used(account: Account, cover: Cover, required: Decimal) -> Decimal:
    """As `limits` counts it. A guarantee raises the limit only if a default could draw on it for other accounts."""
    is_pooled = account.is_the_clearers and account.segment == Segment.DERIVATIVES
    return max(
        required - cover.position - (0 if is_pooled else cover.extraordinary + cover.individual), money.ZERO
    )


def now_in(accounts: Iterable[Account]) -> dict[Account, Account]:
    """Where each one's collateral is kept: with itself, unless its client has left a defaulter."""
    given = {account.pk: account for account in accounts}
    moved = Cover.objects.filter(pk__in=given, moved_to__isnull=False).select_related("moved_to__member")
    return {one: one for one in given.values()} | {
        given[one.pk]: one.moved_to for one in moved if one.moved_to
    }


def covers(account_ids: Iterable[int]) -> dict[int, Cover]:
    """An account that has never traded or posted gets an empty one, unsaved."""
    ids = list(account_ids)
    stored = {
        one.pk: one for one in sql.records(Cover, "account_id = ANY(%(ids)s::bigint[])", ids=sql.array(ids))
    }
    return {pk: stored.get(pk) or Cover(account_id=pk) for pk in ids}


def visible_covers(user: Any) -> QuerySet[Cover]:
    return Cover.objects.select_related("account").filter(
        member__in=list(visible_members(user).values_list("pk", flat=True))
    )


def neediest(rows: QuerySet[Cover], count: int) -> QuerySet[Cover]:
    order = F("position") - REQUIRED, "pk"
    ids = list(rows.order_by(*order).values_list("pk", flat=True)[:count])
    return (
        Cover.objects.filter(pk__in=ids).select_related("account").order_by(*order)
    )  # only these are joined


def totals(rows: QuerySet[Cover]) -> dict[str, Decimal]:
    return rows.aggregate(required=Sum(REQUIRED, default=0), collateral=Sum("position", default=0))


def holdings(user: Any) -> QuerySet[Holding]:
    return visible(user, Holding.objects.select_related("account", "asset"), "account__member")


def requests(user: Any) -> QuerySet[Request]:
    return visible(user, Request.objects.select_related("account__member", "requested_by"), "account__member")


def calls(user: Any) -> QuerySet[Call]:
    return visible(user, Call.objects.select_related("account"), "account__member")


def extensions(user: Any) -> QuerySet[Extension]:
    return visible(user, Extension.objects.select_related("member"), "member")


def haircuts(day: date) -> dict[str, Decimal]:
    """In percent, for each asset that is eligible on the day."""
    return _haircuts(day, snapshots.stamp("rules"))


def maturing_by(day: date, figure: str = "bond-ineligible-days") -> date:
    """A bond that matures by then is within the figure's business days of it."""
    rules = rulebook(day)
    return max(day, rules.calendar.add(rules.calendar.preceding(day), int(rules.figures.get(figure, 0))))


@lru_cache(maxsize=4)
def _haircuts(day: date, stamp: object) -> dict[str, Decimal]:
    live = set(Asset.objects.exclude(maturity__lte=maturing_by(day)).values_list("code", flat=True))
    latest = {row.asset_id: row.percent for row in in_force(Haircut, day)}
    return {money.CASH: money.ZERO} | {
        code: cut for code, cut in latest.items() if cut is not None and code in live
    }


def minimums(day: date) -> dict[tuple[str, str, str], Decimal]:
    """By purpose, segment and kind of member."""
    return {(row.purpose, row.segment, row.member_kind): row.amount for row in in_force(Minimum, day)}


def guarantee(member: Member, segment: str, purpose: str) -> Decimal:
    """What a clearing member has posted for a purpose of its own, over its accounts in a segment."""
    own = Cover.objects.filter(account__member=member, account__segment=segment)
    return own.aggregate(total=Sum(Purpose(purpose).field, default=0))["total"]


def guarantee_required(member: Member, segment: str, purpose: str, day: date) -> Decimal | None:
    """None where the operator has given no minimum, and the fund has not been sized."""
    figures = [minimums(day).get((purpose, segment, member.kind))]
    if purpose == Purpose.DEFAULT_FUND:
        figures += FundShare.objects.filter(member=member, segment=segment).values_list("amount", flat=True)
    return max((figure for figure in figures if figure is not None), default=None)


def sized_segments() -> set[str]:
    return set(FundShare.objects.values_list("segment", flat=True))


def breaches() -> Iterator[str]:
    for owner, book, asset, in_ledger, held in sql.rows(
        """
        SELECT owner, book, asset, coalesce(-amount, 0), coalesce(quantity, 0)
        FROM (SELECT * FROM core_balance WHERE book = ANY(%(books)s)) ledger
        FULL JOIN (
            SELECT code AS owner, purpose AS book, asset_id AS asset, quantity
            FROM collateral_holding JOIN members_account ON members_account.id = account_id
        ) holdings USING (owner, book, asset)
        WHERE amount > 0 OR coalesce(-amount, 0) <> coalesce(quantity, 0)
        """,
        books=Purpose.values,
    ):
        yield f"{owner} has {in_ledger} {asset} as {book} collateral by the ledger, and {held} by its holdings"
    for holding in Holding.objects.filter(reserved__gt=F("quantity")):
        yield f"More of {holding} is reserved than is held"
