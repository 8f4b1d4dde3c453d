"""From accounts' cash flows to one obligation for each clearing member and session."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from django.db.models import Sum
from django.db.models.functions import Coalesce

from collateral.models import Cover
from core import clock, ledger, money
from core.db import partitions, sql
from core.facts import lowered, say
from core.models import Book
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members.among import EVERYONE, Among
from members.models import Account, Member
from settlement.models import CashFlow, Concept, Obligation, PendingFlow, Round
from settlement.services import owing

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
    columns = "session text, account_id bigint, concept text, amount numeric, reference text DEFAULT '', kept numeric"
    sql.execute(f"CREATE TEMPORARY TABLE flows ({columns}, through bigint)")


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
    (SELECT flows.*, coalesce(through, member.clearer_id, member.id) clearer, account.code FROM flows
    JOIN members_account account ON account.id = account_id
    JOIN members_member member ON member.id = account.member_id) flows
"""


class Staged(NamedTuple):
    """The cash that the parts of a close have stored already."""

    reserved: Sequence[
        Sequence[Any]
    ] = ()  # a session, a clearing member and the id that their obligation will have
    totals: Sequence[Sequence[Any]] = ()  # a session, a clearing member, a concept and an amount


def reserve(sessions: Iterable[str], *, pay_date: date) -> list[tuple[Any, ...]]:
    """Ids for the obligations that a close may make. The caller holds the day."""
    partitions.ensure(pay_date, CashFlow)
    return sql.rows(
        """
        SELECT session, id, nextval(pg_get_serial_sequence('settlement_obligation', 'id')) FROM (
            SELECT session, id FROM unnest(%(sessions)s::text[]) session, members_member
            WHERE clearer_id IS NULL ORDER BY 1, 2
        ) ordered
        """,
        sessions=[str(one) for one in set(sessions)],
    )


def stage(reserved: Sequence[Sequence[Any]], *, pay_date: date, among: Among) -> list[tuple[Any, ...]]:
    """Store the table `flows` under reserved ids, where it counts for nothing yet, and give its totals."""
    sessions, clearers, ids = (
        (list(column) for column in zip(*reserved, strict=True)) if reserved else ([], [], [])
    )
    totals = sql.rows(
        f"""
        WITH own AS (
            SELECT flows.*, reserved.id FROM (
                SELECT session, concept, account_id, sum(amount) amount, coalesce(member.clearer_id, member.id) clearer
                FROM flows JOIN members_account account ON account.id = account_id AND {among.where("account.id")}
                JOIN members_member member ON member.id = member_id
                GROUP BY account_id, 5, session, concept HAVING sum(amount) <> 0 ORDER BY account_id, session, concept DESC
            ) flows
            LEFT JOIN unnest(%(sessions)s::text[], %(clearers)s::bigint[], %(ids)s::bigint[]) reserved(session, clearer, id)
                USING (session, clearer)
        ), stored AS (
            INSERT INTO settlement_cashflow (date, obligation_id, account_id, concept, amount)
            SELECT %(pay_date)s, id, account_id, concept, amount FROM own
        )
        SELECT session, clearer, concept, sum(amount)::text FROM own GROUP BY 1, 2, 3
        """,
        pay_date=pay_date,
        sessions=sessions,
        clearers=clearers,
        ids=ids,
    )
    sql.execute("DROP TABLE flows")
    return totals


def discard(reserved: Sequence[Sequence[Any]]) -> None:
    ids = sql.array(row[2] for row in reserved)
    sql.execute("DELETE FROM settlement_cashflow WHERE obligation_id = ANY(%(ids)s::bigint[])", ids=ids)


def schedule(*, day: date, pay_date: date, staged: Staged | None = None, among: Among = EVERYONE) -> None:
    """Net a close's cash, and enter what each clearing member owes or is owed in the ledger.

    Collateral is told what the accounts `among` owe. The caller sees to the others.
    """
    _claim_fees(day)
    _take_pending("true")
    # An earlier release let staff lift a holiday over which a round was scheduled. That round is this day's.
    early = Round.objects.filter(pay_date=pay_date, status=Round.Status.SCHEDULED).update(pay_date=day)
    new_round = partial(Round.objects.create, pay_date=pay_date)
    _net(
        day,
        pay_date,
        lambda session: new_round(session=session),
        f":{day}" if early else "",
        staged or Staged(),
    )
    if among == EVERYONE:
        refresh_unpaid()
    else:
        owing.refresh(among=among)


