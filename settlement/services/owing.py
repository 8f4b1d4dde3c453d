"""What accounts owe and have not paid: for their requirements, and for their member's debts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet, Sum

from collateral.services import calls, cover
from core import clock, money
from core.db import sql
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from members import debts
from members.among import EVERYONE, Among
from members.models import Member
from members.selectors import in_structure
from settlement.models import Concept, Obligation, PendingFlow, Round

# A gain counts against a debt only if it is settled with it, since any other may be paid out first.
# A margin call is in the margin already. What another account's gain has met is owed while a default would undo that.
UNPAID = """
    SELECT coalesce(moved_to_id, account_id) account, sum(owed) FROM (
        SELECT account_id, greatest(-sum(amount), 0) owed FROM (
            SELECT obligation_id, account_id, amount FROM settlement_cashflow
            WHERE concept <> 'margin' AND obligation_id = ANY(%(obligations)s::bigint[]) AND {among}
            UNION ALL SELECT obligation_id, account_id, amount FROM settlement_carriedflow WHERE {among}
        ) flows
        JOIN unnest(%(obligations)s::bigint[], %(turns)s::bigint[]) unsettled(obligation_id, turn) USING (obligation_id)
        GROUP BY account_id, turn HAVING sum(amount) < 0
        UNION ALL SELECT account_id, greatest(-sum(amount), 0)
        FROM settlement_pendingflow JOIN members_account account ON account.id = account_id
        WHERE (%(all)s OR member_id = ANY(%(members)s::bigint[])) AND {among}
        GROUP BY account_id, session, clearer_id
        UNION ALL SELECT account_id, greatest(-sum(amount), 0)
        FROM settlement_setoffpart JOIN members_account account ON account.id = account_id
        WHERE (%(all)s OR member_id = ANY(%(members)s::bigint[])) AND {among} GROUP BY account_id
        UNION ALL SELECT account_id, 0 FROM collateral_cover
        WHERE unpaid > 0 AND (%(all)s OR member_id = ANY(%(members)s::bigint[])) AND {among}
    ) debts
    LEFT JOIN (SELECT account_id, moved_to_id FROM collateral_cover WHERE moved_to_id IS NOT NULL) moved USING (account_id)
    GROUP BY 1
"""


class Part(NamedTuple):
    """One account's part of a sum. A positive amount is paid to the account."""

    account_id: int
    concept: str
    amount: Decimal
    kept: Decimal | None = None


def refresh(clearing_member_id: int | None = None, *, among: Among = EVERYONE) -> None:
    """Tell collateral what each account owes: those of one structure, whose lock the caller holds, or all."""
    query, parameters = owed_by_account(clearing_member_id, among=among)
    cover.set_unpaid(query, **parameters)
    calls.lower_for_what_was_paid(clearing_member_id)


def owed_by_account(
    clearing_member_id: int | None = None, *, among: Among = EVERYONE
) -> tuple[str, dict[str, Any]]:
    """A query and its parameters. An account whose collateral has moved must be `among` with the one that has it."""
    # A day's daily and expiry rounds are due together, before any release.
    obligations = sql.rows(
        """
        SELECT obligation.id, min(obligation.id) OVER (PARTITION BY member_id, pay_date, session = 'failed-delivery')
        FROM settlement_obligation obligation
        JOIN settlement_round round ON round.id = round_id JOIN members_member member ON member.id = member_id
        WHERE obligation.settled_at IS NULL AND (%(member)s IN (0, member_id) OR defaulted)
        """,
        member=clearing_member_id or 0,
    )
    # A client that has left a defaulter may still owe through it, so a defaulter's flows are always read.
    members = sql.rows(
        """
        SELECT id, %(member)s IN (id, clearer_id) FROM members_member
        WHERE %(member)s IN (id, clearer_id) OR coalesce(clearer_id, id) IN (SELECT id FROM members_member WHERE defaulted)
        """,
        member=clearing_member_id or 0,
    )
    own = "SELECT * FROM ({}) owing WHERE (SELECT member_id FROM members_account WHERE id = account) = ANY(%(own)s)"
    is_mixed = clearing_member_id and not all(is_own for _, is_own in members)
    query = UNPAID.format(among=among.where())
    return own.format(query) if is_mixed else query, {
        "all": clearing_member_id is None,
        "members": sql.array(pk for pk, _ in members),
        "own": [pk for pk, is_own in members if is_own],
        "obligations": sql.array(pk for pk, _ in obligations),
        "turns": sql.array(turn for _, turn in obligations),
    }


def parts(obligation: Obligation) -> list[Part]:
    """They add up to what is left of it."""
    return [
        Part(*row)
        for rows in (obligation.flows, obligation.carried)
        for row in rows.values_list(*Part._fields)
    ]


def unpaid(member: Member) -> QuerySet[Obligation]:
    owed = member.obligations.filter(settled_at=None, amount__lt=0).order_by("round__due_at", "pk")
    return owed.select_related("round", "transfer")


def pending(member: Member) -> QuerySet[PendingFlow]:
    return PendingFlow.objects.filter(
        Q(clearer=member) | Q(clearer=None) & in_structure(member.pk, "account__member")
    )


def deadline(round_: Round) -> datetime:
    """Until a round opens, this is as the timetable has it."""
    day = calendar().following(round_.pay_date)
    return round_.due_at or rulebook(day).hours(round_.session).closes_on(day)


@debts.reporter
def _debts(member: Member, due_by: datetime | None) -> Iterator[debts.Debt]:
    """A round that the house has not opened makes nobody late, whatever the hour."""
    owed = unpaid(member)
    for one in owed.filter(round__due_at__lte=due_by) if due_by else owed:
        expected = deadline(one.round)
        due_at = expected if one.round.due_at or expected > clock.now() else None
        totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for rows in (one.flows, one.carried):
            for code, concept, amount in rows.values_list("account__code", "concept").annotate(Sum("amount")):
                totals[code, concept] -= amount
        for (code, concept), amount in totals.items():
            if amount:
                yield debts.Debt(code, Concept(concept), str(one.round), amount, due_at)
    if due_by is None:
        sums = (
            pending(member).values_list("account__code", "concept", "session").annotate(total=Sum("amount"))
        )
        for code, concept, session, amount in sums.filter(total__lt=money.ZERO):
            yield debts.Debt(code, Concept(concept), str(SessionKind(session).label), -amount)
