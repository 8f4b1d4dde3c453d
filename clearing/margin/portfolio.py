"""Margin in pesos for accounts' holdings: the way into the kernel and back out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeVar, cast

import numpy as np

from clearing.margin import valuing as models
from clearing.risk import kernel
from clearing.risk.inputs import Model, Positions
from core import money
from core.errors import MissingData, Refused, together
from instruments.models import Series
from instruments.selectors.market import Market

Key = TypeVar("Key", bound=Hashable)


class Unbelievable(Refused):
    code = "trade_too_large"

    def __init__(self) -> None:
        super().__init__(f"Its requirement would be over {money.LARGEST:,} pesos.")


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
    prices = ((one, models.quote(market, one.series) if one.quantity else money.ZERO) for one in swaps)
    return sum((gain(one.series, one.quantity, price, one.cost) for one, price in prices), money.ZERO)


def series_of(holdings: Iterable[Holding]) -> list[Series]:
    """Those that need a price."""
    return list({one.series.code: one.series for one in holdings if one.quantity}.values())


def margins(market: Market, accounts: Mapping[Key, Sequence[Holding]]) -> dict[Key, Decimal]:
    """Or the list of all that is missing."""
    found = margins_apart(market, accounts)
    if lacks := [one for one in found.values() if isinstance(one, Exception)]:
        raise together(lacks)
    return cast(dict[Key, Decimal], found)


def margins_apart(
    market: Market, accounts: Mapping[Key, Sequence[Holding]]
) -> dict[Key, Decimal | Exception]:
    """Each account's margin, or why it has none. One that cannot be valued affects no other."""
    model, lacks = models.build_apart(
        market, series_of(h for holdings in accounts.values() for h in holdings)
    )
    found: dict[Key, Decimal | Exception] = dict.fromkeys(accounts, money.ZERO)
    valued = dict(accounts)
    for key, holdings in accounts.items() if lacks else ():
        if own := [lacks[one.code] for one in series_of(holdings) if one.code in lacks]:
            found[key] = together(own)
            del valued[key]
    index = {contract.code: number for number, contract in enumerate(model.contracts)}
    rows = [
        (number, index[holding.series.code], holding.quantity)
        for number, holdings in enumerate(valued.values())
        for holding in holdings
        if holding.quantity
    ]
    gains = [float(unsettled_gain(market, holdings)) for holdings in valued.values()]
    return found | dict(zip(valued, run_apart(model, positions(len(valued), rows, gains)), strict=True))


def run_apart(model: Model, held: Positions) -> list[Decimal | Exception]:
    result, most = kernel.margins(model, held, apart=True), float(money.LARGEST)
    found: list[Decimal | Exception] = [
        money.from_float(margin) if margin < most else Unbelievable() for margin in result.margin.tolist()
    ]
    for account, lacking in result.lacking.items():
        found[account] = MissingData(lacking)
    return found


def positions(accounts: int, rows: Sequence[tuple[int, int, int]], gains: Sequence[float]) -> Positions:
    account, contract, quantity = np.array(rows, dtype=np.intp).reshape(-1, 3).T
    return Positions(accounts, account, contract, quantity.astype(float), np.array(gains, dtype=float))


def run(model: Model, held: Positions, *, trace: bool = False) -> kernel.Result:
    try:
        return kernel.margins(model, held, trace=trace)
    except kernel.UnknownRatios as error:
        raise MissingData(error.lacking) from None
