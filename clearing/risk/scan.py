"""One group's losses in every scenario, for all the accounts that hold it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clearing.risk import options
from clearing.risk.inputs import Contract, Floats, Group, Indexes


class Formed(NamedTuple):
    """Spreads between two of an account's dates, counted from the farthest, in each scenario."""

    far: int
    near: int
    unit_charge: float
    delta: Floats


@dataclass(frozen=True)
class Scan:
    accounts: Indexes
    margin: Floats
    delta: Floats  # what the group brings to offsets
    unit_risk: Floats
    # By scenario, for explaining a single account.
    moves: Floats
    volatility_scales: Floats
    loss: Floats
    charge: Floats
    formed: list[Formed]

    @classmethod
    def of(cls, slices: Sequence[Scan]) -> Scan:
        columns = zip(*((one.accounts, one.margin, one.delta, one.unit_risk) for one in slices), strict=True)
        accounts, margin, delta, unit_risk = map(np.concatenate, columns)
        return replace(slices[-1], accounts=accounts, margin=margin, delta=delta, unit_risk=unit_risk)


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
    by_rank: bool = False,
) -> Scan:
    """Positions come sorted by account and then by contract, and `contracts` from the farthest expiry."""
    from clearing.risk import loops  # slow to import, and most commands never come here

    held = [(row, one.option) for row, one in enumerate(contracts) if one.option]
    moves, scales = scenarios(group, with_options=bool(held))
    value = np.array([one.price for one in contracts])[:, None] * moves
    delta = np.ones((len(contracts), len(moves) if held else 1))  # without options, one column serves all
    if held:
        rows = [row for row, _ in held]
        value[rows], delta[rows] = options.value_and_delta([option for _, option in held], moves, scales)
    expiries = {day: number for number, day in enumerate({one.expiry: 0 for one in contracts})}
    terms = np.array(
        [(one.multiplier, expiries[one.expiry], one.date_price, one.offsets, one.month) for one in contracts],
        float,
    )
    if held:
        terms[:, 3] *= delta[:, moves == 0].mean(axis=1)

    starts = np.flatnonzero(np.concatenate(([True], account[1:] != account[:-1], [True])))
    figures, loss, charge = np.empty((len(starts) - 1, 4)), np.empty(len(moves)), np.empty(delta.shape[1])
    formed = np.zeros((math.comb(len(expiries), 2) if trace else 0, 3 + len(charge)))
    spread = float(group.spread_factor), float(group.spread_minimum)
    loops.scan_accounts(
        starts, contract, quantity, terms, value, delta, spread, by_rank, figures, loss, charge, formed
    )

    margin, net_delta, mean_price, price_risk = figures.T
    per_unit = np.divide(price_risk, np.abs(net_delta), out=np.zeros(len(margin)), where=net_delta != 0)
    return Scan(
        accounts=account[starts[:-1]],
        margin=margin,
        delta=net_delta,
        unit_risk=np.minimum(group.fluctuation * mean_price, per_unit),
        moves=moves,
        volatility_scales=scales,
        loss=loss,
        charge=np.resize(charge, len(loss)) if trace else charge,
        formed=[Formed(int(row[0]), int(row[1]), row[2], row[3:]) for row in formed if row[3:].any()],
    )
