"""Carrying posted shares through a corporate event. The caller holds the day."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import pgtrigger
from django.db.models import Q

from collateral import selectors
from collateral.models import Asset, Haircut, Purpose, Request
from collateral.services import holdings, requests
from core import ledger, money
from core.audit import Change
from core.models import Balance, Book
from gateways.models import Transfer
from gateways.services import transfers
from members.models import Account

Status = Request.Status
EVENT = "A corporate event has changed the share."


def shares(quantity: Decimal, factor: Decimal) -> Decimal:
    """A fraction of a share is dropped: the issuer pays it to the holder, outside the house."""
    return Decimal(int(quantity * factor))


def register(old: str, new: str, *, day: date, change: Change) -> None:
    """The new share is as eligible as the old."""
    if not Asset.objects.filter(code=old).exists():
        return
    if not Asset.objects.filter(code=new).exists():
        change.save(Asset(code=new, kind=Asset.Kind.SHARE))
    if not Haircut.objects.filter(asset=new).exists():
        percent = selectors.haircuts(day).get(old)
        change.save(Haircut(asset_id=new, percent=percent, effective_from=day, article=f"As {old}"))


def convert(old: str, new: str, factor: Decimal, *, day: date, change: Change) -> None:
    """Requests under way are converted too. One that would be left with no whole share is cancelled."""
    moving = Request.objects.filter(Q(in_asset=old) | Q(out_asset=old), ended_at=None).order_by("pk")
    for request in moving.all():
        requests.advance(request.pk)
    posted = Balance.objects.filter(asset=old, book__in=Purpose.values).exclude(amount=0)
    if not (posted.exists() or moving.exists()):
        return
    register(old, new, day=day, change=change)
    for request in moving.all():
        _cancel_if_void(request, old, new, factor)
    lots = [(one.book, one.owner, -one.amount) for one in posted]
    for request in moving.select_related("account", "transfer"):
        if request.in_asset_id == old and request.status in (Status.RELEASING, Status.RETURNING):
            lots.append((Book.TRANSIT, request.account.code, request.in_quantity or money.ZERO))
        _convert_request(request, old, new, factor)
    ledger.post(
        key=f"conversion:{old}:{day}",
        day=day,
        description=change.reason,
        postings=[
            posting
            for book, owner, held in lots
            for posting in exchange(book, owner, (old, held), (new, shares(held, factor)))
        ],
    )
    holdings.revalue(Account.objects.filter(code__in=[lot[1] for lot in lots]).values_list("pk", flat=True))


def exchange(book: str, owner: str, old: requests.Lot, new: requests.Lot) -> Iterator[ledger.Posting]:
    for asset, quantity in ((old[0], -old[1]), new):
        yield from transfers.witnessed([ledger.Posting(Book.DEPOSITORY, "", quantity, asset)])
        yield ledger.Posting(book, owner, -quantity, asset)


def convert_transfer(transfer: Transfer, old: str, new: str, factor: Decimal) -> None:
    """The depository carries an open instruction through the event. One that has not passed the gate is made anew."""
    asset, quantity = transfer.lot
    if asset == old and transfer.status == Transfer.Status.SENT and not transfers.stop(transfer, EVENT):
        transfer.new_asset, transfer.new_quantity = new, shares(quantity, factor)
        transfer.save(update_fields=["new_asset", "new_quantity"])


def _cancel_if_void(request: Request, old: str, new: str, factor: Decimal) -> None:
    quantity = request.in_quantity if request.in_asset_id == old else request.out_quantity
    swaps_it_for_itself = old != new and {request.in_asset_id, request.out_asset_id} == {old, new}
    if swaps_it_for_itself or not shares(quantity or money.ZERO, factor):
        requests.withdraw(request, EVENT)


def _convert_request(request: Request, old: str, new: str, factor: Decimal) -> None:
    if request.in_asset_id == old:
        request.in_asset_id, request.in_quantity = new, shares(request.in_quantity or money.ZERO, factor)
    if request.out_asset_id == old:
        request.out_asset_id, request.out_quantity = new, shares(request.out_quantity or money.ZERO, factor)
    with pgtrigger.ignore("collateral.Request:fixed_fields"):
        request.save()
    if request.transfer:
        convert_transfer(request.transfer, old, new, factor)
