"""Mends that move only cash: a payment made another way, and a balanced adjustment."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.db import transaction

from clearing.mends.models import Mend, MendLine
from clearing.mends.services import recording
from core import money
from core.audit import Change
from core.db import locks
from core.errors import Invalid
from core.facts import joined, say
from core.models import Book
from members.models import Account
from settlement.models import Obligation
from settlement.services import payments

# The others are kept by a workflow of their own, which an adjustment would put out of step.
BOOKS = (Book.ERRORS, Book.INCOME, Book.ROUNDING)
MAX_AMOUNT = 10**14


@transaction.atomic
def settle(obligation: Obligation, *, reference: str, amount: Decimal, change: Change, **named: Any) -> Mend:
    """`amount` is what the bank says that it moved, and must be all that is left of the obligation."""
    locks.acquire([locks.DAY])
    obligation.refresh_from_db()
    if amount != obligation.left:
        raise Invalid(
            say(
                "{obligation} is for {left:,$}, and not {amount:,$}.",
                obligation=obligation,
                left=obligation.left,
                amount=amount,
            ),
            field="amount",
        )
    payments.record_payment(obligation, reference=reference)
    mend = recording.begin(Mend.Kind.PAYMENT, reference, change, obligation=obligation, **named)
    return recording.finish(
        mend, [MendLine(member=obligation.member, amount=amount.copy_sign(obligation.amount))]
    )


@transaction.atomic
def adjust(amounts: Sequence[tuple[Account | str, Decimal]], *, change: Change, **named: Any) -> Mend:
    """Each amount is paid to an account, or to one of the house's books. Together they are zero."""
    locks.acquire([locks.DAY])
    owners = [owner for owner, _ in amounts]
    if not all(0 < abs(amount) <= MAX_AMOUNT and amount == money.rounded(amount) for _, amount in amounts):
        raise Invalid(
            say(
                "An amount is in whole centavos, is not zero, and is at most {max_amount:,$}.",
                max_amount=MAX_AMOUNT,
            )
        )
    if len(set(owners)) < len(owners) or not any(isinstance(owner, Account) for owner in owners):
        raise Invalid("An adjustment names at least one account, and each account or book once.")
    if any(isinstance(owner, str) and owner not in BOOKS for owner in owners):
        raise Invalid(say("An adjustment can name the books {books}.", books=joined(", ", BOOKS)))
    if total := sum(amount for _, amount in amounts):
        raise Invalid(
            say("The amounts must add up to zero, and add up to {total:,$}.", total=total), code="unbalanced"
        )
    mend = recording.begin(Mend.Kind.ADJUSTMENT, "", change, **named)
    lines = [
        recording.line(owner, amount=amount)
        if isinstance(owner, Account)
        else MendLine(book=owner, amount=amount)
        for owner, amount in amounts
    ]
    return recording.finish(mend, recording.pay(mend, lines))
