"""The prices that one calculation uses, as a frozen snapshot."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

from core import clock, money
from core.db import snapshots
from core.errors import MissingData
from core.facts import say
from instruments.calendar import Calendar
from instruments.models import Price, Product, ProvisionalPrice, Quote, Series
from instruments.models.market import SeriesKey
from instruments.selectors import house_prices
from instruments.selectors.fixings import Dated, Fixings
from instruments.selectors.house_prices import HousePrice, Level, Source
from instruments.selectors.rules import Rulebook, rulebook

STALE_AFTER = timedelta(days=31)
INTERPOLATED_PLACES = house_prices.PLACES


@dataclass(frozen=True, eq=False)
class Market:
    """At a close every price must be that day's. During the day each series has a house price."""

    rules: Rulebook
    levels: Mapping[SeriesKey, Level]
    fixings: Fixings
    closing: bool = True
    spots: Mapping[str, Decimal] = field(default_factory=dict)  # underlyings quoted during the day
    sources: Mapping[SeriesKey, Source] = field(default_factory=dict)  # of the levels that are not closes
    older: Mapping[SeriesKey, Level] = field(
        default_factory=dict
    )  # series left out of their product's last closes
    provisional: Mapping[SeriesKey, Decimal] = field(default_factory=dict)
    of_books: bool = False  # it values what is held, which keeps its parameters if an edition leaves it out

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

    def with_levels(self, levels: Mapping[SeriesKey, Level]) -> Market:
        return replace(self, levels={**self.levels, **levels})

    def house_price(self, series: Series) -> HousePrice | None:
        if (memo := (series.code, series.expiry_date)) not in self.memo:
            self.memo[memo] = house_prices.find(self, series)
        return self.memo[memo]

    def level(self, series: Series) -> Level | None:
        found = self.house_price(series)
        return found.level if found else None

    def price(self, series: Series) -> Decimal:
        level = self.level(series)
        if level is None or level.price is None:
            raise MissingData(
                [say("the price of {series} on {prices_of}", series=series, prices_of=self.prices_of)]
            )
        return level.price

    def volatility(self, series: Series) -> Decimal:
        level = self.level(series)
        if level is None or level.volatility is None:
            raise MissingData(
                [say("the volatility of {series} on {prices_of}", series=series, prices_of=self.prices_of)]
            )
        return level.volatility

    def spot(self, product: Product) -> Decimal:
        if product.underlying in self.spots:
            return self.spots[product.underlying]
        return self.spot_at(product, self.prices_of)

    def spot_at(self, product: Product, close: date) -> Decimal:
        """The underlying at a day's close. During the day it may be older, and is in today's shares."""
        within = timedelta() if self.closing else STALE_AFTER
        known, price = self.fixings.latest(product.underlying, self.spot_date(product, close), within=within)
        return (
            price
            if self.closing
            else price / self.fixings.factor(product.underlying, after=known, until=self.day)
        )

    def spot_date(self, product: Product, close: date) -> date:
        if product.final_price != Product.FinalPrice.NEXT_DAY:
            return close
        calendar = self.rules.calendar
        following = calendar.add(close, 1)
        if not any(close < day <= following for day in calendar.changes):
            return following
        # The day's rate may have been stored under what was the next business day before staff changed that.
        closed = sorted(day for day in calendar.changes if close < day < following)
        known = self.fixings.history(product.underlying)
        return next(
            (day for day in (following, *closed, Calendar().add(close, 1)) if day in known), following
        )

    def rate(self, name: str) -> Decimal:
        return self.fixings.latest(name, self.day, within=STALE_AFTER).value

    def dividends(self, product: Product, until: date) -> list[Dated]:
        history = self.fixings.history(f"DIVIDEND:{product.underlying}")
        return [Dated(day, amount) for day, amount in sorted(history.items()) if self.day < day <= until]


def levels_of(prices: Iterable[Price]) -> dict[SeriesKey, Level]:
    return {price.series.key: Level(price.price, price.volatility) for price in prices}