def other_side(concept: str, *, is_mend: bool) -> str:
    """The book against which a flow is entered."""
    return Book.MENDS if is_mend else HOUSE_BOOKS.get(concept, Book.ROUNDING)


def state(pay_date: date, session: str, member: Member, flows: Iterable[CashFlow]) -> None:
    """Put cash that was settled outside the rounds into the member's statement. The caller holds the day."""
    if not (flows := [flow for flow in flows if flow.amount]):
        return
    now = clock.now()
    done = {"status": Round.Status.SETTLED, "opened_at": now, "settled_at": now}
    round_, _ = Round.objects.get_or_create(pay_date=pay_date, session=session, defaults=done)
    obligation = round_.obligations.filter(member=member).first() or Obligation(
        round=round_, member=member, amount=0
    )
    obligation.amount += sum(flow.amount for flow in flows)
    obligation.settled_at = now
    obligation.save()
    for flow in flows:
        flow.obligation, flow.date = obligation, pay_date
    partitions.ensure(pay_date, CashFlow)
    CashFlow.objects.bulk_create(flows)


def _claim_fees(day: date) -> None:
    """A defaulter's fees go straight to the house's claim, and hold up no round."""
    fees = sql.rows(
        """
        WITH taken AS (
            DELETE FROM settlement_pendingflow USING members_account account, members_member member, members_member clearer
            WHERE concept = 'fee' AND account.id = account_id AND member.id = account.member_id
                AND clearer.id = coalesce(member.clearer_id, member.id) AND clearer.defaulted
            RETURNING clearer.code, amount
        )
        SELECT code, sum(amount) FROM taken GROUP BY 1 ORDER BY 1
        """
    )
    for code, amount in fees:
        postings = [ledger.Posting(Book.CLAIM, code, -amount), ledger.Posting(Book.INCOME, "", amount)]
        ledger.post(
            key=f"claim:{code}:{day}",
            day=day,
            description=say("Fees claimed from {code}", code=code),
            postings=postings,
        )


def adjust(reference: str, amounts: Mapping[Account, Decimal], *, open_day: date) -> None:
    """A mend's cash joins the next round that has not opened. The caller holds the day, and has posted the other side.

    That is the round of the last close until it opens, and after that the round of the next.
    """
    session = SessionKind.DAILY_SETTLEMENT
    if not PendingFlow.objects.bulk_create(
        PendingFlow(
            session=session, account=account, concept=Concept.ADJUSTMENT, amount=amount, reference=reference
        )
        for account, amount in amounts.items()
        if amount
    ):
        return
    rounds = Round.objects.filter(session=session)
    waiting = rounds.filter(status=Round.Status.SCHEDULED).order_by("pay_date").first()
    if waiting is None and clock.now() < rulebook(open_day).hours(session).opens_on(open_day):
        waiting = rounds.get_or_create(pay_date=open_day, session=session)[0]
    clearers = {account.member.clearing_member_id for account in amounts}
    # An obligation can be met ahead of its round, and is then closed to more.
    if (
        waiting is None
        or waiting.opened_at
        or waiting.obligations.filter(member__in=clearers).exclude(settled_at=None)
    ):
        refresh_unpaid()
        return
    begin()
    _take_pending("reference = %(reference)s", reference=reference)
    _net(clock.today(), waiting.pay_date, lambda _: waiting, f":{reference}", Staged())
    refresh_unpaid()


def _take_pending(which: str, **parameters: Any) -> None:
    sql.execute(
        f"""
        WITH taken AS (DELETE FROM settlement_pendingflow WHERE {which} RETURNING *)
        INSERT INTO flows SELECT session, account_id, concept, sum(amount), reference, sum(kept), clearer_id FROM taken
        GROUP BY 1, 2, 3, 5, 7 HAVING sum(amount) <> 0 ORDER BY 1, 2, 3, 5;
        ANALYZE flows (session)
        """,
        **parameters,
    )


