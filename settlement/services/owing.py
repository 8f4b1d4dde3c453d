"""What accounts owe and have not paid: for their requirements, and for their member's debts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet, Sum

from collateral.services import cover
from core import clock, money, sql
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from members import debts
from members.models import Member
from members.selectors import in_structure
from settlement.models import Concept, Obligation, PendingFlow, Round

# A gain counts against a debt only if it is not paid out first. So flows are ranked by their turn, and an account
# must cover the most that it will owe at any turn. A margin call is in the margin already.
UNPAID = """
    SELECT coalesce(moved_to_id, account_id) account, greatest(
        -sum(amount), -sum(amount) FILTER (WHERE turn > 0), -sum(amount) FILTER (WHERE turn > 1),
        -sum(amount) FILTER (WHERE turn > 2), 0)
    FROM (
        SELECT account_id, amount, (obligation_id = ANY(%(later)s::bigint[]))::int turn, amount < 0 owes FROM (
            SELECT obligation_id, account_id, amount FROM settlement_cashflow WHERE concept <> 'margin'
            UNION ALL SELECT obligation_id, account_id, amount FROM settlement_carriedflow
        ) scheduled WHERE obligation_id = ANY(%(obligations)s::bigint[])
        UNION ALL SELECT account_id, amount, 2 + (session = 'failed-delivery')::int, amount < 0
        FROM settlement_pendingflow JOIN members_account account ON account.id = account_id
        WHERE %(all)s OR member_id = ANY(%(members)s::bigint[])
        UNION ALL SELECT account_id, 0, 0, true FROM collateral_cover
        WHERE unpaid > 0 AND (%(all)s OR member_id = ANY(%(members)s::bigint[]))
    ) flows
    LEFT JOIN (SELECT account_id, moved_to_id FROM collateral_cover WHERE moved_to_id IS NOT NULL) moved USING (account_id)
    GROUP BY 1 HAVING bool_or(owes)
"""


class Part(NamedTuple):
    """One account's part of a sum. A positive amount is paid to the account."""

    account_id: int
    concept: str
    amount: Decimal
    kept: Decimal | None = None


def refresh(clearing_member_id: int | None = None) -> None:
    """Tell collateral what each account owes: those of one structure, whose lock the caller holds, or all."""
    obligations = sql.rows(
        """
        SELECT obligation.id, session = 'failed-delivery' FROM settlement_obligation obligation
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
    cover.set_unpaid(
        own.format(UNPAID) if is_mixed else UNPAID,
        all=clearing_member_id is None,
        members=sql.array(pk for pk, _ in members),
        own=[pk for pk, is_own in members if is_own],
        obligations=sql.array(pk for pk, _ in obligations),
        later=sql.array(pk for pk, is_later in obligations if is_later),
    )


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
        pending = PendingFlow.objects.filter(in_structure(member.pk, "account__member"))
        sums = pending.values_list("account__code", "concept", "session").annotate(total=Sum("amount"))
        for code, concept, session, amount in sums.filter(total__lt=money.ZERO):
            yield debts.Debt(code, Concept(concept), str(SessionKind(session).label), -amount)
