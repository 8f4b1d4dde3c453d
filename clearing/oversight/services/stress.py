"""What each clearing member would lose beyond its collateral, under moves past the margin's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db import transaction
from django.db.models.functions import Coalesce

from clearing.day.models import AccountClose, Close, PositionClose
from clearing.margin import valuing
from clearing.oversight.models import Shock, StressResult
from clearing.oversight.selectors import history
from clearing.risk import options
from clearing.risk.inputs import Contract, Floats, Model
from collateral.models import Asset, Cover, Holding, Purpose
from core import money
from core.db import locks, sql
from core.errors import Refused
from instruments.models import Product, Series
from instruments.selectors import market as markets
from members.models import Account

HISTORICAL_DAYS = 2


class Scenario(NamedTuple):
    name: str
    shocks: Mapping[str, tuple[float, float]]  # the price's move and the volatility's, as fractions

    def shock(self, *targets: str) -> tuple[float, float]:
        """That of the most particular target that it names."""
        return next((self.shocks[name] for name in targets if name in self.shocks), (0, 0))


def latest_close() -> date:
    if close := Close.objects.defer("model").first():
        return close.date
    raise Refused("No day has closed yet.", code="no_close")


@transaction.atomic
def run(day: date) -> None:
    """On the close's positions and prices, and collateral as it stands. It replaces that day's results."""
    locks.acquire([f"stress:{day}"])
    book = _Book(day)
    names = {*map(history.name_for, book.products.values()), *book.assets} - {money.CASH}
    StressResult.objects.filter(date=day).delete()
    StressResult.objects.bulk_create(
        result for scenario in (*own_scenarios(), *historical(names, day)) for result in book.under(scenario)
    )


def own_scenarios() -> list[Scenario]:
    named: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for one in Shock.objects.filter(active=True):
        named[one.scenario][one.target] = float(one.move / 100), float(one.volatility / 100)
    return [Scenario(*pair) for pair in named.items()]


def historical(names: Iterable[str], until: date) -> list[Scenario]:
    """The days of each history's largest rise and fall, with what all the others did on those days."""
    moves = {
        name: {move[:2]: move.percent for move in history.moves(name, HISTORICAL_DAYS, last=until)}
        for name in names
    }
    spans = {pick(own, key=own.__getitem__) for own in moves.values() if own for pick in (min, max)}
    return [
        Scenario(
            f"{span[0]} → {span[1]}",
            {name: (float(own[span] / 100), 0) for name, own in moves.items() if span in own},
        )
        for span in sorted(spans)
    ]


def _without_margin(day: date, margined: Iterable[Contract]) -> Iterator[Contract]:
    """What the close could not margin still loses, as far as it has a price."""
    held = PositionClose.objects.filter(
        date=day, account__in=AccountClose.objects.filter(date=day).exclude(unvalued="").values("account")
    )
    others = Series.objects.filter(pk__in=held.values("series"), final_day__gt=day)
    for one in others.exclude(code__in=[contract.code for contract in margined]):
        with suppress(*valuing.CANNOT_VALUE):
            price, option = valuing.valued(markets.closing(day), one)
            yield Contract(
                one.code, 0, one.expiry_date.isoformat(), float(one.multiplier), price, price, option
            )


class _Book:
    """A close's positions and the collateral behind them, as arrays by account."""

    def __init__(self, day: date) -> None:
        margined = Model.from_json(Close.objects.get(date=day).model).contracts
        self.day, self.contracts = day, (*margined, *_without_margin(day, margined))
        series = Series.objects.select_related("product").in_bulk(
            [c.code for c in self.contracts], field_name="code"
        )
        self.products: dict[str, Product] = {code: one.product for code, one in series.items()}

        columns = ("pk", "segment", Coalesce("member__clearer", "member"), "member__clearer", "kind")
        accounts = list(Account.objects.order_by("pk").values_list(*columns))
        self.ids = np.array([row[0] for row in accounts], dtype=np.int64)
        self.pools = sorted({row[1:3] for row in accounts})
        places = {pool: place for place, pool in enumerate(self.pools)}
        self.pool = np.array([places[row[1:3]] for row in accounts], dtype=np.intp)
        self.is_client = np.array(
            [bool(row[3]) or row[4] == Account.Kind.THIRD_PARTY for row in accounts], dtype=bool
        )

        account, self.series, self.quantity = sql.integer_columns(
            "day_positionclose WHERE date = %(day)s", "account_id", "series_id", "quantity", day=day
        )
        self.account = np.searchsorted(self.ids, account)
        self.series_ids = [series[contract.code].pk for contract in self.contracts]
        gains = AccountClose.objects.filter(date=day).exclude(unsettled_gain=0).order_by()
        self.owed = self._by_account(Cover.objects.filter(unpaid__gt=0).values_list("account", "unpaid"))
        self.owed -= self._by_account(gains.values_list("account", "unsettled_gain"))

        held: dict[str, list[tuple[int, Decimal]]] = defaultdict(list)
        counting = Holding.objects.filter(counted__gt=0).exclude(purpose=Purpose.DEFAULT_FUND).order_by()
        for asset, pk, counted in counting.values_list("asset", "account", "counted"):
            held[asset].append((pk, counted))
        self.assets = {
            code: (one.kind, self._by_account(held[code]))
            for code, one in Asset.objects.in_bulk(held).items()
        }

    def under(self, scenario: Scenario) -> Iterable[StressResult]:
        value = np.zeros(
            max([*self.series_ids, self.series.max(initial=0)]) + 1
        )  # zero for what expired at the close
        value[self.series_ids] = [self._value(contract, scenario) for contract in self.contracts]
        loss = self.owed - np.bincount(self.account, self.quantity * value[self.series], len(self.ids))
        short = loss.copy()
        for code, (kind, counted) in self.assets.items():
            short -= counted * (1 + scenario.shock(code, kind)[0])
        for (segment, member), *figures in zip(
            self.pools, self._pooled(loss), self._pooled(short), strict=True
        ):
            lost, uncovered = (money.from_float(max(figure, 0)) for figure in figures)
            if lost:
                yield StressResult(
                    date=self.day,
                    segment=segment,
                    member_id=member,
                    scenario=scenario.name,
                    loss=lost,
                    uncovered=uncovered,
                )

    def _value(self, contract: Contract, scenario: Scenario) -> float:
        """What one contract would fetch: an option's whole value, and the change in any other's price."""
        product = self.products[contract.code]
        move, shift = scenario.shock(product.code, product.underlying, product.family)
        if contract.option:
            values, _ = options.value_and_delta([contract.option], np.array([move]), np.array([1 + shift]))
            return float(values[0, 0]) * contract.multiplier
        return contract.price * move * contract.multiplier

    def _pooled(self, by_account: Floats) -> list[float]:
        """What a member has to spare covers its clients. What a client has to spare covers nobody else."""
        counted = np.where(self.is_client, np.maximum(by_account, 0), by_account)
        return np.bincount(self.pool, counted, len(self.pools)).tolist()

    def _by_account(self, amounts: Iterable[tuple[int, Decimal]]) -> Floats:
        pairs = np.array(list(amounts), dtype=float).reshape(-1, 2)
        return np.bincount(np.searchsorted(self.ids, pairs[:, 0]), pairs[:, 1], len(self.ids)).astype(float)
