from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import F, QuerySet, Sum

from collateral.models import Cover
from core import money, sql
from members.models import Member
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
        SELECT coalesce(member.clearer_id, member.id),
            sum(extraordinary + individual), sum(greatest(margin + owed + unpaid - position, 0))
        FROM collateral_cover
        JOIN members_account account ON account.id = account_id
        JOIN members_member member ON member.id = account.member_id
        WHERE (position < margin + owed + unpaid OR extraordinary > 0 OR individual > 0)
            AND coalesce(member.clearer_id, member.id) = ANY(%(members)s::bigint[])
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


def covers(account_ids: Iterable[int]) -> dict[int, Cover]:
    """An account that has never traded or posted gets an empty one, unsaved."""
    ids = list(account_ids)
    stored = Cover.objects.in_bulk(ids)
    return {pk: stored.get(pk) or Cover(account_id=pk) for pk in ids}


def visible_covers(user: Any) -> QuerySet[Cover]:
    return visible(user, Cover.objects.select_related("account"), "account__member")


def neediest(rows: QuerySet[Cover]) -> QuerySet[Cover]:
    return rows.order_by(F("position") - REQUIRED, "account__code")


def totals(rows: QuerySet[Cover]) -> dict[str, Decimal]:
    return rows.aggregate(required=Sum(REQUIRED, default=0), collateral=Sum("position", default=0))
