"""Margin for portfolios that are not on the books. Nothing here is stored."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from clearing.margin.portfolio import Stake
from core import money, tables
from core.errors import Invalid
from core.facts import say
from core.tables import Column, Kind, Options, Problems, Source, as_of
from instruments import layouts, listing, plausible
from instruments.columns import QUANTITY, SERIES, series_key
from instruments.selectors import market as markets
from instruments.selectors.fixings import Fixings
from instruments.selectors.market import Market
from instruments.selectors.rules import Rulebook, rulebook
from members.services.files import ACCOUNT

MAX_QUANTITY = 10**12
TRADE_PRICE = Column("trade_price", Kind.NUMBER, ("precio de negociación", "tasa pactada"), required=False)
POSITIONS = (replace(ACCOUNT, kind=Kind.TEXT), *SERIES, replace(QUANTITY, signed=True), TRADE_PRICE)


def stake(rules: Rulebook, values: Mapping[str, Any]) -> Stake:
    series = listing.resolve(rules, series_key(values))
    last_day = series.settlement_date if series.product.delivered else series.expiry_date
    if last_day < rules.day:
        raise Invalid(
            say("{series} expired on {expiry_date}.", series=series, expiry_date=series.expiry_date),
            code="series_not_listed",
            field="expiry",
        )
    return Stake(series, quantity(values), cost(series.code, values))


def quantity(values: Mapping[str, Any]) -> int:
    if abs(values["quantity"]) > MAX_QUANTITY:
        raise Invalid(
            say("A quantity is at most {max_quantity:,}.", max_quantity=MAX_QUANTITY), field="quantity"
        )
    return values["quantity"]


def cost(series: str, values: Mapping[str, Any]) -> Decimal:
    if values.get("start") and values.get("trade_price") is None:
        raise Invalid(
            say("{series} needs the rate at which it was traded.", series=series), field="trade_price"
        )
    return values["quantity"] * (values.get("trade_price") or money.ZERO)


def read_positions(
    source: Source, options: Options, day: date, *, is_of_day: bool = False
) -> dict[str, list[Stake]]:
    """With `is_of_day`, the file may state no other day."""
    rules, problems = rulebook(day), Problems(source.name)
    accounts: dict[str, list[Stake]] = {}
    table = tables.read(source, (*POSITIONS, as_of.COLUMN), options, problems)
    for row in as_of.rows(table, day if is_of_day else None, problems):
        with problems.at(row.number):
            accounts.setdefault(row["account"], []).append(stake(rules, row))
    problems.refuse_if_any()
    return accounts


def read_market(
    prices: Source,
    fixings: Source | None,
    options: Options,
    day: date,
    warn: Callable[[str], None] | None = None,
) -> Market:
    """The day's closes from a file. Fixings that the file lacks come from those stored."""
    closes = [price for price in layouts.read_prices(prices, options).values() if price.date == day]
    given = [one for row in layouts.read_fixings(fixings, options).values() for one in row] if fixings else []
    if warn:
        for _, doubt in plausible.doubts([*enumerate(closes), *enumerate(given)]):
            warn(say("Warning: {doubt}", doubt=doubt))
    return Market(rulebook(day), markets.levels_of(closes), Fixings(day, given))
