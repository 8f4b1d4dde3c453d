"""Which margin group a series belongs to, and so which parameters it takes."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from core.errors import MissingData
from core.facts import say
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
    is_kept: bool = False  # the day's edition leaves the series out, and these are its last parameters


def place(market: Market, series: Series) -> Placement:
    rules = market.rules
    chosen = rules.products[series.product_id]
    row = current = _covering(market, series, rules.parameters)
    if row is None and market.of_books:
        row = next(filter(None, (_covering(market, series, rows) for rows in rules.earlier_parameters)), None)
    if row is None:
        raise NoParameters([say("margin parameters for {series} on {day}", series=series, day=rules.day)])
    # A later edition may use a kept row's name for a group with other figures.
    together = row.name if current else f"{row.name} ({row.edition.effective_from})"
    names = {Grouping.TOGETHER: together, Grouping.PRODUCT: chosen.code}
    name = names.get(Grouping(row.grouping), f"{chosen.code} {series.expiry}")
    return Placement(name, row, series.expiry, chosen.underlying, is_kept=current is None)


def _covering(market: Market, series: Series, edition: Sequence[MarginParameters]) -> MarginParameters | None:
    chosen = market.rules.products[series.product_id]
    rows = [row for row in edition if chosen.margin_class in row.classes]
    if rows and rows[0].band:
        size = measure(market, series, rows[0].band)
        rows = [row for row in rows if (row.band_from or 0) <= size < (row.band_below or 0)]
    return rows[0] if rows and not (chosen.is_option and rows[0].volatility_shift is None) else None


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
