"""A correction to a price of the opening close.

A wrong price of any other close is undone by the next. This one is not: the other system settled at the right one.
"""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models.signals import post_save
from django.dispatch import receiver

from clearing.day.models import Close, Opening
from clearing.day.services.marking import Marking
from clearing.day.services.opening.positions import FROM_LEGS
from clearing.trades.models import Leg, Mark
from core import money
from core.db import locks, sql
from core.errors import together
from core.facts import say
from instruments.models import Fixing, Price, Series
from instruments.selectors import market as markets
from instruments.services.market_data import prices_changed
from members.models import Role
from members.services import events

# A leg cannot be updated. Each keeps its id, which is its place in the account's history.
AT_THE_MARKS = """
    WITH gone AS (
        DELETE FROM trades_leg leg USING trades_mark mark, instruments_series series
        WHERE kind = 'opening' AND mark.series_id = leg.series_id AND series.id = leg.series_id
            AND start IS NULL AND leg.price <> mark.price
        RETURNING leg.id, leg.date, account_id, leg.series_id, quantity, mark.price, kind
    )
    INSERT INTO trades_leg (id, date, account_id, series_id, quantity, price, kind) SELECT * FROM gone
"""
BROUGHT = Opening.objects.filter(kind=Opening.Kind.POSITIONS)


@receiver(prices_changed, sender=Price)
@receiver(prices_changed, sender=Fixing)
def mark_again(since: date, **_: Any) -> None:
    """Until the first close, and with the correction itself, so that no close can come in between."""
    if BROUGHT.filter(date__gte=since).exists() and not Close.objects.exists():
        _mark_again()


@transaction.atomic
def _mark_again() -> None:
    locks.acquire([locks.DAY])
    if Close.objects.exists():
        return
    day, legs = BROUGHT.get().date, Leg.objects.filter(kind=Leg.Kind.OPENING)
    series = Series.objects.filter(pk__in=legs.values("series")).select_related("product")
    marking = Marking(markets.closing(day), list(series))
    if marking.lacks:
        raise together(list(marking.lacks.values()))
    Mark.objects.all().delete()
    marking.publish()
    if sql.execute(AT_THE_MARKS):
        sql.execute(FROM_LEGS, day=day)


@receiver(post_save, sender=Price)
def too_late(instance: Price, **_: Any) -> None:
    """The first close has paid from the old price, and only two people can pay the difference."""
    if not (instance.price and BROUGHT.filter(date=instance.date).exists() and Close.objects.exists()):
        return
    marks = Mark.objects.filter(date=instance.date, series=instance.series_id).exclude(price=instance.price)
    if instance.series.product.settles_daily and (mark := marks.first()):
        text = say(
            "{series} was opened at {old}, and that day's price is now {new}. The first close paid from the old one, "
            "and no later close undoes it. Pay the difference with adjustments.",
            series=instance.series,
            old=money.plain(mark.price),
            new=money.plain(instance.price),
        )
        events.alert(Role.OPERATOR, text)
