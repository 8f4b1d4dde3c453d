"""From the rules and a market to the kernel's frozen model."""

import math
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import partial

from clearing.margin import groups
from clearing.risk import options
from clearing.risk.inputs import Contract, Group, Model, Option
from core.errors import Refused, gather
from instruments import final_prices, listing
from instruments.models import Product, Series
from instruments.selectors import house_prices
from instruments.selectors.market import Level, Market

DOMESTIC_RATE = house_prices.DOMESTIC_RATE
# What valuing one series may raise: a figure that is missing, or one that the arithmetic cannot take.
CANNOT_VALUE = (Refused, ArithmeticError, ValueError, LookupError)
Placed = tuple[groups.Placement, Callable[..., Contract]]


def build(market: Market, series: Iterable[Series]) -> Model:
    """A model with a contract for each series, in their order, or the list of all that is missing."""
    return _assemble(market, gather(*(partial(_contract, market, one) for one in series)))


def build_apart(market: Market, series: Iterable[Series]) -> tuple[Model, dict[str, Exception]]:
    """A model of the series that can be valued, and for each of the others why not."""
    found, lacks = [], dict[str, Exception]()
    for one in series:
        try:
            found.append(_contract(market, one))
        except CANNOT_VALUE as error:
            lacks[one.code] = error
    return _assemble(market, found), lacks


def _assemble(market: Market, found: list[Placed]) -> Model:
    by_name = sorted({placement.group: placement for placement, _ in found}.values(), key=lambda p: p.group)
    index = {placement.group: number for number, placement in enumerate(by_name)}
    contracts = [contract(group=index[placement.group]) for placement, contract in found]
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
    if series.final_day < market.day and series.key not in market.levels:
        return final_prices.final_price(market, series)
    return market.price(series)


def value(market: Market, series: Series) -> Decimal:
    """What the house takes a series to be worth, as it is quoted: a price, a rate, or an option's premium."""
    return Decimal(f"{valued(market, series)[0]:.6f}") if series.right else quote(market, series)


def placement(market: Market, series: Series) -> groups.Placement:
    return _contract(market, series)[0]


def level_at_trade(market: Market, series: Series, price: Decimal) -> Level:
    """A traded price as a close would give it: for an option, with the volatility that it implies."""
    if not series.right:
        return Level(price)
    volatility = options.implied_volatility(_option(market, series, lambda: Decimal(1)), float(price))
    return Level(price, Decimal(f"{volatility * 100:.8f}"))


def _contract(market: Market, series: Series) -> Placed:
    """Its group, and its contract but for the group's number. The market keeps both for the next trade."""
    key = (series.code, series.last_trading_day, series.expiry_date, series.final_day)
    if key not in market.memo:
        placement, (price, option) = gather(
            partial(groups.place, market, series), partial(valued, market, series)
        )
        delivered = market.rules.products[series.product_id].delivered
        market.memo[key] = (
            placement,
            partial(
                Contract,
                code=series.code,
                expiry=series.expiry_date.isoformat(),
                multiplier=float(series.multiplier),
                price=price,
                date_price=_date_price(market, placement, series)
                or (options.forward(option) if option else price),
                option=option,
                offsets=not (delivered and market.day > series.last_trading_day),
            ),
        )
    return market.memo[key]


def valued(market: Market, series: Series) -> tuple[float, Option | None]:
    """Its price as the kernel takes it, and what an option's is worked out from."""
    if series.right:
        option = _option(market, series, partial(volatility, market, series))
        return options.value(option), option
    return float(series.price_of(quote(market, series))), None


def volatility(market: Market, series: Series) -> Decimal:
    level = market.level(series)
    if level and level.price and level.volatility is None:  # a provisional premium
        level = level_at_trade(market, series, level.price)
    return level.volatility if level and level.volatility else market.volatility(series)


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


def _date_price(market: Market, placement: groups.Placement, series: Series) -> float | None:
    """The close of a group's future for a date, else of its forward. What an account holds has no part in it."""
    row, rules = placement.row, market.rules
    if row.grouping != row.Grouping.TOGETHER or series.start:
        return None  # a group of one product, whose own series gives the price
    if (memo := ("date prices", placement.group)) not in market.memo:
        linear = {
            code: one
            for code, one in rules.products.items()
            if one.margin_class in row.classes and one.settles_daily
        }
        priced = [(key, level.price) for key, level in market.levels.items() if key.product in linear]
        # The last to be written wins: futures over forwards, and the full-sized future over its minis.
        priced.sort(
            key=lambda p: (linear[p[0].product].kind == Product.Kind.FUTURE, linear[p[0].product].multiplier)
        )
        market.memo[memo] = linear, {listing.expiry_date(rules, key): price for key, price in priced if price}
    linear, supplied = market.memo[memo]
    if price := supplied.get(series.expiry_date):
        return float(price)
    for work_out in (house_prices.forward, *(() if market.closing else (house_prices.on_curve,))):
        for product in linear.values():
            if (found := work_out(market, product, series.expiry_date)) and found.level.price:
                return float(found.level.price)
    return None
