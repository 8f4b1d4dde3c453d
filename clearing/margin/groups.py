"""Which group a series belongs to, and which offsets join two groups, under the day's edition."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations, product
from typing import NamedTuple

from clearing.risk.model import Offset
from core.errors import MissingData
from instruments import listing, monthly
from instruments.calendar import add_months, months_between
from instruments.models import MarginParameters, Series
from instruments.selectors.market import Market

Band, Grouping = MarginParameters.Band, MarginParameters.Grouping


class NoParameters(MissingData):
    code = "no_margin_parameters"


class Placement(NamedTuple):
    group: str
    row: MarginParameters
    expiry: str
    underlying: str


def place(market: Market, series: Series) -> Placement:
    rules = market.rules
    chosen = rules.products[series.product_id]
    rows = [row for row in rules.parameters if chosen.margin_class in row.classes]
    if rows and rows[0].band:
        size = measure(market, series, rows[0].band)
        rows = [row for row in rows if (row.band_from or 0) <= size < (row.band_below or 0)]
    if not rows or (chosen.is_option and rows[0].volatility_shift is None):
        raise NoParameters([f"margin parameters for {series} on {rules.day}"])
    names = {Grouping.TOGETHER: rows[0].name, Grouping.PRODUCT: chosen.code}
    name = names.get(Grouping(rows[0].grouping), f"{chosen.code} {series.expiry}")
    return Placement(name, rows[0], series.expiry, chosen.underlying)


def offsets(market: Market, groups: list[Placement]) -> Iterator[Offset]:
    """The edition's rules, spelled out for these groups, which come in the order of their names."""
    named: dict[str, list[int]] = {}
    for index, group in enumerate(groups):
        named.setdefault(group.row.offset_name or group.row.name, []).append(index)
    for rule in market.rules.offsets:
        if not rule.credit or rule.first not in named or rule.second not in named:
            continue
        within = rule.first == rule.second
        for first, second in (
            combinations(named[rule.first], 2) if within else product(named[rule.first], named[rule.second])
        ):
            if rule.same_expiry and groups[first].expiry != groups[second].expiry:
                continue
            ratio, lacks = rule.first_ratio, ""
            if rule.hedged:
                try:
                    ratio = monthly.hedge_ratio(market, rule, groups[second].underlying)
                except MissingData as missing:
                    lacks = missing.details[0]  # an error only if some account needs it
            if ratio:
                yield Offset(
                    first, second, float(ratio), float(rule.second_ratio), float(rule.credit / 100), lacks
                )


def measure(market: Market, series: Series, band: str) -> Decimal | int:
    rules = market.rules
    match band:
        case Band.DURATION:
            return monthly.duration(market, rules.products[series.product_id].underlying)
        case Band.RANK:
            # One past its last trading day has no listed expiry before it, and so ranks first.
            return 1 + sum(month.expiry < series.expiry for month in listing.cycle(rules, series.product_id))
        case Band.MONTH:
            return months_between(rules.day, series.expiry_date)
    # A swap that has yet to start counts from its start, or a new one of 18 months would fit no tenor.
    begins = max(rules.day, series.start or rules.day)
    months = max(months_between(begins, series.expiry_date) - 1, 0)
    roll = rules.terms[series.product_id].roll
    while series.expiry_date > max(end := add_months(begins, months), rules.calendar.roll(end, roll)):
        months += 1
    return months