def closing(day: date) -> Market:
    return _closing(day, snapshots.stamp("rules", "market"))


def opening(day: date) -> Market:
    """Each product's latest closes before the day."""
    return _opening(day, snapshots.stamp("rules", "market"))


def latest(day: date) -> Market:
    """The house's prices now: the opening ones, overlaid with the day's quotes."""
    return _latest(day, snapshots.stamp("rules", "market", "quotes"))


def quoted_until(day: date, last_quote: int | None) -> Market:
    """The house's prices as they stood when that was the newest quote."""
    return _quoted(day, quotes(day, last_quote))


def quotes(day: date, last: int | None = None) -> list[Quote]:
    """The last of each underlying and series, oldest first."""
    rows = Quote.objects.filter(at__range=(clock.at(day, time.min), clock.at(day, time.max))).select_related(
        "series"
    )
    rows = rows if last is None else rows.filter(pk__lte=last)
    return sorted(
        rows.order_by("underlying", "series_id", "-pk").distinct("underlying", "series_id"),
        key=lambda q: q.pk,
    )


@lru_cache(maxsize=2)
def _latest(day: date, stamp: object) -> Market:
    return _quoted(day, quotes(day))


def _quoted(day: date, known: list[Quote]) -> Market:
    start = opening(day)
    levels, older, spots, sources = dict(start.levels), dict(start.older), {}, dict(start.sources)
    for quote in known:
        if series := quote.series:
            levels[series.key] = Level(None, quote.price) if series.right else Level(quote.price)
            sources[series.key] = Source.QUOTE
            continue
        # Futures and forwards move with their underlying, in proportion, until they are quoted themselves.
        spots[quote.underlying] = quote.price
        for before, now in ((start.levels, levels), (start.older, older)):
            for key, level in before.items():
                product = start.rules.products[key.product]
                if product.underlying == quote.underlying and product.settles_daily and level.price:
                    with suppress(MissingData):  # it has no close to have moved from
                        now[key] = Level(_moved(level.price, start.spot(product), quote.price))
                        sources[key] = Source.MOVED
    firsts = ProvisionalPrice.objects.filter(date=day).select_related("series")
    provisional = {one.series.key: one.price for one in firsts}
    return replace(start, levels=levels, older=older, spots=spots, sources=sources, provisional=provisional)


def _moved(price: Decimal, spot_then: Decimal, spot_now: Decimal) -> Decimal:
    return money.rounded(price * spot_now / spot_then, INTERPOLATED_PLACES)


@lru_cache(maxsize=4)
def _closing(day: date, stamp: object) -> Market:
    prices = Price.objects.filter(date=day).select_related("series")
    return Market(rulebook(day), levels_of(prices), Fixings(day))


@lru_cache(maxsize=4)
def _opening(day: date, stamp: object) -> Market:
    recent = Price.objects.filter(date__lt=day, date__gte=day - STALE_AFTER).select_related("series")
    prices = list(recent.order_by("series_id", "-date").distinct("series_id"))
    last = {one.series.product_id: one.date for one in sorted(prices, key=lambda one: one.date)}
    bare = Market(rulebook(day), {}, Fixings(day), closing=False, of_books=True)
    levels, older, sources = {}, {}, {}
    for one in prices:
        product, price = bare.rules.products[one.series.product_id], one.price
        if price and product.family == product.Family.SHARES and product.adjusted_on != one.date:
            price /= bare.fixings.factor(
                product.underlying, after=one.date, until=day
            )  # from before an event
        if price and one.date < bare.prices_of and product.has_spot and product.settles_daily:
            # As it stands it could be weeks behind the market, and two friends could trade at it.
            with suppress(MissingData):
                if (then := bare.spot_at(product, one.date)) != (now := bare.spot(product)):
                    price, sources[one.series.key] = _moved(price, then, now), Source.MOVED
        if one.date == last[product.code]:
            levels[one.series.key] = Level(price, one.volatility)
        elif one.series.final_day >= day:
            older[one.series.key] = Level(price, one.volatility)
    return replace(bare, levels=levels, older=older, sources=sources)
