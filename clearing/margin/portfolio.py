"""Margin in pesos for accounts' stakes: the way into the kernel and back out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeVar, cast

import numpy as np

from clearing.margin import gains, valuing
from clearing.risk import kernel
from clearing.risk.inputs import Model, Positions
from core import money
from core.errors import MissingData, Refused, together
from core.facts import say
from instruments.models import Series
from instruments.selectors.market import Market

Key = TypeVar("Key", bound=Hashable)


class Unbelievable(Refused):
    code = "trade_too_large"

    def __init__(self) -> None:
        super().__init__(say("Its requirement would be over {largest:,} pesos.", largest=money.LARGEST))


class Stake(NamedTuple):
    """A position as a calculation sees it, on the books or not."""

    series: Series
    quantity: int
    cost: Decimal = money.ZERO  # Σ quantity × trade price, which matters for a swap


def unsettled_gain(market: Market, stakes: Iterable[Stake]) -> Decimal:
    """On swaps: linear, but settled only at expiry."""
    swaps = (stake for stake in stakes if stake.series.start)
    prices = ((one, valuing.quote(market, one.series) if one.quantity else money.ZERO) for one in swaps)
    return sum((gains.gain(one.series, one.quantity, price, one.cost) for one, price in prices), money.ZERO)


def series_of(stakes: Iterable[Stake]) -> list[Series]:
    """Those that need a price."""
    return list({one.series.code: one.series for one in stakes if one.quantity}.values())


def margins(market: Market, accounts: Mapping[Key, Sequence[Stake]]) -> dict[Key, Decimal]:
    """Or the list of all that is missing."""
    found = margins_apart(market, accounts)
    if lacks := [one for one in found.values() if isinstance(one, Exception)]:
        raise together(lacks)
    return cast(dict[Key, Decimal], found)


def margins_apart(market: Market, accounts: Mapping[Key, Sequence[Stake]]) -> dict[Key, Decimal | Exception]:
    """Each account's margin, or why it has none. One that cannot be valued affects no other."""
    model, lacks = valuing.build_apart(market, series_of(h for stakes in accounts.values() for h in stakes))
    found: dict[Key, Decimal | Exception] = dict.fromkeys(accounts, money.ZERO)
    valued = dict(accounts)
    for key, stakes in accounts.items() if lacks else ():
        if own := [lacks[one.code] for one in series_of(stakes) if one.code in lacks]:
            found[key] = together(own)
            del valued[key]
    index = {contract.code: number for number, contract in enumerate(model.contracts)}
    rows = [
        (number, index[stake.series.code], stake.quantity)
        for number, stakes in enumerate(valued.values())
        for stake in stakes
        if stake.quantity
    ]
    unsettled = [float(unsettled_gain(market, stakes)) for stakes in valued.values()]
    return found | dict(zip(valued, run_apart(model, positions(len(valued), rows, unsettled)), strict=True))


def run_apart(model: Model, held: Positions) -> list[Decimal | Exception]:
    result, most = kernel.margins(model, held, apart=True), float(money.LARGEST)
    found: list[Decimal | Exception] = [
        money.from_float(margin) if margin < most else Unbelievable() for margin in result.margin.tolist()
    ]
    for account, lacking in result.lacking.items():
        found[account] = MissingData(lacking)
    return found


def positions(accounts: int, rows: Sequence[tuple[int, int, int]], unsettled: Sequence[float]) -> Positions:
    account, contract, quantity = np.array(rows, dtype=np.intp).reshape(-1, 3).T
    return Positions(accounts, account, contract, quantity.astype(float), np.array(unsettled, dtype=float))


def run(model: Model, held: Positions, *, trace: bool = False) -> kernel.Result:
    try:
        return kernel.margins(model, held, trace=trace)
    except kernel.UnknownRatios as error:
        raise MissingData(error.lacking) from None
