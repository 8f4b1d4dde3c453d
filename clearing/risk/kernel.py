"""Margin for any number of accounts at once. Acceptance, the close and the calculator all come here."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from clearing.risk.inputs import Contract, Floats, Group, Indexes, Model, Offset, Positions
from clearing.risk.scan import Scan, scan

SLICE = 100_000  # positions, at least, for a core of their own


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
    lacking: dict[int, list[str]] = field(
        default_factory=dict
    )  # accounts whose margin is not known, and for what


def margins(model: Model, positions: Positions, *, trace: bool = False, apart: bool = False) -> Result:
    """With `apart`, an account that needs an unknown ratio is named in the result, and is no error."""
    scans = _scans_on_all_cores(model, positions, trace)
    taken, lacking = _offsets(model, scans)
    if lacking and not apart:
        raise UnknownRatios(sorted({lack for own in lacking.values() for lack in own}))
    total = np.zeros(positions.accounts)
    for found in scans.values():
        total[found.accounts] += found.margin
    for offset in taken:
        total[offset.accounts] -= offset.first_credit + offset.second_credit
    if positions.unsettled_gain is not None:
        total -= positions.unsettled_gain
    return Result(np.maximum(total, 0), scans, taken, lacking)


def warm_up() -> None:
    """Compile or load the loops now, so that no trade waits for it."""
    model = Model(
        "", "", (Group("", "", 0.1, 3, 0, 0, 0, 0),), (Contract("", 0, "2000-01-03", 1, 1.0, 1.0),), ()
    )
    margins(model, Positions(1, np.zeros(1, np.intp), np.zeros(1, np.intp), np.ones(1)))


def _scans_on_all_cores(model: Model, positions: Positions, trace: bool) -> dict[int, Scan]:
    """No account's figures depend on another's, so many are scanned in slices, which the loops do without the GIL."""
    account, columns = positions.account, (positions.account, positions.contract, positions.quantity)
    if not (account[1:] >= account[:-1]).all():
        order = np.argsort(account, kind="stable")
        columns = (account := account[order], positions.contract[order], positions.quantity[order])
    count = min(os.cpu_count() or 1, len(account) // SLICE)
    if count < 2:
        return _scans(model, columns, trace)
    cuts = [
        *np.searchsorted(account, account[np.arange(count) * len(account) // count]).tolist(),
        len(account),
    ]
    with ThreadPoolExecutor(count) as pool:
        found = list(
            pool.map(lambda cut: _scans(model, [one[slice(*cut)] for one in columns], trace), pairwise(cuts))
        )
    groups = sorted({g for scans in found for g in scans}, key=lambda g: model.groups[g].name)
    return {g: Scan.of([scans[g] for scans in found if g in scans]) for g in groups}


def _scans(model: Model, columns: Sequence[Any], trace: bool) -> dict[int, Scan]:
    from clearing.risk import loops  # slow to import, and most commands never come here

    contracts = model.contracts
    rows = np.bincount(columns[1], minlength=len(contracts))
    held = np.flatnonzero(rows).tolist()
    if not held:
        return {}
    # Within a date a linear contract comes first, so that its price is the date's. The order is
    # total, so the sums, and their last bits, do not depend on the order of the rows.
    held.sort(key=lambda c: (contracts[c].option is not None, contracts[c].code))
    held.sort(key=lambda c: contracts[c].expiry, reverse=True)
    held.sort(key=lambda c: model.groups[contracts[c].group].name)
    members = {g: list(own) for g, own in groupby(held, key=lambda c: contracts[c].group)}
    ranks = np.zeros(len(contracts), dtype=np.intp)
    ranks[held] = np.arange(len(held))
    order = np.array([(n, place) for n, own in enumerate(members.values()) for place in range(len(own))])
    begins = np.cumsum([0, *(rows[own].sum() for own in members.values())])[:-1]

    ends = begins.copy()
    netted = loops.arrange(*map(np.ascontiguousarray, columns), ranks, order, ends)
    scans = {}
    for (g, own), begin, end in zip(members.items(), begins, ends, strict=True):
        if begin < end:
            account, place, quantity = (column[begin:end] for column in netted)
            scans[g] = scan(
                model.groups[g],
                [contracts[c] for c in own],
                account,
                place,
                quantity,
                trace=trace,
                by_rank=model.by_rank,
            )
    return scans


def _offsets(model: Model, scans: dict[int, Scan]) -> tuple[list[Taken], dict[int, list[str]]]:
    left = {g: found.delta.copy() for g, found in scans.items()}
    taken, lacking = [], dict[int, list[str]]()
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
            for account in first.accounts[opposed].tolist():
                lacking.setdefault(account, []).append(offset.lacks)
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
    return taken, lacking
