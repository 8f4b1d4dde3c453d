"""Margin in pesos for accounts' stakes: the way into the kernel and back out."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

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
    result = kernel.margins(model, held, apart=True)
    is_believed = result.margin < float(money.LARGEST)
    found: list[Decimal | Exception] = [*money.from_floats(np.where(is_believed, result.margin, 0))]
    for account in np.flatnonzero(~is_believed).tolist():
        found[account] = Unbelievable()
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


def of_columns(
    model: Model,
    contracts: Sequence[int],
    lacks: Mapping[int, Exception],
    positions: Sequence[NDArray[np.int64]],
    unsettled: Mapping[int, Decimal],
) -> tuple[dict[int, Decimal], dict[int, Exception]]:
    """As `margins_apart`, for many accounts: their margins, and why the others have none.

    `contracts` are the ids of the model's series, and `lacks` are by series. `positions` are columns of accounts,
    series and quantities. Those in any other series have ended, and count for nothing.
    """
    wrong: dict[int, list[Exception]] = defaultdict(list)
    for pk, lack in lacks.items():
        for account in positions[0][positions[1] == pk].tolist():
            wrong[account].append(lack)
    place = np.full(max(int(positions[1].max(initial=0)), *contracts, 0) + 1, -1)
    place[list(contracts)] = np.arange(len(contracts))
    live = place[positions[1]] >= 0
    account_ids, series_ids, quantity = (column[live] for column in positions)
    gainers = np.fromiter(unsettled, dtype=np.int64)
    accounts = np.union1d(account_ids[np.diff(account_ids, prepend=0) != 0], gainers)
    gained = np.zeros(len(accounts))
    gained[np.searchsorted(accounts, gainers)] = [float(one) for one in unsettled.values()]
    held = Positions(
        accounts=len(accounts),
        account=np.searchsorted(accounts, account_ids),
        contract=place[series_ids],
        quantity=quantity.astype(float),
        unsettled_gain=gained,
    )
    found: dict[int, Any] = dict(zip(accounts.tolist(), run_apart(model, held), strict=True))
    for account in [account for account, margin in found.items() if type(margin) is not Decimal]:
        wrong[account].append(found[account])
    for account in wrong:
        found.pop(account, None)
    return found, {account: together(own) for account, own in wrong.items()}
