"""Each position's day: what it opened with, its legs, its cash at the close, and what it closed with."""

import datetime
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from clearing.day.statement.line import Line, trimmed
from clearing.day.statement.scope import OWN, Scope
from clearing.margin import gains
from clearing.margin.gains import Flow, Style
from clearing.trades.models import Leg, Mark
from core.db import sql
from instruments.models import Series

OPENING, MOVE, MARK, EXPIRY = range(4)  # the steps of a position's day
ZERO = Decimal(0)

# These bear the date of a close and are made after it, so they belong to the next, as their cash and collateral do.
_DUE = "leg.date + (kind IN ('conversion', 'V', 'segment'))::int"
_IS_EXPIRY = "kind = 'expiry' AND trade_id IS NULL"  # the close's own. A mend's names its trade

# A position opens as the last close left it. Those of the series that are `summed` open as the sum of their legs.
ROWS = f"""
    WITH {OWN}
    SELECT account, series_id, member, step, quantity, price, kind, date, rows.id, reference, amount, premium FROM (
        SELECT member, account, series_id, CASE date WHEN %(day)s THEN {MARK} ELSE {OPENING} END step,
            quantity::numeric, NULL::numeric price, NULL kind, NULL::date date, NULL::bigint id, NULL reference,
            amount, premium
        FROM day_positionclose JOIN own ON own.id = account_id
        WHERE date IN (%(day)s, %(before)s) AND (date = %(day)s OR series_id <> ALL(%(summed)s::bigint[]))
        UNION ALL
        SELECT member, account, series_id,
            CASE WHEN kind = 'opening' OR {_DUE} <= %(before)s THEN {OPENING}
                WHEN {_IS_EXPIRY} THEN {EXPIRY} ELSE {MOVE} END,
            leg.quantity, leg.price, kind, leg.date, leg.id, trade.reference, NULL, NULL
        FROM trades_leg leg JOIN own ON own.id = account_id LEFT JOIN trades_trade trade ON trade.id = trade_id
        WHERE leg.date BETWEEN %(before)s AND %(day)s AND {_DUE} <= %(day)s AND ({_DUE} > %(before)s OR {_IS_EXPIRY})
        UNION ALL
        SELECT member, account, series_id, {OPENING}, quantity, price, NULL, NULL, NULL, NULL, NULL, NULL
        FROM trades_leg leg JOIN own ON own.id = account_id
        WHERE series_id = ANY(%(summed)s::bigint[]) AND {_DUE} <= %(before)s
    ) rows JOIN instruments_series series ON series.id = series_id
    ORDER BY account, series.code, step, rows.id
"""
# A swap's cost is in its legs alone. A delivery that was paired late has legs that the last close did not see.
SUMMED = """
    SELECT id FROM instruments_series WHERE start IS NOT NULL AND final_day > %(before)s
    UNION SELECT series_id FROM settlement_delivery JOIN trades_mark USING (series_id) WHERE date = %(before)s
"""


class Terms(NamedTuple):
    """What all the positions in one series share."""

    code: str
    style: Style | None  # none once it has taken its final price, after which it costs and pays nothing
    previous: Decimal | None
    price: Decimal | None
    multiplier: Decimal
    divisor: int
    paid_in: tuple[str, str] | None  # the session and the concept of its mark, if this close pays one

    def cost(self, quantity: Decimal, price: Decimal | None, *, is_traded: bool) -> Decimal:
        """What the close has yet to settle of these contracts, as `gains.unsettled_cost` has it."""
        if self.style is Style.SWAP or (self.style and is_traded):
            return quantity * (price or ZERO)
        return quantity * (self.previous or ZERO) if self.style is Style.DAILY else ZERO


