"""One group's losses in every scenario, for all the accounts that hold it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clearing.risk import options, spreads
from clearing.risk.model import Contract, Floats, Group, Indexes


@dataclass(frozen=True)
class Scan:
    """Each array has a row for each of `accounts`. `loss` and `charge` have a column for each scenario."""

    accounts: Indexes
    moves: Floats
    volatility_scales: Floats
    loss: Floats
    charge: Floats
    margin: Floats
    delta: Floats  # what the group brings to offsets
    unit_risk: Floats
    formed: list[spreads.Formed]


def scenarios(group: Group, *, with_options: bool) -> tuple[Floats, Floats]:
    half = group.moves // 2
    moves = np.arange(-half, half + 1) / half * group.fluctuation
    if not with_options:
        return moves, np.ones(group.moves)
    return np.repeat(moves, 2), np.tile([1 - group.volatility_shift, 1 + group.volatility_shift], group.moves)


def scan(
    group: Group,
    contracts: Sequence[Contract],
    account: Indexes,
    contract: Indexes,
    quantity: Floats,
    *,
    trace: bool,
) -> Scan:
    """Positions come sorted by account and then by contract, and `contracts` from the farthest expiry."""
    held = [(row, one.option) for row, one in enumerate(contracts) if one.option]
    moves, scales = scenarios(group, with_options=bool(held))
    value = np.array([one.price for one in contracts])[:, None] * moves
    delta = np.ones((len(contracts), len(moves) if held else 1))
    if held:
        rows = [row for row, _ in held]
        value[rows], delta[rows] = options.value_and_delta([option for _, option in held], moves, scales)
    still = moves == 0
    still_delta = delta[:, still].mean(axis=1) if held else delta[:, 0]

    units = quantity * np.array([one.multiplier for one in contracts])[contract]
    expiry = np.unique([one.expiry for one in contracts], return_inverse=True)[1][contract]
    new_account = np.diff(account, prepend=-1) != 0
    by_account = np.flatnonzero(new_account)
    by_date = np.flatnonzero(new_account | (np.diff(expiry, prepend=-1) != 0))
    first_date = np.flatnonzero(new_account[by_date])
    date_price = np.array([one.date_price for one in contracts])[contract[by_date]]

    loss = -_sums(units, contract, by_account, value)
    formed: list[spreads.Formed] = []
    date_delta = _sums(units, contract, by_date, delta)
    charge = np.broadcast_to(
        spreads.charges(group, first_date, date_delta, date_price, formed if trace else None), loss.shape
    )

    offsetting = still_delta * [one.offsets for one in contracts]
    net_delta = np.add.reduceat(units * offsetting[contract], by_account)
    nearest_price = date_price[np.append(first_date[1:], len(by_date)) - 1]
    price_risk = loss.max(axis=1) - loss[:, still].mean(axis=1)
    per_unit = np.divide(price_risk, np.abs(net_delta), out=np.zeros(len(loss)), where=net_delta != 0)
    return Scan(
        accounts=account[by_account],
        moves=moves,
        volatility_scales=scales,
        loss=loss,
        charge=charge,
        margin=(loss + charge).max(axis=1),
        delta=net_delta,
        unit_risk=np.minimum(group.fluctuation * nearest_price, per_unit),
        formed=formed,
    )


def _sums(units: Floats, contract: Indexes, starts: Indexes, per_unit: Floats) -> Floats:
    """Σ units × per_unit[contract] over each run of positions."""
    return np.add.reduceat(units[:, None] * per_unit[contract], starts)
