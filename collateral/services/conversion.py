"""Carrying posted shares through a corporate event. The caller holds the day."""

from datetime import date
from decimal import Decimal

from collateral import selectors
from collateral.models import Asset, Haircut, Purpose
from collateral.services import holdings
from core import ledger
from core.audit import Change
from core.models import Balance, Book
from members.models import Account


def convert(old: str, new: str, factor: Decimal, *, day: date, change: Change) -> None:
    """A fraction of a share is dropped: the issuer pays it to the holder, outside the house."""
    posted = list(Balance.objects.filter(asset=old, book__in=Purpose.values).exclude(amount=0))
    if not posted:
        return
    if not Asset.objects.filter(code=new).exists():
        change.save(Asset(code=new, kind=Asset.Kind.SHARE))
    if not Haircut.objects.filter(asset=new).exists():
        change.save(
            Haircut(
                asset_id=new,
                percent=selectors.haircuts(day).get(old),
                effective_from=day,
                article=f"As {old}",
            )
        )
    postings = []
    for held in posted:
        for asset, quantity in ((old, held.amount), (new, Decimal(int(-held.amount * factor)))):
            postings += [
                ledger.Posting(Book.DEPOSITORY, "", quantity, asset),
                ledger.Posting(held.book, held.owner, -quantity, asset),
            ]
    ledger.post(key=f"conversion:{old}:{day}", day=day, description=change.reason, postings=postings)
    holdings.revalue(
        Account.objects.filter(code__in=[held.owner for held in posted]).values_list("pk", flat=True)
    )
