"""What every mend shares: its record, its cash, and the word to each member that it touches."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.db.models import Max
from django.utils.translation import gettext_noop

from clearing.mends.models import Mend, MendLine
from clearing.trades import selectors as trades
from core import clock, ledger, money
from core.audit import Change
from core.errors import Invalid
from core.facts import named
from core.models import Book
from instruments.models import Series
from members.models import Account, Member
from members.services import events
from settlement.services import netting

WORDINGS = {
    Mend.Kind.ANNULMENT: gettext_noop(
        "{mend}: trade {what} is annulled. It pays {amount} to {member}. Why: {reason}"
    ),
    Mend.Kind.CORRECTION: gettext_noop(
        "{mend}: trade {what} is annulled and replaced. It pays {amount} to {member}. Why: {reason}"
    ),
    Mend.Kind.FINAL_PRICE: gettext_noop(
        "{mend}: the final price of {what} is corrected. It pays {amount} to {member}. Why: {reason}"
    ),
    Mend.Kind.PAYMENT: gettext_noop(
        "{mend}: the net of {amount} of {member} is settled against the bank's reference {what}. Why: {reason}"
    ),
    Mend.Kind.ADJUSTMENT: gettext_noop("{mend}: an adjustment pays {amount} to {member}. Why: {reason}"),
}


def begin(kind: str, subject: object, change: Change, **fields: Any) -> Mend:
    """The caller holds the day."""
    if not change.reason.strip():
        raise Invalid("A mend needs its reason.", field="reason")
    made = {"made_by": change.actor, "reason": change.reason, "date": trades.open_day(), "at": clock.now()}
    number = Mend.objects.aggregate(last=Max("pk", default=0))["last"] + 1  # a preview must leave no gap
    return Mend.objects.create(pk=number, kind=kind, subject=str(subject), **made, **fields)


def line(
    account: Account, series: Series | None = None, quantity: int = 0, amount: Decimal = money.ZERO
) -> MendLine:
    return MendLine(member=account.member, account=account, series=series, quantity=quantity, amount=amount)


def pay(mend: Mend, lines: list[MendLine]) -> list[MendLine]:
    """Schedule the lines' cash. What rounding leaves over is the house's, and comes back as one more line."""
    if residue := sum(one.amount for one in lines):
        lines = [*lines, MendLine(book=Book.ROUNDING, amount=-residue)]
    amounts: dict[Account, Decimal] = defaultdict(Decimal)
    for one in lines:
        if one.account:
            amounts[one.account] += one.amount
    postings = [ledger.Posting(one.book, "", -one.amount) for one in lines if one.book]
    postings.append(ledger.Posting(Book.MENDS, "", -sum(amounts.values(), money.ZERO)))
    ledger.post(
        key=f"mend:{mend.pk}", day=clock.today(), description=named(mend, mend.reason), postings=postings
    )
    netting.adjust(str(mend), amounts, open_day=mend.date)
    return lines


def finish(mend: Mend, lines: Iterable[MendLine]) -> Mend:
    totals: dict[Member, Decimal] = defaultdict(Decimal)
    for one in (lines := list(lines)):
        one.mend = mend
        if one.member:
            totals[one.member] += one.amount
    MendLine.objects.bulk_create(lines, batch_size=5000)
    for member, amount in totals.items():
        data: dict[str, Any] = {
            "mend": mend,
            "what": mend.subject,
            "reason": mend.reason,
            "member": member,
            "amount": amount,
        }
        events.tell(
            [member], f"mend.{mend.kind}", WORDINGS[Mend.Kind(mend.kind)], subject=f"mend:{mend.pk}", **data
        )
    return mend
