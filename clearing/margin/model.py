"""From the rules and a market to the kernel's frozen model."""

import math
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import partial

from clearing.margin import groups
from clearing.risk import options
from clearing.risk.model import Contract, Group, Model, Option
from core.errors import gather
from instruments import final_prices, listing
from instruments.models import Product, Series
from instruments.selectors.market import Level, Market

DOMESTIC_RATE = "IBR-ON"


def build(market: Market, series: Iterable[Series]) -> Model:
    """A model with a contract for each series, in their order, or the list of all that is missing."""
    series = list(series)
    found = gather(*(partial(step, market, one) for one in series for step in (groups.place, _valued)))
    placements, values = found[::2], found[1::2]
    by_name = sorted({placement.group: placement for placement in placements}.values(), key=lambda p: p.group)
    index = {placement.group: number for number, placement in enumerate(by_name)}
    date_prices = _DatePrices(market)
    contracts = []
    for one, placement, (price, option) in zip(series, placements, values, strict=True):
        own = options.forward(option) if option else price
        contracts.append(
            Contract(
                code=one.code,
                group=index[placement.group],
                expiry=one.expiry_date.isoformat(),
                multiplier=float(one.multiplier),
                price=price,
                date_price=date_prices.find(placement, one) or own,
                option=option,
                offsets=not (
                    market.rules.products[one.product_id].delivered and market.day > one.last_trading_day
                ),
            )
        )
    edition = market.rules.edition
    return Model(
        day=market.day.isoformat(),
        edition=edition.effective_from.isoformat() if edition else "",
        groups=tuple(_group(placement) for placement in by_name),
        contracts=tuple(contracts),
        offsets=tuple(groups.offsets(market, by_name)),
    )


def quote(market: Market, series: Series) -> Decimal:
    """A linear series' price or rate. Once its final price is fixed, that stands until it is delivered."""
    if series.final_day < market.day and market.level(series) is None:
        return final_prices.final_price(market, series)
    return market.price(series)


def level_at_trade(market: Market, series: Series, price: Decimal) -> Level:
    """What stands in for the price of a series that has none yet."""
    if not series.right:
        return Level(price)
    volatility = options.implied_volatility(_option(market, series, lambda: Decimal(1)), float(price))
    return Level(price, Decimal(f"{volatility * 100:.8f}"))


def _valued(market: Market, series: Series) -> tuple[float, Option | None]:
    if series.right:
        option = _option(market, series, partial(market.volatility, series))
        return options.value(option), option
    return float(series.price_of(quote(market, series))), None


def _option(market: Market, series: Series, volatility: Callable[[], Decimal]) -> Option:
    product = market.rules.products[series.product_id]
    sigma, spot, rate, foreign_rate = gather(
        volatility,
        partial(market.spot, product),
        partial(market.rate, DOMESTIC_RATE),
        partial(market.rate, product.foreign_rate) if product.foreign_rate else Decimal,
    )
    dividends = sum(
        float(amount) * math.exp(-float(rate / 100) * _years(market, day))
        for day, amount in market.dividends(product, series.expiry_date)
    )
    return Option(
        sign=1 if series.right == Series.Right.CALL else -1,
        strike=float(series.strike or 0),
        years=_years(market, series.expiry_date),
        volatility=float(sigma / 100),
        spot=float(spot),
        rate=float(rate / 100),
        foreign_rate=float(foreign_rate / 100),
        dividends=float(dividends),
    )


def _years(market: Market, day: date) -> float:
    return options.years(max((day - market.day).days, 0))


def _group(placement: groups.Placement) -> Group:
    row = placement.row
    return Group(
        name=placement.group,
        parameters=row.name,
        fluctuation=float(row.fluctuation / 100),
        moves=row.scenarios,
        volatility_shift=float((row.volatility_shift or 0) / 100),
        spread_factor=float(row.spread_factor),
        spread_minimum=float(row.spread_minimum),
        trigger=float(row.trigger / 100),
    )


class _DatePrices:
    """The close of a group's future for a date, held or not, else of its forward."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.by_row: dict[str, dict[date, float]] = {}

    def find(self, placement: groups.Placement, series: Series) -> float | None:
        row = placement.row
        if row.grouping != row.Grouping.TOGETHER or series.start:
            return None  # a group of one product, whose own series gives the price
        if row.name not in self.by_row:
            self.by_row[row.name] = self._collect(row.classes)
        return self.by_row[row.name].get(series.expiry_date)

    def _collect(self, classes: list[str]) -> dict[date, float]:
        rules = self.market.rules
        linear = {
            code: one
            for code, one in rules.products.items()
            if one.margin_class in classes and one.settles_daily
        }
        priced = [(key, level.price) for key, level in self.market.levels.items() if key.product in linear]
        # The last to be written wins: futures over forwards, and the full-sized future over its minis.
        priced.sort(
            key=lambda p: (linear[p[0].product].kind == Product.Kind.FUTURE, linear[p[0].product].multiplier)
        )
        return {listing.expiry_date(rules, key): float(price) for key, price in priced if price}
