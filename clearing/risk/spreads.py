"""Time spreads: the charge for deltas that cancel across expiry dates."""

from typing import NamedTuple

import numpy as np

from clearing.risk.model import Floats, Group, Indexes


class Formed(NamedTuple):
    """Spreads between two of an account's dates, counted from the farthest, in each scenario."""

    far: int
    near: int
    delta: Floats
    unit_charge: float


def charges(
    group: Group, starts: Indexes, delta: Floats, price: Floats, trace: list[Formed] | None
) -> Floats:
    """The charge for each account and scenario.

    `delta` and `price` have a row for each date that an account holds, farthest first, and `starts`
    says where each account's rows begin. `trace` is for explaining a single account.
    """
    total = np.zeros((len(starts), delta.shape[1]))
    if not group.spread_factor:
        return total
    counts = np.diff(starts, append=len(delta))
    # Accounts go in batches of like size, so that one with hundreds of dates does not pad all the others.
    sizes = np.ceil(np.log2(counts))
    for size in np.unique(sizes[counts > 1]):
        batch = np.flatnonzero(sizes == size)
        places = np.arange(counts[batch].max())[:, None]
        rows = np.minimum(starts[batch] + places, len(delta) - 1)
        padded = delta[rows] * (places < counts[batch])[:, :, None]
        total[batch] = _pair(group, padded, price[rows], trace)
    return total


def _pair(group: Group, delta: Floats, price: Floats, trace: list[Formed] | None) -> Floats:
    """Neighbours from the far end, then dates two apart, and so on. Axes: date, account, scenario."""
    total = np.zeros(delta.shape[1:])
    live = np.arange(delta.shape[1])
    for gap in range(1, len(delta)):
        unfinished = ((delta.max(axis=0) > 0) & (delta.min(axis=0) < 0)).any(axis=1)
        if not unfinished.any():
            break
        if not unfinished.all():
            live, delta, price = live[unfinished], delta[:, unfinished], price[:, unfinished]
        charge = np.zeros(delta.shape[1:])
        # Deltas only shrink, so a pair that is not opposed now never will be.
        for far in np.flatnonzero((delta[:-gap] * delta[gap:] < 0).any(axis=(1, 2))):
            near = far + gap
            # What the far date gives up: its delta, held between zero and the opposite of the near one's.
            given = np.minimum(
                np.maximum(delta[far], np.minimum(-delta[near], 0)), np.maximum(-delta[near], 0)
            )
            delta[far] -= given
            delta[near] += given
            unit = np.maximum(np.abs(price[far] - price[near]), group.spread_minimum) * group.spread_factor
            charge += np.abs(given) * unit[:, None]
            if trace is not None:
                trace.append(Formed(int(far), int(near), np.abs(given[0]), float(unit[0])))
        total[live] += charge
    return total
