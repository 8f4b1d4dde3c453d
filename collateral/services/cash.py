"""Cash collateral."""

from decimal import Decimal

from django.db import transaction

from collateral import selectors
from collateral.models import Purpose
from collateral.services import cover
from core import clock, ledger, money
from core.errors import Refused
from core.models import Book
from members.models import Account


@transaction.atomic
def move(*, key: str, account: Account, amount: Decimal) -> None:
    """Record cash that the bank has moved: a deposit, or a release if the amount is negative."""
    cover.lock([account.member.clearing_member_id])
    held = selectors.covers([account.pk])[account.pk]
    if amount < 0 and held.position + amount < held.required:
        raise Refused(f"{account} would be left uncovered.", code="insufficient_collateral")
    ledger.post(
        key=key,
        day=clock.today(),
        description=f"Cash collateral of {account}",
        postings=[
            ledger.Posting(Book.BANK, "", amount),
            ledger.Posting(Purpose.POSITION, account.code, -amount, money.CASH),
        ],
    )
    cover.revalue([account.pk])
