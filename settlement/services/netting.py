"""From accounts' cash flows to one obligation for each clearing member and session."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import Sum

from collateral.services import cover
from core import ledger, sql
from core.models import Book
from members.models import Member
from settlement.models import CashFlow, Concept, Obligation, Round

# What members pay each other sums to zero but for rounding, so the rounding book is its other side.
BETWEEN_MEMBERS = (Concept.VARIATION, Concept.EXPIRY, Concept.PREMIUM)
HOUSE_BOOKS: dict[str, str] = {
    Concept.INTEREST: Book.INTEREST,
    Concept.DELIVERY: Book.DELIVERY,
    Concept.PENALTY: Book.INCOME,
    Concept.FEE: Book.INCOME,
    Concept.CLOSE_OUT: Book.CLOSE_OUT,
}


def begin() -> None:
    """Open the table `flows`, in which a close gathers its cash until `schedule` nets it."""
    sql.execute(
        "CREATE TEMPORARY TABLE flows (session text, account_id bigint, concept text, amount numeric)"
    )


def add(session: str, concept: str, amounts: Iterable[tuple[int, Decimal]]) -> None:
    """A positive amount is paid to its account."""
    if by_account := {account: amount for account, amount in amounts if amount}:
        sql.execute(
            """
            INSERT INTO flows SELECT %(session)s, account, %(concept)s, amount
            FROM unnest(%(accounts)s::bigint[], %(amounts)s::numeric[]) given(account, amount)
            """,
            session=str(session),
            concept=str(concept),
            accounts=sql.array(by_account),
            amounts=sql.array(by_account.values()),
        )


CLEARED = """
    (SELECT flows.*, coalesce(member.clearer_id, member.id) clearer, account.code FROM flows
    JOIN members_account account ON account.id = account_id
    JOIN members_member member ON member.id = account.member_id) flows
"""


def schedule(*, day: date, pay_date: date) -> None:
    """Net a close's cash, and enter what each clearing member owes or is owed in the ledger."""
    sql.execute(
        """
        WITH taken AS (DELETE FROM settlement_pendingflow RETURNING *)
        INSERT INTO flows SELECT session, account_id, concept, sum(amount) FROM taken
        GROUP BY 1, 2, 3 HAVING sum(amount) <> 0 ORDER BY 1, 2, 3;
        ANALYZE flows (session)
        """
    )
    totals = sql.rows(
        f"""
        SELECT session, clearer, concept, CASE WHEN concept = 'margin' THEN code END, sum(amount)
        FROM {CLEARED} GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4
        """
    )
    for session, own in groupby(totals, key=itemgetter(0)):
        _open_round(day, Round.objects.create(pay_date=pay_date, session=session), [row[1:] for row in own])
    sql.execute(
        f"""
        INSERT INTO settlement_cashflow (obligation_id, account_id, concept, amount)
        SELECT obligation.id, account_id, concept, flows.amount FROM {CLEARED}
        JOIN (
            SELECT own.id, session, member_id clearer FROM settlement_obligation own
            JOIN settlement_round round ON round.id = round_id WHERE pay_date = %(pay_date)s
        ) obligation USING (session, clearer);
        DROP TABLE flows
        """,
        pay_date=pay_date,
    )
    refresh_unpaid()


def _open_round(day: date, round_: Round, totals: Iterable[tuple[Any, ...]]) -> None:
    nets: dict[int, Decimal] = defaultdict(Decimal)
    other_side: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for clearer, concept, called, amount in totals:
        nets[clearer] += amount
        other_side[(Book.CALLED, called) if called else (HOUSE_BOOKS.get(concept, Book.ROUNDING), "")] += (
            amount
        )
    Obligation.objects.bulk_create(
        Obligation(round=round_, member_id=pk, amount=net) for pk, net in nets.items()
    )
    codes = dict(Member.objects.values_list("pk", "code"))
    ledger.post(
        key=f"round:{round_.pay_date}:{round_.session}",
        day=day,
        description=f"Obligations for the {str(round_).lower()}",
        postings=[
            *(ledger.Posting(Book.MEMBER, codes[pk], -net) for pk, net in nets.items()),
            *(ledger.Posting(book, owner, amount) for (book, owner), amount in other_side.items()),
        ],
    )


def refresh_unpaid(settled: Obligation | None = None) -> None:
    """Tell collateral what accounts have lost and not yet paid: all of them, or those of a settled obligation's member."""
    waiting = _unsettled(member=settled.member_id) if settled else _unsettled()
    cover.set_unpaid(
        """
        SELECT account_id, greatest(-sum(amount) FILTER (WHERE obligation_id <> %(settled)s), 0)
        FROM settlement_cashflow
        WHERE obligation_id = ANY(%(obligations)s::bigint[]) AND concept = ANY(%(concepts)s)
        GROUP BY 1 HAVING min(amount) < 0
        """,
        settled=settled.pk if settled else 0,
        obligations=[*waiting, settled.pk] if settled else waiting,
        concepts=[concept.value for concept in BETWEEN_MEMBERS],
    )


def called_and_unpaid() -> dict[int, Decimal]:
    waiting = CashFlow.objects.filter(obligation__in=_unsettled(), concept=Concept.MARGIN)
    return dict(waiting.values_list("account").annotate(called=-Sum("amount")))


def _unsettled(**whose: int) -> list[int]:
    return list(Obligation.objects.filter(settled_at=None, **whose).order_by().values_list("pk", flat=True))