class Catalogue(dict[int, Terms]):
    """The live series are read at once, and any other when it is met."""

    def __init__(self, scope: Scope) -> None:
        self.day, self.before = scope.date, scope.before.date
        marks = Mark.objects.values_list("series", "price")
        self.previous = dict(marks.filter(date=scope.previous_date or self.before))
        # A mend may price a series later, for the next day to start from.
        self.prices = dict(marks.filter(date=self.day).exclude(source=Mark.Source.MEND))
        live = Series.objects.filter(final_day__gte=self.before).select_related("product")
        super().__init__({one.pk: self._terms(one) for one in live})

    def __missing__(self, pk: int) -> Terms:
        return self.setdefault(pk, self._terms(Series.objects.select_related("product").get(pk=pk)))

    def _terms(self, series: Series) -> Terms:
        previous, price = (one.get(series.pk) for one in (self.previous, self.prices))
        (pesos, per), is_live = series.point, series.final_day > self.before
        session, concept = gains.PAID_IN[Flow.of(series, self.day)]
        return Terms(
            series.code,
            Style.of(series) if is_live else None,
            None if previous is None else trimmed(previous),
            None if price is None else trimmed(price),
            trimmed(pesos),
            per,
            (session.value, concept.value) if is_live and gains.is_paid(series, self.day) else None,
        )


def lines(scope: Scope) -> Iterator[Line]:
    dates = {"day": scope.date, "before": scope.before.date}
    summed, catalogue = [pk for (pk,) in sql.rows(SUMMED, **dates)], Catalogue(scope)
    rows = sql.stream(ROWS, summed=sql.array(summed), **dates, **scope.parameters)
    for (account, series, member), own in groupby(rows, itemgetter(0, 1, 2)):
        yield from _position(scope.date, member, account, catalogue[series], own)


def _position(
    day: datetime.date, member: str, account: str, terms: Terms, rows: Iterable[tuple[Any, ...]]
) -> Iterator[Line]:
    def line(kind: str, **figures: Any) -> Line:
        return Line("position", kind, member, account, item=terms.code, **figures)

    def opening() -> Line:
        return line("opening", quantity=held, previous_price=terms.previous, cost=trimmed(cost))

    held, cost, is_begun = ZERO, ZERO, False
    for _, _, _, step, quantity, price, kind, date, pk, reference, amount, premium in rows:
        if step == OPENING:
            held, cost = held + quantity, cost + terms.cost(quantity, price, is_traded=False)
            continue
        if not is_begun:
            is_begun = True
            yield opening()
        if step == MARK:
            yield from _marks(partial(line, "mark"), terms, quantity, trimmed(cost), amount, premium)
            continue
        own = terms.cost(quantity, price, is_traded=date == day and kind != Leg.Kind.REVERSAL)
        held, cost = held + quantity, cost + own
        shown = {
            "quantity": quantity,
            "price": trimmed(price),
            "cost": trimmed(own) if step == MOVE else None,
        }
        yield line(kind, date=date, number=pk, reference=reference, **shown)
    if held and not is_begun:
        yield opening()
    if held or is_begun:
        yield line("closing", quantity=held)


def _marks(
    line: partial[Line], terms: Terms, quantity: Decimal, cost: Decimal, amount: Decimal, premium: Decimal
) -> Iterator[Line]:
    """The amounts are those that the close stored. Each is (quantity × price − cost) × multiplier / divisor."""
    point = {"multiplier": terms.multiplier, "divisor": terms.divisor}
    if terms.style is Style.OPTION:
        if cost or premium:
            session, concept = (one.value for one in gains.PAID_IN[Flow.PREMIUM])
            yield line(concept=concept, session=session, quantity=ZERO, cost=cost, amount=premium, **point)
        cost = ZERO
    prices = {"quantity": quantity, "previous_price": terms.previous, "price": terms.price, "amount": amount}
    if terms.paid_in:
        yield line(session=terms.paid_in[0], concept=terms.paid_in[1], cost=cost, **prices, **point)
    elif quantity or amount:
        yield line(**prices)
