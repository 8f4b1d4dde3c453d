"""Positions as columns, and the gain of those that were held all day: each one's quantity times its series' change.

Those are nearly all, and whole numbers give their gain exactly, in a fraction of the time that SQL takes over decimals.
Every other position is left to the SQL of `gains`, and a test holds the two together.
"""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing.margin.gains import Style, Terms
from core import money
from core.db import sql
from members.among import Among

Integers = NDArray[np.int64]

PARTS = 10**8  # of a centavo
MOST_CONTRACTS, MOST_CENTAVOS = 10**10, 10**14  # in one position, so that no account's sum can overflow


class Held(NamedTuple):
    id: Integers
    account: Integers
    series: Integers
    quantity: Integers
    is_traded: Integers

    @classmethod
    def read(cls, day: date, among: Among) -> Held:
        columns = ("id", "account_id", "series_id", "quantity", "(traded_on = %(day)s)::int")
        found = cls(*sql.integer_columns(f"trades_position WHERE {among.where()}", *columns, day=day))
        return found.where(
            np.argsort(found.account * (found.series.max(initial=0) + 1) + found.series, kind="stable")
        )

    def where(self, rows: NDArray[np.bool_] | Integers) -> Held:
        return Held(*(column[rows] for column in self))

    def open(self) -> list[Integers]:
        """Accounts, series and quantities, as the kernel takes them."""
        rows = self.quantity != 0
        return [column[rows] for column in (self.account, self.series, self.quantity)]


class Exact(NamedTuple):
    """Amounts as whole centavos, rounded down, and the PARTS of one that are left."""

    centavos: Integers
    rest: Integers

    def rounded(self) -> Integers:
        """Half away from zero."""
        return self.centavos + (2 * self.rest + (self.centavos >= 0) > PARTS)

    def at(self, place: int) -> Decimal:
        return (int(self.centavos[place]) + Decimal(int(self.rest[place])) / PARTS) * money.CENTAVO

    def by(self, accounts: Integers) -> tuple[Integers, Exact]:
        """The accounts, which come in order, and the sum of each."""
        starts = np.flatnonzero(np.diff(accounts, prepend=0))
        centavos, rest = (np.add.reduceat(column, starts) for column in self)
        return accounts[starts], Exact(centavos + rest // PARTS, rest % PARTS)


def gained(held: Held, terms: Iterable[Terms]) -> tuple[NDArray[np.bool_], Exact]:
    """Which positions are carried, and what each of those is paid."""
    size = held.series.max(initial=0) + 1
    whole, rest, most = np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, -1)
    for one in terms:
        change = one.change * 100 * PARTS if one.is_paid else money.ZERO
        is_plain = not one.is_paid or one.style == Style.DAILY
        if (
            one.series_id < size
            and is_plain
            and change == int(change)
            and abs(change) < MOST_CENTAVOS * PARTS
        ):
            whole[one.series_id], rest[one.series_id] = each = divmod(int(change), PARTS)
            most[one.series_id] = min(MOST_CENTAVOS // (abs(each[0]) + 1), MOST_CONTRACTS)
    is_carried = (held.is_traded == 0) & (np.abs(held.quantity) <= most[held.series])
    series, quantity = held.series[is_carried], held.quantity[is_carried]
    over, left = np.divmod(quantity * rest[series], PARTS)
    return is_carried, Exact(quantity * whole[series] + over, left)
