"""Price moves in the loaded data, between business days."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from instruments.calendar import DAY
from instruments.models import Fixing, Price, Product
from instruments.selectors.fixings import UNUSABLE_VERSIONS, Fixings
from instruments.selectors.rules import calendar

# The contracts of other families do not move in proportion to their fixing.
FOLLOW_THEIR_FIXING = (Product.Family.USDCOP, Product.Family.INDEX, Product.Family.SHARES, Product.Family.TES)

Levels = dict[date, Decimal]


class Move(NamedTuple):
    start: date
    end: date
    percent: Decimal


def name_for(product: Product) -> str:
    """The history that stands for a product."""
    follows = (
        product.family in FOLLOW_THEIR_FIXING and Fixing.objects.filter(name=product.underlying).exists()
    )
    return product.underlying if follows else product.code


def moves(name: str, days: int, first: date = date.min, last: date = date.max) -> list[Move]:
    """Of a fixing, a series, or a product's nearest series. A day with no price starts and ends none."""
    curves = _fixing(name) or _closes(name)
    known = [day for levels in curves for day in levels if first <= day <= last]
    if not known:
        return []
    business, events = calendar().business_days(min(known), max(known)), Fixings(min(known))
    found = []
    for start, end in zip(business, business[days:], strict=False):
        if levels := next((one for one in curves if one.get(start) and end in one), None):
            factor = events.factor(name, after=start, until=end)
            found.append(Move(start, end, (levels[end] * factor / levels[start] - 1) * 100))
    return found


def _fixing(name: str) -> list[Levels]:
    business = calendar()
    stored = Fixing.objects.filter(name=name, date__gt=business.first_day + 7 * DAY).exclude(
        version__in=UNUSABLE_VERSIONS
    )
    levels = dict(stored.order_by("-date").values_list("date", "value"))
    if levels and Product.objects.filter(underlying=name, final_price=Product.FinalPrice.NEXT_DAY).exists():
        # It is dated by the days on which it is valid, and was computed on the business day before.
        levels = {business.preceding(day - DAY): value for day, value in levels.items()}
    return [levels] if levels else []


def _closes(name: str) -> list[Levels]:
    prices = Price.objects.filter(Q(series__code=name) | Q(series__product=name), series__right="")
    curves: dict[int, Levels] = defaultdict(dict)
    for one in prices.select_related("series").order_by("series__expiry_date", "series_id"):
        if one.price:
            curves[one.series_id][one.date] = one.series.price_of(one.price)
    return list(curves.values())
