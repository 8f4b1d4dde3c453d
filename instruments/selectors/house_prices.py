"""The house's own price for any series during the day, and where it came from. These are the project's rules.

1. The series' own latest close or quote.
2. A price from those of its neighbours on the same underlying.
3. With nothing to go on, that of its first trade, provisionally. No other trade ever changes a price.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from django.db.models import TextChoices

from core import money
from core.errors import MissingData, Refused
from core.facts import say
from instruments import listing
from instruments.calendar import months_between, years
from instruments.models import Product, Series
from instruments.models.market import SeriesKey

if TYPE_CHECKING:
    from instruments.selectors.market import Market

PLACES = 6
DOMESTIC_RATE = "IBR-ON"
CARRIED = (Product.Family.USDCOP, Product.Family.SHARES)  # those that have an option formula


class Level(NamedTuple):
    price: Decimal | None
    volatility: Decimal | None = None


class Source(TextChoices):
    CLOSE = "close", "Its latest close"
    QUOTE = "quote", "Its intraday price"
    MOVED = "moved", "Its latest close, moved with the underlying"
    INTERPOLATED = "interpolated", "A straight line between two priced dates"
    CARRIED = "carried", "The nearest priced date, carried at the interest rates"
    NEAREST = "nearest", "The nearest priced date"
    NEIGHBOUR = "neighbour", "The volatility of the nearest priced option"
    PROVISIONAL = "provisional", "Its first trade, provisionally"


class Point(NamedTuple):
    """A priced date."""

    date: date
    value: Decimal
    key: SeriesKey | None = None  # none for the spot


class HousePrice(NamedTuple):
    level: Level
    source: Source
    basis: tuple[Point, ...] = ()  # the other prices that it was worked out from

    def months_from(self, day: date) -> int:
        """Calendar months to the nearest priced date."""
        return min((abs(months_between(point.date, day)) for point in self.basis), default=0)


def find(market: Market, series: Series) -> HousePrice | None:
    """At a close only the day's own prices count, and a forward's between two of them."""
    key, product = series.key, market.rules.products[series.product_id]
    if level := market.levels.get(key):
        return HousePrice(level, market.sources.get(key, Source.CLOSE))
    if found := forward(market, product, series.expiry_date):
        return found
    if market.closing:
        return None
    if level := market.older.get(key):
        return HousePrice(level, market.sources.get(key, Source.CLOSE))
    found = _neighbour(market, series) if product.is_option else on_curve(market, product, series.expiry_date)
    if found or key not in market.provisional:
        return found
    return HousePrice(Level(market.provisional[key]), Source.PROVISIONAL)


def forward(market: Market, product: Product, day: date) -> HousePrice | None:
    """A forward's close between two of its product's supplied dates. It is never extrapolated."""
    if product.kind != Product.Kind.FORWARD:
        return None
    own = [point for point in _priced(market, product) if point.key and point.key.product == product.code]
    return _between(own, day)


def on_curve(market: Market, product: Product, day: date) -> HousePrice | None:
    """From the linear series of any product on the same underlying, and its spot."""
    points = {point.date: point for point in _priced(market, product) if point.key and not point.key.right}
    with suppress(MissingData):
        if product.has_spot:
            spot = Point(market.day, market.spot(product))
            points = {spot.date: spot} | {day: point for day, point in points.items() if day >= spot.date}
    if not points:
        return None
    if found := _between(list(points.values()), day):
        return found
    nearest = min(points.values(), key=lambda point: abs(point.date - day))
    with suppress(MissingData):
        if product.family in CARRIED and nearest.date != day:
            return HousePrice(Level(_carried(market, product, nearest, day)), Source.CARRIED, (nearest,))
    return HousePrice(Level(nearest.value), Source.NEAREST, (nearest,))


def _between(points: list[Point], day: date) -> HousePrice | None:
    near = max((point for point in points if point.date <= day), key=lambda point: point.date, default=None)
    far = min((point for point in points if point.date > day), key=lambda point: point.date, default=None)
    if near is None or far is None:
        return None
    rise = (far.value - near.value) * (day - near.date).days / (far.date - near.date).days
    return HousePrice(Level(money.rounded(near.value + rise, PLACES)), Source.INTERPOLATED, (near, far))


def _carried(market: Market, product: Product, point: Point, day: date) -> Decimal:
    """Back to today and on to the day, as the option formula carries a spot to its forward."""
    rate = float(market.rate(DOMESTIC_RATE)) / 100
    carry = rate - (float(market.rate(product.foreign_rate)) / 100 if product.foreign_rate else 0)

    def span(until: date) -> float:
        return years(max((until - market.day).days, 0))

    def dividends(until: date) -> float:
        return sum(float(paid) * math.exp(-rate * span(on)) for on, paid in market.dividends(product, until))

    spot = float(point.value) * math.exp(-carry * span(point.date)) + dividends(point.date)
    price = Decimal(f"{(spot - dividends(day)) * math.exp(carry * span(day)):.{PLACES}f}")
    if price <= 0:
        raise MissingData(
            [say("dividends of {underlying} that are below its price", underlying=product.underlying)]
        )
    return price


def _neighbour(market: Market, series: Series) -> HousePrice | None:
    def distance(point: Point) -> tuple[object, ...]:
        assert point.key and point.key.strike and series.strike
        strike, is_own = point.key.strike, point.key.product == series.product_id
        by_date = abs(point.date - series.expiry_date), point.date
        return *by_date, abs(strike - series.strike), point.key.right != series.right, not is_own, strike

    product = market.rules.products[series.product_id]
    options = [
        point
        for point in _priced(market, product)
        if point.key and point.key.right and point.date >= market.day
    ]
    nearest = min(options, key=distance, default=None)
    return nearest and HousePrice(Level(None, nearest.value), Source.NEIGHBOUR, (nearest,))


def _priced(market: Market, product: Product) -> list[Point]:
    """All on the product's underlying, with each option at its volatility. Of one date's, the last counts."""
    if (memo := ("priced", product.code)) not in market.memo:
        products = market.rules.products

        def rank(point: Point) -> tuple[object, ...]:
            assert point.key
            other = products[point.key.product]
            is_quoted = market.sources.get(point.key) == Source.QUOTE
            is_future = other.kind == Product.Kind.FUTURE
            return is_quoted, other == product, is_future, other.multiplier, str(point.key)

        market.memo[memo] = sorted(_points(market, product), key=rank)
    return market.memo[memo]


def _points(market: Market, product: Product) -> Iterator[Point]:
    for key, level in market.levels.items():
        other = market.rules.products[key.product]
        figure = level.volatility if key.right else level.price
        if figure and (other.underlying or other.code) == (product.underlying or product.code):
            with suppress(Refused):  # an expiry beyond the calendar
                yield Point(listing.expiry_date(market.rules, key), figure, key)
