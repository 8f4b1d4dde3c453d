"""The kernel's inner loops, compiled by Numba on first use and then kept on disk.

Without fast-math, sums run in the order written, so a margin does not depend on the other accounts in the call.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from clearing.risk.inputs import Floats, Indexes


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(function, cache=True, nogil=True)
    except RuntimeError:  # there is no folder to keep it in
        return numba.njit(function, nogil=True)


@compiled
def arrange(
    account: Indexes, contract: Indexes, quantity: Floats, ranks: Indexes, order: Indexes, ends: Indexes
) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """Net each account's rows, which come together, and deal them out to their groups in the order of their ranks.

    `order` has each rank's group and its place in that group. `ends` comes in as where each group begins.
    """
    owners, places = np.empty(len(account), np.int32), np.empty(len(account), np.int32)
    nets, net = np.empty(len(account)), np.zeros(len(order))
    held = np.zeros(
        (len(order) + 63) // 64, np.uint64
    )  # a bit for each rank, which puts them in order with no sort
    one, row = np.uint64(1), 0
    while row < len(account):
        owner = account[row]
        while row < len(account) and account[row] == owner:
            rank = np.uint64(ranks[np.uint64(contract[row])])
            held[rank >> np.uint64(6)] |= one << (rank & np.uint64(63))
            net[rank] += quantity[row]
            row += 1
        for word in range(len(held)):
            bits, held[word] = held[word], 0
            while bits:
                rank = np.uint64(64 * word) + trailing_zeros(bits)  # type: ignore[call-arg]
                bits &= bits - one
                if net[rank]:
                    group = np.uint64(order[rank, 0])
                    at = np.uint64(ends[group])
                    owners[at], places[at], nets[at], ends[group] = owner, order[rank, 1], net[rank], at + one
                    net[rank] = 0.0
    return owners, places, nets


@compiled
def scan_accounts(
    starts: Indexes,
    contract: Indexes,
    quantity: Floats,
    terms: Floats,
    value: Floats,
    delta: Floats,
    spread: tuple[float, float],
    by_rank: bool,
    figures: Floats,
    loss: Floats,
    charge: Floats,
    formed: Floats,
) -> None:
    """Each account's positions begin at one of `starts`, and run from the farthest expiry.

    A contract has a row in `value` and `delta`, by scenario, and one in `terms`: its multiplier, its expiry's
    number, its date's price, its delta for offsets, and its month's number. `figures` gets a row for each
    account: its margin, its net delta, its mean price, and what prices alone can cost it.
    `loss` and `charge` are left as the last account's.
    """
    scenarios, width = value.shape[1], delta.shape[1]
    deltas, prices = np.empty((len(terms), width)), np.empty(len(terms))
    months, partners = np.empty(len(terms), np.int64), np.empty(len(terms), np.int64)
    for account in range(len(starts) - 1):
        dates, expiry, net_delta, weight, weighted = 0, -1.0, 0.0, 0.0, 0.0
        for s in range(scenarios):
            loss[s] = 0.0
        for row in range(starts[account], starts[account + 1]):
            c = contract[row]
            units = quantity[row] * terms[c, 0]
            if terms[c, 1] != expiry:
                expiry, prices[dates] = terms[c, 1], terms[c, 2]
                months[dates] = -dates if by_rank else int(terms[c, 4])
                for s in range(width):
                    deltas[dates, s] = 0.0
                dates += 1
            for s in range(scenarios):
                loss[s] -= units * value[c, s]
            for s in range(width):
                deltas[dates - 1, s] += units * delta[c, s]
            own = units * terms[c, 3]
            net_delta, weight, weighted = (
                net_delta + own,
                weight + abs(own),
                weighted + abs(own) * terms[c, 2],
            )
        _charge_spreads(deltas, prices, months, partners, dates, spread, charge, formed)
        margin = worst = -np.inf
        for s in range(scenarios):
            margin, worst = max(margin, loss[s] + charge[min(s, width - 1)]), max(worst, loss[s])
        still = (loss[(scenarios - 1) // 2] + loss[scenarios // 2]) / 2  # prices do not move in the middle
        price = prices[dates - 1] if by_rank or not weight else weighted / weight
        figures[account, 0], figures[account, 1] = margin, net_delta
        figures[account, 2], figures[account, 3] = price, worst - still


@compiled
def _charge_spreads(
    deltas: Floats,
    prices: Floats,
    months: Indexes,
    partners: Indexes,
    dates: int,
    spread: tuple[float, float],
    charge: Floats,
    formed: Floats,
) -> None:
    """Pair the dates that are fewest months apart first, then by the later far date, then by the later near one.

    `partners` is room for each date's next partner. If `formed` has rows, each pair fills one: its two dates,
    its unit charge, and its delta in each scenario.
    """
    factor, minimum = spread
    for s in range(len(charge)):
        charge[s] = 0.0
    if not factor:
        return
    for far in range(dates):
        partners[far] = far + 1
    pair, gap, widest = 0, 0, months[0] - months[dates - 1]
    while gap <= widest:
        next_gap = widest + 1
        for far in range(dates - 1):
            near = partners[far]
            while near < dates and months[far] - months[near] == gap:
                unit = max(abs(prices[far] - prices[near]), minimum) * factor
                if len(formed):
                    formed[pair, 0], formed[pair, 1], formed[pair, 2] = far, near, unit
                    for s in range(len(charge)):
                        formed[pair, 3 + s] = abs(_given(deltas[far, s], deltas[near, s]))
                    pair += 1
                for s in range(len(charge)):
                    given = _given(deltas[far, s], deltas[near, s])
                    deltas[far, s] -= given
                    deltas[near, s] += given
                    charge[s] += abs(given) * unit
                near += 1
            partners[far] = near
            if near < dates:
                next_gap = min(next_gap, months[far] - months[near])
        gap = next_gap


@compiled
def _given(far: float, near: float) -> float:
    """What the far date gives up: its delta, held between zero and the opposite of the near one's."""
    return min(max(far, min(-near, 0.0)), max(-near, 0.0))
