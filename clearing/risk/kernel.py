"""Margin for any number of accounts at once. Acceptance, the close and the calculator all come here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.risk.model import Floats, Indexes, Model, Offset, Positions
from clearing.risk.scan import Scan, scan


class UnknownRatios(Exception):
    """Some account needs offsets whose ratios are not known."""

    def __init__(self, lacking: list[str]) -> None:
        super().__init__(lacking)
        self.lacking = lacking


class Taken(NamedTuple):
    offset: Offset
    accounts: Indexes
    spreads: Floats
    first_credit: Floats
    second_credit: Floats


@dataclass(frozen=True)
class Result:
    margin: Floats
    scans: dict[int, Scan]  # by group
    taken: list[Taken]


def margins(model: Model, positions: Positions, *, trace: bool = False) -> Result:
    scans = _scans(model, positions, trace)
    taken = _offsets(model, scans)
    total = np.zeros(positions.accounts)
    for found in scans.values():
        total[found.accounts] += found.margin
    for offset in taken:
        total[offset.accounts] -= offset.first_credit + offset.second_credit
    if positions.unsettled_gain is not None:
        total -= positions.unsettled_gain
    return Result(np.maximum(total, 0), scans, taken)


def _scans(model: Model, positions: Positions, trace: bool) -> dict[int, Scan]:
    contracts = model.contracts
    held = np.flatnonzero(np.bincount(positions.contract, minlength=len(contracts))).tolist()
    # Within a date a linear contract comes first, so that its price is the date's. The order is
    # total, so the sums, and their last bits, do not depend on the order of the rows.
    held.sort(key=lambda c: (contracts[c].option is not None, contracts[c].code))
    held.sort(key=lambda c: contracts[c].expiry, reverse=True)
    members: dict[int, list[int]] = {}
    for c in held:
        members.setdefault(contracts[c].group, []).append(c)
    groups = sorted(members, key=lambda g: model.groups[g].name)
    widest = max(map(len, members.values()), default=1)
    stride = positions.accounts * widest
    base = np.zeros(len(contracts), dtype=np.int64)
    for rank, g in enumerate(groups):
        base[members[g]] = rank * stride + np.arange(len(members[g]))

    keys, quantity = _netted(base[positions.contract] + positions.account * widest, positions.quantity)
    bounds = np.searchsorted(keys, np.arange(len(groups) + 1) * stride)
    scans = {}
    for rank, g in enumerate(groups):
        rows = slice(bounds[rank], bounds[rank + 1])
        if rows.start < rows.stop:
            account, contract = np.divmod(keys[rows] - rank * stride, widest)
            own = [contracts[c] for c in members[g]]
            scans[g] = scan(model.groups[g], own, account, contract, quantity[rows], trace=trace)
    return scans


def _netted(keys: Indexes, quantity: Floats) -> tuple[Indexes, Floats]:
    if not len(keys):
        return keys, quantity
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    net = np.add.reduceat(quantity[order], starts)
    return keys[starts][net != 0], net[net != 0]


def _offsets(model: Model, scans: dict[int, Scan]) -> list[Taken]:
    left = {g: found.delta.copy() for g, found in scans.items()}
    taken, lacking = [], []
    for offset in model.offsets:
        if offset.first not in scans or offset.second not in scans:
            continue
        first, second = scans[offset.first], scans[offset.second]
        twin = np.minimum(np.searchsorted(second.accounts, first.accounts), len(second.accounts) - 1)
        opposed = (second.accounts[twin] == first.accounts) & (
            left[offset.first] * left[offset.second][twin] < 0
        )
        if not opposed.any():
            continue
        if offset.lacks:
            lacking.append(offset.lacks)
            continue
        sides = (
            (left[offset.first], np.flatnonzero(opposed), offset.first_ratio, first.unit_risk),
            (left[offset.second], twin[opposed], offset.second_ratio, second.unit_risk),
        )
        room = [np.abs(delta[rows]) / ratio for delta, rows, ratio, _ in sides]
        spreads = np.minimum(*room)
        credits = []
        for (delta, rows, ratio, unit_risk), own_room in zip(sides, room, strict=True):
            delta[rows] = np.sign(delta[rows]) * (own_room - spreads) * ratio
            credits.append(spreads * ratio * offset.credit * unit_risk[rows])
        taken.append(Taken(offset, first.accounts[opposed], spreads, *credits))
    if lacking:
        raise UnknownRatios(lacking)
    return taken