def _net(day: date, pay_date: date, round_of: Callable[[str], Round], key: str, staged: Staged) -> None:
    totals = sql.rows(
        f"""
        SELECT session, clearer, concept, CASE WHEN concept = 'margin' THEN code END, reference <> '', sum(amount)
        FROM {CLEARED} GROUP BY 1, 2, 3, 4, 5
        """
    )
    totals += [(*names, None, False, Decimal(amount)) for *names, amount in staged.totals]
    totals.sort(key=lambda row: (*row[:3], row[3] or "", row[4]))
    for session, own in groupby(totals, key=itemgetter(0)):
        ids = {clearer: pk for name, clearer, pk in staged.reserved if name == session}
        _add_to_round(day, round_of(session), [row[1:] for row in own], key, ids)
    partitions.ensure(pay_date, CashFlow)
    sql.execute(
        f"""
        INSERT INTO settlement_cashflow (date, obligation_id, account_id, concept, amount, reference, kept)
        SELECT %(pay_date)s, obligation.id, account_id, concept, flows.amount, reference, kept FROM {CLEARED}
        JOIN (
            SELECT own.id, session, member_id clearer FROM settlement_obligation own
            JOIN settlement_round round ON round.id = round_id WHERE pay_date = %(pay_date)s
        ) obligation USING (session, clearer);
        DROP TABLE flows
        """,
        pay_date=pay_date,
    )


def _add_to_round(
    day: date, round_: Round, totals: Iterable[tuple[Any, ...]], key: str, ids: Mapping[int, int]
) -> None:
    nets: dict[int, Decimal] = defaultdict(Decimal)
    books: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for clearer, concept, called, is_mend, amount in totals:
        nets[clearer] += amount
        book = Book.CALLED if called else other_side(concept, is_mend=is_mend)
        books[book, called or ""] += amount
    known = {one.member_id: one for one in round_.obligations.filter(member__in=nets)}
    for pk, obligation in known.items():
        obligation.amount += nets[pk]
        obligation.save(update_fields=["amount"])
    Obligation.objects.bulk_create(
        Obligation(pk=ids.get(pk), round=round_, member_id=pk, amount=net)
        for pk, net in nets.items()
        if pk not in known
    )
    codes = dict(Member.objects.values_list("pk", "code"))
    ledger.post(
        key=f"round:{round_.pay_date}:{round_.session}{key}",
        day=day,
        description=say("Obligations for the {round}", round=lowered(round_)),
        postings=[
            *(ledger.Posting(Book.MEMBER, codes[pk], -net) for pk, net in nets.items()),
            *(ledger.Posting(book, owner, amount) for (book, owner), amount in books.items()),
        ],
    )


def refresh_unpaid(settled: Obligation | None = None) -> None:
    """Tell collateral what accounts owe: all of them, or those of a settled obligation's member."""
    owing.refresh(settled.member_id if settled else None)


def called_and_unpaid() -> dict[int, Decimal]:
    """Margin that is on its way to each account. What a final account lacks follows from the account that traded."""
    unsettled = list(Obligation.objects.filter(settled_at=None).order_by().values_list("pk", flat=True))
    waiting = CashFlow.objects.filter(obligation__in=unsettled, concept=Concept.MARGIN)
    # A defaulter pays none for a member that has left it.
    waiting = waiting.filter(obligation__member=Coalesce("account__member__clearer", "account__member"))
    called = dict(waiting.values_list("account").annotate(called=-Sum("amount")))
    origins = Cover.objects.filter(pk__in=called, account__final_account__isnull=False).select_related(
        "account"
    )
    for origin in origins if called else ():
        final = origin.account.final_account_id
        spare = min(origin.position + called[origin.pk] - origin.margin, called[origin.pk])
        called[final] = called.get(final, money.ZERO) + max(spare, money.ZERO)
    return called
