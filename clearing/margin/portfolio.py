"""Margin in pesos for accounts' holdings: the way into the kernel and back out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeVar

import numpy as np

from clearing.margin import model as models
from clearing.risk import kernel
from clearing.risk.model import Model, Positions
from core import money
from core.errors import MissingData
from instruments.models import Series
from instruments.selectors.market import Market

Key = TypeVar("Key", bound=Hashable)


class Holding(NamedTuple):
    series: Series
    quantity: int
    cost: Decimal = money.ZERO  # Σ quantity × trade price, which matters for a swap


def gain(series: Series, quantity: int, price: Decimal, cost: Decimal) -> Decimal:
    """In pesos, of `quantity` now worth `price`, that cost `cost` in the same terms. Not rounded."""
    pesos, per = series.point
    return (quantity * price - cost) * pesos / per


def unsettled_gain(market: Market, holdings: Iterable[Holding]) -> Decimal:
    """On swaps: linear, but settled only at expiry."""
    swaps = (holding for holding in holdings if holding.series.start)
    return sum((gain(s, quantity, models.quote(market, s), cost) for s, quantity, cost in swaps), money.ZERO)


def series_of(holdings: Iterable[Holding]) -> list[Series]:
    """Those that need a price. A swap that is closed out still has its gain to settle."""
    return list({h.series.code: h.series for h in holdings if h.quantity or h.series.start}.values())


def margins(market: Market, accounts: Mapping[Key, Sequence[Holding]]) -> dict[Key, Decimal]:
    model = models.build(market, series_of(h for holdings in accounts.values() for h in holdings))
    index = {contract.code: number for number, contract in enumerate(model.contracts)}
    rows = [
        (number, index[holding.series.code], holding.quantity)
        for number, holdings in enumerate(accounts.values())
        for holding in holdings
        if holding.quantity
    ]
    gains = [float(unsettled_gain(market, holdings)) for holdings in accounts.values()]
    result = run(model, positions(len(accounts), rows, gains))
    return dict(zip(accounts, map(money.from_float, result.margin.tolist()), strict=True))


def positions(accounts: int, rows: Sequence[tuple[int, int, int]], gains: Sequence[float]) -> Positions:
    account, contract, quantity = np.array(rows, dtype=np.intp).reshape(-1, 3).T
    return Positions(accounts, account, contract, quantity.astype(float), np.array(gains, dtype=float))


def run(model: Model, held: Positions, *, trace: bool = False) -> kernel.Result:
    try:
        return kernel.margins(model, held, trace=trace)
    except kernel.UnknownRatios as error:
        raise MissingData(error.lacking) from None
