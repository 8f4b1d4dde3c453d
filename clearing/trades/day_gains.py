"""What each position is worth, and what it has gained in the day.

It is the close's arithmetic. An option or a swap is valued as a future is, though its gain is not paid each day.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearing.margin import gains, valuing
from clearing.trades import selectors
from clearing.trades.models import Mark, Position
from core import clock, money
from instruments.models import Series
from instruments.selectors import market as markets
from instruments.selectors.rules import calendar


class Gained(NamedTuple):
    price: Decimal | None
    previous: Decimal | None  # at the close before
    carried: int
    traded: int
    paid: Decimal  # Σ quantity × price of the day's trades
    amount: Decimal | None  # None without a price that it needs


class Day:
    """The open day at the house's latest prices. From a close until the next business day, the day that has closed."""

    def __init__(self) -> None:
        days, self.closed = calendar(), selectors.closed_through()
        self.market = markets.latest(days.add(self.closed, 1))
        self.is_closed = clock.today() < self.market.day
        self.date, self.before = (
            (self.closed, days.add(self.closed, -1)) if self.is_closed else (self.market.day, self.closed)
        )

    def of(self, positions: Sequence[Position]) -> list[Gained]:
        stored = Mark.objects.filter(
            date__in=(self.before, self.closed), series__in={one.series_id for one in positions}
        )
        marks = {(day, pk): price for day, pk, price in stored.values_list("date", "series", "price")}
        latest = {series.pk: self._latest(series) for series in {one.series for one in positions}}
        found = []
        for one in positions:
            last = marks.get((self.closed, one.series_id))
            # What was booked after the close, as by a corporate event, belongs to the open day.
            if self.is_closed and one.traded_on <= self.closed:
                found.append(_gained(one, self.closed, marks.get((self.before, one.series_id)), last))
            else:
                found.append(_gained(one, self.market.day, last, latest[one.series_id]))
        return found

    def _latest(self, series: Series) -> Decimal | None:
        try:
            return valuing.value(self.market, series)
        except valuing.CANNOT_VALUE:
            return None


def _gained(position: Position, day: date, previous: Decimal | None, price: Decimal | None) -> Gained:
    traded, paid = (
        (position.day_quantity, position.day_cost) if position.traded_on == day else (0, money.ZERO)
    )
    carried, amount = position.quantity - traded, None
    if position.series.final_day < day:  # it awaits delivery at its final price
        price = previous = price if previous is None else previous
        amount = money.ZERO
    elif price is not None and (previous is not None or not carried):
        cost = paid + carried * (previous or money.ZERO)
        amount = money.rounded(gains.gain(position.series, position.quantity, price, cost))
    return Gained(price, previous, carried, traded, paid, amount)
