"""Telling collateral which equity-only accounts held something else at the last close (art. 2.7.2.9)."""

from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from django.db.models.signals import post_save
from django.dispatch import receiver

from clearing.day.models import PositionClose
from clearing.trades import selectors as trades
from clearing.trades.models import Leg, Position
from collateral.models import Cover
from instruments.models import Product
from members.models import Account

EQUITY = (Product.Family.SHARES, Product.Family.INDEX)


def holding_other(but: Iterable[int] = ()) -> Iterable[int]:
    """For the close itself, which names the series that end with it."""
    held = Position.objects.filter(account__equity_only=True).exclude(series__product__family__in=EQUITY)
    return held.exclude(quantity=0).exclude(series__in=list(but)).values_list("account", flat=True)


def opened_with_other() -> QuerySet[Leg, int]:
    """Of any account, declared or not."""
    legs = Leg.objects.filter(kind=Leg.Kind.OPENING).exclude(series__product__family__in=EQUITY)
    return legs.order_by().values_list("account", flat=True)


@receiver(post_save, sender=Account)
def declared(instance: Account, **_: Any) -> None:
    """The last close looked only at the accounts that were declared by then."""
    if instance.equity_only:
        day = trades.closed_through()
        held = PositionClose.objects.filter(date=day, account=instance.pk, series__final_day__gt=day)
        other = held.exclude(series__product__family__in=EQUITY).exclude(quantity=0)
        brought = opened_with_other().filter(date=day, account=instance.pk)
        Cover.objects.filter(pk=instance.pk).update(holds_other=other.exists() or brought.exists())
