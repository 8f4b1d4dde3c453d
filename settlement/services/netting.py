"""From accounts' cash flows to one obligation for each clearing member and session."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q, Sum
from django.db.models.functions import Coalesce

from collateral.services import cover
from core import ledger, money, sql
from core.models import Book
from members.models import Account, Member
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


class Flow(NamedTuple):
    session: str
    account_id: int
    concept: str
    amount: Decimal


def schedule(*, day: date, pay_date: date, flows: Iterable[Flow]) -> None:
    """Net a close's cash, and enter what each clearing member owes or is owed in the ledger."""
    by_session: dict[str, list[Flow]] = defaultdict(list)
    pending = sql.rows(
        """
        WITH taken AS (DELETE FROM settlement_pendingflow RETURNING *)
        SELECT session, account_id, concept, sum(amount) FROM taken GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
        """
    )
    for flow in (*flows, *map(Flow._make, pending)):
        if flow.amount:
            by_session[flow.session].append(flow)
    accounts = Account.objects.values_list("pk", "code", Coalesce("member__clearer", "member")).order_by()
    owners = {pk: (code, clearer) for pk, code, clearer in accounts}
    codes = dict(Member.objects.values_list("pk", "code"))
    for session, own in sorted(by_session.items()):
        round_ = Round.objects.create(pay_date=pay_date, session=session)
        nets: dict[int, Decimal] = defaultdict(Decimal)
        other_side: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for flow in own:
            code, clearer = owners[flow.account_id]
            nets[clearer] += flow.amount
            other_side[_other_side(flow.concept, code)] += flow.amount
        made = Obligation.objects.bulk_create(
            Obligation(round=round_, member_id=pk, amount=net) for pk, net in nets.items()
        )
        obligations = {obligation.member_id: obligation.pk for obligation in made}
        sql.insert(
            CashFlow,
            ("obligation", "account", "concept", "amount"),
            ((obligations[owners[flow.account_id][1]], *flow[1:]) for flow in own),
        )
        ledger.post(
            key=f"round:{pay_date}:{session}",
            day=day,
            description=f"Obligations for the {str(round_).lower()}",
            postings=[
                *(ledger.Posting(Book.MEMBER, codes[pk], -net) for pk, net in nets.items()),
                *(ledger.Posting(book, owner, amount) for (book, owner), amount in other_side.items()),
            ],
        )
    refresh_unpaid(Q(obligation__settled_at=None))


def refresh_unpaid(flows: Q) -> None:
    """Tell collateral what the accounts of these flows have lost and not yet paid."""
    accounts = CashFlow.objects.filter(flows).values_list("account", flat=True)
    waiting = CashFlow.objects.filter(
        obligation__settled_at=None, concept__in=BETWEEN_MEMBERS, account__in=accounts
    )
    nets = dict(waiting.values_list("account").annotate(net=Sum("amount")))
    cover.set_unpaid({account: max(-nets.get(account, money.ZERO), money.ZERO) for account in accounts})


def called_and_unpaid() -> dict[int, Decimal]:
    waiting = CashFlow.objects.filter(obligation__settled_at=None, concept=Concept.MARGIN)
    return dict(waiting.values_list("account").annotate(called=-Sum("amount")))


def _other_side(concept: str, account: str) -> tuple[str, str]:
    if concept == Concept.MARGIN:
        return Book.CALLED, account
    return HOUSE_BOOKS.get(concept, Book.ROUNDING), ""
