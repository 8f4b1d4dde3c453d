"""A series' house price as it is quoted, with its source and the band around it."""

from decimal import Decimal
from typing import NamedTuple

from clearing.margin import valuing
from core import money
from core.facts import dotted, named
from instruments import bands
from instruments.bands import Band
from instruments.models import Series
from instruments.selectors.house_prices import PLACES, Point, Source
from instruments.selectors.market import Market


class Priced(NamedTuple):
    series: Series
    band: Band
    source: Source
    basis: tuple[Point, ...]

    @property
    def price(self) -> Decimal:
        return self.band.price

    @property
    def working(self) -> str:
        return working(self.series, self.source, self.basis)


def working(series: Series, source: Source, basis: tuple[Point, ...]) -> str:
    points = ((one.key or series.product.underlying, money.rounded(one.value, PLACES)) for one in basis)
    return dotted(source.label, *(named(name, money.plain(value)) for name, value in points))


def of(market: Market, series: Series) -> Priced:
    """Or the list of what is missing for it."""
    if (memo := ("band", series.code, series.expiry_date)) not in market.memo:
        price, found = valuing.value(market, series), market.house_price(series)
        band = bands.around(
            market, series, price, months=found.months_from(series.expiry_date) if found else 0
        )
        market.memo[memo] = Priced(series, band, *(found[1:] if found else (Source.CLOSE, ())))
    return market.memo[memo]
