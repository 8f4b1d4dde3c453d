"""Carrying deliveries through a corporate event: other shares, for the same cash. The caller holds the day."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext_noop

from collateral.services import conversion
from core import ledger, money
from core.audit import Change
from core.models import Book
from members.services import events
from settlement.models import Delivery, EscrowEntry
from settlement.services.delivery import notification
from settlement.services.delivery.escrow import Escrow, Pot


def convert(old: str, new: str, factor: Decimal, *, day: date, change: Change) -> None:
    theirs = Q(share=old) | Q(share="", series__product__underlying=old)
    # One that is done may still have an order that nobody has answered.
    is_live = ~Q(status=Delivery.Status.DONE) | Q(
        movements__posted=False, movements__transfer__status__in=["sent", "confirmed"]
    )
    for delivery in Delivery.objects.filter(theirs, is_live).distinct().order_by("pk"):
        conversion.register(old, new, day=day, change=change)
        delivery.share, delivery.factor = new, money.rounded(delivery.factor * factor, 8)
        delivery.save()
        delivery.parties.filter(asset=old).update(asset=new)
        _convert_escrow(Escrow(delivery), old, new, factor, day, change.reason)
        wording = gettext_noop("{series} now delivers {factor} of {share} for each share, for the same cash.")
        data: dict[str, Any] = {
            "series": delivery.series,
            "share": new,
            "factor": money.plain(delivery.factor),
        }
        events.tell(notification.members_of(delivery), "delivery.converted", wording, **data)


def _convert_escrow(escrow: Escrow, old: str, new: str, factor: Decimal, day: date, reason: str) -> None:
    delivery = escrow.delivery
    escrow.post_confirmed()
    for movement in escrow.movements:
        conversion.convert_transfer(movement.transfer, old, new, factor)
    after = Escrow(delivery)
    wanted: dict[Pot, Decimal] = {}
    was = is_now = money.ZERO
    for pot in [pot for pot in escrow.held if pot[1] == old]:
        # The depository still has what is on its way out. A transfer that was stopped is back in its pot.
        there = escrow.held[pot] + escrow.going[pot]
        was, is_now = was + there, is_now + conversion.shares(there, factor)
        wanted[pot] = money.ZERO
        wanted[pot[0], new] = conversion.shares(there, factor) - after.going[pot[0], new]
    for pot, quantity in wanted.items():
        if difference := quantity - after.held[pot]:
            after.enter(pot, difference, EscrowEntry.Cause.CONVERSION)
    for pair in after.open_pairs:
        if day >= delivery.series.settlement_date and not pair.due_asset:
            pair.due_asset, pair.due_quantity = old, pair.quantity
        if pair.bought_for is not None:  # the house holds these itself
            was, is_now = was + pair.quantity, is_now + conversion.shares(pair.quantity, factor)
        pair.asset_id, pair.quantity = new, conversion.shares(pair.quantity, factor)
        pair.save()
    postings = conversion.exchange(Book.DELIVERY, "", (old, was), (new, is_now))
    ledger.post(key=f"conversion:{old}:{day}:{delivery.pk}", day=day, description=reason, postings=postings)
