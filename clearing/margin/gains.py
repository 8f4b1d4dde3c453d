"""What a position gains, and when that is paid. The SQL forms are for speed, and a test holds them to the Python ones.

A position gains its value less its unsettled cost. Only that cost, and the moment of paying, differ by style.
"""

from datetime import date
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple, Protocol

from core import money
from core.db import sql
from instruments.models import Series, SessionKind
from settlement.models import Concept


class Style(IntEnum):
    DAILY = 1  # a future or forward: each close pays what it has gained since the last
    OPTION = 2  # the premium is paid at the close of the trade's day, and the exercise at the end
    SWAP = 3  # the whole gain is paid at the end

    @classmethod
    def of(cls, series: Series) -> Style:
        return cls.SWAP if series.start else cls.OPTION if series.right else cls.DAILY


class Flow(IntEnum):
    """What a close's cash is, for netting."""

    VARIATION = 1
    LAST_MARK = 2
    AT_EXPIRY = 3
    PREMIUM = 4

    @classmethod
    def of(cls, series: Series, day: date) -> Flow:
        if Style.of(series) is not Style.DAILY:
            return cls.AT_EXPIRY
        return cls.VARIATION if series.final_day > day else cls.LAST_MARK


PAID_IN = {
    Flow.VARIATION: (SessionKind.DAILY_SETTLEMENT, Concept.VARIATION),
    Flow.LAST_MARK: (SessionKind.DAILY_SETTLEMENT, Concept.EXPIRY),
    Flow.AT_EXPIRY: (SessionKind.EXPIRY_SETTLEMENT, Concept.EXPIRY),
    Flow.PREMIUM: (SessionKind.DAILY_SETTLEMENT, Concept.PREMIUM),
}


class Booked(Protocol):
    """A position as the books keep it. Costs are Σ quantity × price, as quoted."""

    quantity: int
    cost: Decimal
    traded_on: date
    day_quantity: int
    day_cost: Decimal


class Cash(NamedTuple):
    amount: Decimal
    premium: Decimal


def gain(series: Series, quantity: int, price: Decimal, cost: Decimal) -> Decimal:
    """In pesos, of `quantity` now worth `price`, that cost `cost` in the same terms. Not rounded."""
    return _gain(quantity, price, cost, *series.point)


def _gain(quantity: int, price: Decimal, cost: Decimal, pesos: Decimal, per: int) -> Decimal:
    return (quantity * price - cost) * pesos / per


def premium(series: Series, cost: Decimal) -> Decimal:
    """What the buyer of options pays, and so is negative."""
    return gain(series, 0, money.ZERO, cost)


def unsettled_cost(series: Series, position: Booked, day: date, previous: Decimal) -> Decimal:
    """During `day`, given the last close's price."""
    is_traded = position.traded_on == day
    paid = position.day_cost if is_traded else money.ZERO
    carried = position.quantity - (position.day_quantity if is_traded else 0)
    by_style = {Style.DAILY: paid + carried * previous, Style.OPTION: paid, Style.SWAP: position.cost}
    return by_style[Style.of(series)]


def cash(series: Series, position: Booked, day: date, previous: Decimal, price: Decimal) -> Cash:
    """Of the close of `day`. An option that ends has what its exercise pays as its price."""
    style, cost = Style.of(series), unsettled_cost(series, position, day, previous)
    paid, cost = (premium(series, cost), money.ZERO) if style is Style.OPTION else (money.ZERO, cost)
    amount = gain(series, position.quantity, price, cost) if is_paid(series, day) else money.ZERO
    return Cash(money.rounded(amount), money.rounded(paid))


def is_paid(series: Series, day: date) -> bool:
    return Style.of(series) is Style.DAILY or series.final_day == day


# These read a position's columns, the parameter `day`, and the columns of `Terms`.
STYLE = f"""CASE WHEN start IS NOT NULL THEN {Style.SWAP} WHEN "right" <> '' THEN {Style.OPTION} ELSE {Style.DAILY} END"""
TRADED = "CASE WHEN traded_on = %(day)s THEN day_quantity ELSE 0 END"
_PAID = "CASE WHEN traded_on = %(day)s THEN day_cost ELSE 0 END"
UNSETTLED_COST = f"""CASE
    WHEN style = {Style.SWAP} THEN cost
    WHEN style = {Style.OPTION} OR quantity = {TRADED} THEN {_PAID}
    ELSE {_PAID} + (quantity - {TRADED}) * previous
END"""
AMOUNT = f"""CASE
    WHEN NOT is_paid THEN 0
    WHEN style = {Style.DAILY} AND traded_on <> %(day)s THEN quantity * change
    WHEN style = {Style.OPTION} THEN quantity * price * pesos
    ELSE (quantity * price - {UNSETTLED_COST}) * pesos / per
END"""
PREMIUM = f"CASE WHEN style = {Style.OPTION} AND traded_on = %(day)s THEN -day_cost * pesos ELSE 0 END"
# Once a series has ended only its legs remain. This sums them to the cost that its last close took.
FINAL_COST = f"""coalesce(sum(quantity * CASE
    WHEN kind = 'expiry' OR %(style)s = {Style.OPTION} THEN 0
    WHEN %(style)s = {Style.SWAP} OR (date = %(day)s AND kind <> 'reversal') THEN price
    ELSE %(previous)s
END), 0)"""


class Terms(NamedTuple):
    """All that the SQL needs to know of one series at a close."""

    series_id: int
    style: int
    flow: int
    is_paid: bool
    change: Decimal  # the gain of one contract that was held all day
    price: Decimal
    previous: Decimal
    pesos: Decimal
    per: int

    @classmethod
    def of(cls, series: Series, day: date, previous: Decimal, price: Decimal) -> Terms:
        change = gain(series, 1, price, previous).normalize()
        kinds = int(Style.of(series)), int(Flow.of(series, day))
        return cls(series.pk, *kinds, is_paid(series, day), change, price, previous, *series.point)

    def gain(self, quantity: int, cost: Decimal) -> Decimal:
        return _gain(quantity, self.price, cost, self.pesos, self.per)


TERMS = f"""unnest(
    %(series_id)s::bigint[], %(style)s::integer[], %(flow)s::integer[], %(is_paid)s::boolean[], %(change)s::numeric[],
    %(price)s::numeric[], %(previous)s::numeric[], %(pesos)s::numeric[], %(per)s::integer[]
) terms({", ".join(Terms._fields)})"""


def columns(terms: list[Terms]) -> dict[str, str]:
    """The parameters of TERMS."""
    return {name: sql.array(getattr(one, name) for one in terms) for name in Terms._fields}
