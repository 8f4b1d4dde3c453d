"""The prices that one calculation uses, as a frozen snapshot."""

from bisect import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from django.db.models import Max, Q

from core import clock, money, snapshots
from core.errors import MissingData
from instruments.models import Price, Product, Quote, Series
from instruments.models.market import SeriesKey
from instruments.selectors.fixings import Dated, Fixings
from instruments.selectors.rules import Rulebook, rulebook

STALE_AFTER = timedelta(days=31)
INTERPOLATED_PLACES = 6


class Level(NamedTuple):
    price: Decimal | None
    volatility: Decimal | None = None


@dataclass(frozen=True, eq=False)
class Market:
    """At a close every price must be that day's. During the day they are the latest before it."""

    rules: Rulebook
    levels: Mapping[SeriesKey, Level]
    fixings: Fixings
    closing: bool = True
    spots: Mapping[str, Decimal] = field(default_factory=dict)  # underlyings quoted during the day

    @property
    def day(self) -> date:
        return self.rules.day

    @cached_property
    def prices_of(self) -> date:
        return self.day if self.closing else self.rules.calendar.add(self.day, -1)

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what others work out from this market alone. A changed copy starts with none."""
        return {}

    def with_levels(self, levels: Mapping[SeriesKey, Level]) -> "Market":
        return replace(self, levels={**self.levels, **levels})

    def level(self, series: Series) -> Level | None:
        if found := self.levels.get(series.key):
            return found
        price = self.interpolated(series.product_id, series.expiry_date)
        return Level(price) if price else None

    def interpolated(self, product: str, day: date) -> Decimal | None:
        """A forward's close between two supplied dates. It is never extrapolated."""
        curve = self._curves.get(product, [])
        place = bisect(curve, day, key=lambda point: point.date)
        if not 0 < place < len(curve):
            return None
        near, far = curve[place - 1], curve[place]
        rise = (far.value - near.value) * (day - near.date).days / (far.date - near.date).days
        return money.rounded(near.value + rise, INTERPOLATED_PLACES)

    def price(self, series: Series) -> Decimal:
        level = self.level(series)
        if level is None or level.price is None:
            raise MissingData([f"the price of {series} on {self.prices_of}"])
        return level.price

    def volatility(self, series: Series) -> Decimal:
        level = self.level(series)
        if level is None or level.volatility is None:
            raise MissingData([f"the volatility of {series} on {self.prices_of}"])
        return level.volatility

    def spot(self, product: Product) -> Decimal:
        if product.underlying in self.spots:
            return self.spots[product.underlying]
        day = self.prices_of
        if product.final_price == Product.FinalPrice.NEXT_DAY:
            day = self.rules.calendar.add(day, 1)
        within = timedelta() if self.closing else STALE_AFTER
        known, price = self.fixings.latest(product.underlying, day, within=within)
        return (
            price
            if self.closing
            else price / self.fixings.factor(product.underlying, after=known, until=self.day)
        )

    def rate(self, name: str) -> Decimal:
        return self.fixings.latest(name, self.day, within=STALE_AFTER).value

    def dividends(self, product: Product, until: date) -> list[Dated]:
        history = self.fixings.history(f"DIVIDEND:{product.underlying}")
        return [Dated(day, amount) for day, amount in sorted(history.items()) if self.day < day <= until]

    @cached_property
    def _curves(self) -> dict[str, list[Dated]]:
        curves: dict[str, list[Dated]] = {}
        for key, level in self.levels.items():
            if level.price and self.rules.products[key.product].kind == Product.Kind.FORWARD:
                curves.setdefault(key.product, []).append(Dated(date.fromisoformat(key.expiry), level.price))
        return {product: sorted(points) for product, points in curves.items()}


def levels_of(prices: Iterable[Price]) -> dict[SeriesKey, Level]:
    return {price.series.key: Level(price.price, price.volatility) for price in prices}


def closing(day: date) -> Market:
    return _closing(day, snapshots.stamp("rules", "market"))


def opening(day: date) -> Market:
    """Each product's latest closes before the day."""
    return _opening(day, snapshots.stamp("rules", "market"))


def latest(day: date) -> Market:
    """The opening prices, overlaid with the day's quotes."""
    return _latest(day, snapshots.stamp("rules", "market", "quotes"))


def quotes(day: date) -> list[Quote]:
    """The last of each underlying and series, oldest first."""
    rows = Quote.objects.filter(at__range=(clock.at(day, time.min), clock.at(day, time.max))).select_related(
        "series"
    )
    return sorted(
        rows.order_by("underlying", "series_id", "-pk").distinct("underlying", "series_id"),
        key=lambda q: q.pk,
    )


@lru_cache(maxsize=2)
def _latest(day: date, stamp: object) -> Market:
    start = market = opening(day)
    for quote in quotes(day):
        if quote.series:
            market = market.with_levels({quote.series.key: Level(quote.price)})
            continue
        # Futures and forwards move with their underlying, in proportion, until they are quoted themselves.
        products = {
            code: one for code, one in start.rules.products.items() if one.underlying == quote.underlying
        }
        moved = {
            key: Level(
                money.rounded(
                    level.price * quote.price / start.spot(products[key.product]), INTERPOLATED_PLACES
                )
            )
            for key, level in start.levels.items()
            if key.product in products and products[key.product].settles_daily and level.price
        }
        market = replace(market.with_levels(moved), spots={**market.spots, quote.underlying: quote.price})
    return market


@lru_cache(maxsize=4)
def _closing(day: date, stamp: object) -> Market:
    prices = Price.objects.filter(date=day).select_related("series")
    return Market(rulebook(day), levels_of(prices), Fixings(day))


@lru_cache(maxsize=4)
def _opening(day: date, stamp: object) -> Market:
    recent = Price.objects.filter(date__lt=day, date__gte=day - STALE_AFTER)
    latest = Q(pk=None)
    for product, last in recent.values_list("series__product").annotate(last=Max("date")):
        latest |= Q(series__product=product, date=last)
    rules, fixings, levels = rulebook(day), Fixings(day), {}
    for price in recent.filter(latest).select_related("series"):
        product, factor = rules.products[price.series.product_id], Decimal(1)
        if product.family == product.Family.SHARES and product.adjusted_on != price.date:
            factor = fixings.factor(
                product.underlying, after=price.date, until=day
            )  # a close from before an event
        levels[price.series.key] = Level(price.price and price.price / factor, price.volatility)
    return Market(rules, levels, fixings, closing=False)
