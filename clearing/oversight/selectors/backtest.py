"""Whether margins covered the losses that followed them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from django.db.models import QuerySet

from clearing.margin import groups
from clearing.oversight.selectors import history
from clearing.trades import selectors as trades
from clearing.trades.models import Mark
from core import money
from core.db import sql
from core.errors import Invalid, MissingData
from core.facts import say
from instruments.models import Series
from instruments.selectors import market as markets
from members.models import Account

HORIZONS = (1, 2)
EXPECTED = 0.01  # the share of breaches that Kupiec's test takes as its hypothesis


class Trial(NamedTuple):
    """A move against a fluctuation, or a loss against a margin."""

    start: date
    end: date
    outcome: Decimal
    size: Decimal
    cover: Decimal


class Tally(NamedTuple):
    """All that a backtest's summary needs of its trials."""

    name: str
    days: int
    trials: int
    breaches: int
    largest: Sequence[Decimal]  # sizes, from the largest down. Any that is left out counts as nothing

    @property
    def coverage(self) -> Decimal:
        return money.rounded(100 - Decimal(100 * self.breaches) / self.trials)

    @property
    def kupiec(self) -> tuple[float, float]:
        """The likelihood ratio and its p-value. Too few breaches fail it, as too many do."""
        n, x = self.trials, self.breaches
        ratio = 2 * sum(k * math.log(k / (n * p)) for k, p in ((x, EXPECTED), (n - x, 1 - EXPECTED)) if k)
        return max(ratio, 0), math.erfc(math.sqrt(max(ratio, 0) / 2))

    def needed(self, percent: str) -> Decimal:
        """The least cover that this share of the trials would not have breached."""
        beyond = self.trials - math.ceil(self.trials * Decimal(percent) / 100)
        size = max([*self.largest[beyond : beyond + 1], money.ZERO])
        return Decimal(math.ceil(size * 100)).scaleb(-2)


@dataclass(frozen=True)
class Backtest:
    name: str
    days: int
    trials: Sequence[Trial]

    @property
    def breaches(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.size > trial.cover]

    @property
    def tally(self) -> Tally:
        sizes = sorted((trial.size for trial in self.trials), reverse=True)
        return Tally(self.name, self.days, len(sizes), len(self.breaches), sizes)

    @property
    def coverage(self) -> Decimal:
        return self.tally.coverage

    @property
    def kupiec(self) -> tuple[float, float]:
        return self.tally.kupiec

    def needed(self, percent: str) -> Decimal:
        return self.tally.needed(percent)


def of_history(
    name: str, fluctuation: Decimal, days: int, first: date = date.min, last: date = date.max
) -> Backtest:
    """A move either way is a loss to someone."""
    if not (fluctuation.is_finite() and 0 < fluctuation <= 100):
        raise Invalid("A fluctuation is a percent above 0 and at most 100.", field="fluctuation")
    if days < 1 or first > last:
        raise Invalid("A backtest looks at least one day ahead, over dates that end after they start.")
    moves = history.moves(name, days, first, last)
    if not moves:
        raise Invalid(
            say("No {days}-day move of {name} is stored between these dates.", days=days, name=name),
            code="no_history",
        )
    return Backtest(name, days, [Trial(*move, abs(move.percent), fluctuation) for move in moves])


def group_histories() -> list[tuple[str, str, Decimal]]:
    """Each group with priced series, the history that stands for it, and its fluctuation now."""
    market = markets.opening(trades.open_day())
    names = {
        code: history.name_for(market.rules.products[code]) for code in {key.product for key in market.levels}
    }
    found = set()
    for series in Series.objects.filter(product__in=names, final_day__gte=market.day, right=""):
        try:
            placement = groups.place(market, series)
        except MissingData:
            continue  # it cannot be margined, so nobody holds it
        name = names[series.product_id]
        by_series = placement.row.band and name == series.product_id
        found.add((placement.group, series.code if by_series else name, placement.row.fluctuation))
    return sorted(found)


def of_groups(first: date = date.min, last: date = date.max) -> Iterator[tuple[str, Backtest]]:
    for group, name, fluctuation in group_histories():
        for days in HORIZONS:
            if moves := history.moves(name, days, first, last):
                yield (
                    group,
                    Backtest(name, days, [Trial(*move, abs(move.percent), fluctuation) for move in moves]),
                )


def of_accounts(
    accounts: QuerySet[Account], days: int, first: date = date.min, last: date = date.max
) -> list[Backtest]:
    """The cost of closing each close's positions at a later close's marks, as if nothing had been traded."""
    if not 1 <= days <= 1000:
        raise Invalid("A backtest looks from 1 to 1,000 closes ahead.")
    series = list(
        Series.objects.filter(pk__in=Mark.objects.filter(date__range=(first, last)).values("series"))
    )
    rows = sql.rows(
        """
        WITH spans AS (SELECT date, lead(date, %(days)s) OVER (ORDER BY date) ends FROM day_close),
        moves AS MATERIALIZED (
            SELECT spans.date, series_id, (later.price - CASE WHEN is_option THEN 0 ELSE mark.price END) * pesos / per gain
            FROM spans JOIN trades_mark mark USING (date)
            JOIN unnest(%(ids)s::bigint[], %(options)s::boolean[], %(pesos)s::numeric[], %(per)s::integer[])
                terms(series_id, is_option, pesos, per) USING (series_id),
            LATERAL (
                SELECT price FROM trades_mark
                WHERE series_id = mark.series_id AND date BETWEEN spans.date AND ends ORDER BY date DESC LIMIT 1
            ) later
            WHERE NOT is_final AND spans.date >= %(first)s AND ends <= %(last)s
        ),
        held AS MATERIALIZED (  -- by key, one account and close at a time, however large the tables are
            SELECT date, ends, account_id, margin, unsettled_gain, series_id, quantity
            FROM spans, unnest(%(accounts)s::bigint[]) account_id, LATERAL (
                SELECT margin, unsettled_gain FROM day_accountclose own
                WHERE (own.date, own.account_id) = (spans.date, account_id.account_id) OFFSET 0
            ) margins, LATERAL (
                SELECT series_id, quantity FROM day_positionclose own
                WHERE (own.date, own.account_id) = (spans.date, account_id.account_id) AND quantity <> 0 OFFSET 0
            ) positions
            WHERE date >= %(first)s AND ends <= %(last)s
        )
        SELECT (SELECT code FROM members_account WHERE id = account_id), date, ends,
            round(-sum(quantity * gain) - unsettled_gain, 2), margin
        FROM held JOIN moves USING (date, series_id)
        GROUP BY account_id, date, ends, unsettled_gain, margin ORDER BY 1, date
        """,
        days=days,
        first=first,
        last=last,
        accounts=list(accounts.values_list("pk", flat=True)),
        ids=[one.pk for one in series],
        options=[bool(one.right) for one in series],
        pesos=[one.point[0] for one in series],
        per=[one.point[1] for one in series],
    )
    return [
        Backtest(code, days, [Trial(start, end, loss, loss, margin) for _, start, end, loss, margin in own])
        for code, own in groupby(rows, lambda row: row[0])
    ]
