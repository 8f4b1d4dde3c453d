"""How far from the house's price a trade, or a price that staff type, may be. The figures are the operator's."""

from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from core import money
from core.errors import Invalid, MissingData
from core.facts import say
from instruments import groups
from instruments.models import Series
from instruments.selectors.market import Market


class Band(NamedTuple):
    price: Decimal
    width: Decimal

    @property
    def low(self) -> Decimal:
        return max(self.price - self.width, Decimal(0))

    @property
    def high(self) -> Decimal:
        return self.price + self.width

    def holds(self, price: Decimal) -> bool:
        return abs(price - self.price) <= self.width

    def __str__(self) -> str:
        low, high = (money.plain(money.rounded(edge, 6)) for edge in (self.low, self.high))
        return say("from {low} to {high}", low=low, high=high)


def around(market: Market, series: Series, price: Decimal, *, months: int = 0) -> Band:
    """`months` are those from the series' expiry to the nearest date that has a price."""
    figure = market.rules.figure
    if series.start:
        return Band(price, figure("band-swap-points"))
    percent = figure("band-minimum-percent")
    with suppress(MissingData):  # a position that cannot be margined can still be reduced
        percent = max(percent, figure("band-fluctuations") * groups.place(market, series).row.fluctuation)
    percent += months * figure("band-month-percent")
    if not series.right:
        return Band(price, price * percent / 100)
    with suppress(MissingData):
        return Band(price, market.spot(market.rules.products[series.product_id]) * percent / 100)
    return Band(price, (series.strike or price) * percent / 100)


def require_reason(reason: str, outside: list[str]) -> None:
    """For prices that staff have typed. `outside` says which are outside their bands."""
    if not reason:
        raise Invalid(
            "A price outside its band needs a reason.",
            code="price_out_of_band",
            field="reason",
            details=outside,
        )
