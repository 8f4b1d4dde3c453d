"""What each clearing member would lose beyond its collateral, under moves past the margin's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from django.db import transaction
from django.db.models.functions import Coalesce

from clearing.day.models import AccountClose, Close, PositionClose, Run
from clearing.day.services import covering, parts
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
from members.among import EVERYONE, Among
from members.models import Account
from members.selectors import in_structure

HISTORICAL_DAYS = 2
COUNTING = Holding.objects.filter(counted__gt=0).exclude(purpose=Purpose.DEFAULT_FUND).order_by()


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
    scenarios = _scenarios(day)
    _store(day, [_losses(day, scenarios, among) for among in parts.spans()])


@transaction.atomic
def begin(day: date) -> None:
    """The same, by whichever workers are free."""
    if len(spans := parts.spans()) == 1:
        return run(day)
    for earlier in Run.objects.filter(kind=Run.Kind.STRESS, date=day):
        parts.end(earlier)
    parts.begin(Run.Kind.STRESS, day, _scenarios(day), spans)


def _scenarios(day: date) -> list[Scenario]:
    covering.finish()
    return _known_scenarios(day)


def by_account(result: StressResult) -> dict[int, tuple[Decimal, Decimal]]:
    """Each account's loss, and how much of it collateral leaves, as a run would find them now. Nothing is stored."""
    scenario = named(result.scenario, result.date)
    theirs = Account.objects.filter(in_structure(result.member_id, "member"), segment=result.segment)
    book = _Book(result.date, Among(only=list(theirs.values_list("pk", flat=True))))
    centavos = (np.rint(one * 100).tolist() for one in book.by_account(scenario))
    return {
        pk: (Decimal(int(loss)).scaleb(-2), Decimal(int(short)).scaleb(-2))
        for pk, loss, short in zip(book.ids.tolist(), *centavos, strict=True)
        if loss or short
    }


def named(name: str, day: date) -> Scenario:
    for scenario in _known_scenarios(day):
        if scenario.name == name:
            return scenario
    raise Refused("This scenario is no longer in use.", code="no_scenario")


def _known_scenarios(day: date) -> list[Scenario]:
    products = Product.objects.filter(series__code__in=[one.code for one in _contracts(day)]).distinct()
    names = {*map(history.name_for, products), *COUNTING.values_list("asset", flat=True).distinct()}
    return [*own_scenarios(), *historical(names - {money.CASH}, day)]


def _losses(day: date, scenarios: Iterable[Any], among: Among) -> list[tuple[Any, ...]]:
    book = _Book(day, among)
    return [row for scenario in scenarios for row in book.under(Scenario(*scenario))]


def _finish(run: Run) -> None:
    locks.acquire([f"stress:{run.date}"])
    if (results := parts.results(run)) and parts.end(run):
        _store(run.date, results)


def _store(day: date, results: Iterable[Iterable[Sequence[Any]]]) -> None:
    """The parts' sums are whole centavos, so the results do not depend on where the accounts were cut."""
    locks.acquire([f"stress:{day}"])
    totals: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0])
    for *key, lost, short in chain.from_iterable(results):
        own = totals[tuple(key)]
        own[:] = own[0] + lost, own[1] + short
    StressResult.objects.filter(date=day).delete()
    StressResult.objects.bulk_create(
        StressResult(
            date=day,
            scenario=scenario,
            segment=segment,
            member_id=member,
            loss=Decimal(lost).scaleb(-2),
            uncovered=Decimal(max(short, 0)).scaleb(-2),
        )
        for (scenario, segment, member), (lost, short) in totals.items()
        if lost > 0
    )


parts.KINDS[Run.Kind.STRESS] = parts.Work(_losses, _finish)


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


def _contracts(day: date) -> tuple[Contract, ...]:
    margined = Model.from_json(Close.objects.get(date=day).model).contracts
    return (*margined, *_without_margin(day, margined))


def _without_margin(day: date, margined: Iterable[Contract]) -> Iterator[Contract]:
    """What the close could not margin still loses, as far as it has a price."""
    # One at a time: the planner has no statistics of a new date, takes each side for one row, and would loop over both.
    unvalued = list(
        AccountClose.objects.filter(date=day).exclude(unvalued="").values_list("account", flat=True)
    )
    held = set(PositionClose.objects.filter(date=day, account__in=unvalued).values_list("series", flat=True))
    others = Series.objects.filter(pk__in=held, final_day__gt=day)
    for one in others.exclude(code__in=[contract.code for contract in margined]):
        with suppress(*valuing.CANNOT_VALUE):
            price, option = valuing.valued(markets.closing(day), one)
            yield Contract(
                one.code, 0, one.expiry_date.isoformat(), float(one.multiplier), price, price, option
            )


class _Book:
    """A close's positions and the collateral behind them, as arrays by account."""

    def __init__(self, day: date, among: Among = EVERYONE) -> None:
        self.day, self.contracts = day, _contracts(day)
        series = Series.objects.select_related("product").in_bulk(
            [c.code for c in self.contracts], field_name="code"
        )
        self.products: dict[str, Product] = {code: one.product for code, one in series.items()}

        columns = ("pk", "segment", Coalesce("member__clearer", "member"), "member__clearer", "kind")
        accounts = list(Account.objects.filter(among.q("pk")).order_by("pk").values_list(*columns))
        self.ids = np.array([row[0] for row in accounts], dtype=np.int64)
        self.pools = sorted({row[1:3] for row in accounts})
        places = {pool: place for place, pool in enumerate(self.pools)}
        self.pool = np.array([places[row[1:3]] for row in accounts], dtype=np.intp)
        self.is_client = np.array(
            [bool(row[3]) or row[4] == Account.Kind.THIRD_PARTY for row in accounts], dtype=bool
        )

        account, self.series, self.quantity = sql.integer_columns(
            f"day_positionclose WHERE date = %(day)s AND {among.where()}",
            "account_id",
            "series_id",
            "quantity",
            day=day,
        )
        self.account = np.searchsorted(self.ids, account)
        self.series_ids = [series[contract.code].pk for contract in self.contracts]
        gains = AccountClose.objects.filter(among.q(), date=day).exclude(unsettled_gain=0).order_by()
        self.owed = self._by_account(
            Cover.objects.filter(among.q(), unpaid__gt=0).values_list("account", "unpaid")
        )
        self.owed -= self._by_account(gains.values_list("account", "unsettled_gain"))

        held: dict[str, list[tuple[int, Decimal]]] = defaultdict(list)
        for asset, pk, counted in COUNTING.filter(among.q()).values_list("asset", "account", "counted"):
            held[asset].append((pk, counted))
        self.assets = {
            code: (one.kind, self._by_account(held[code]))
            for code, one in Asset.objects.in_bulk(held).items()
        }

    def under(self, scenario: Scenario) -> Iterator[tuple[Any, ...]]:
        """Each clearing member's loss in each segment, and how much of it collateral leaves, in centavos."""
        loss, short = self.by_account(scenario)
        for pool, *figures in zip(self.pools, self._pooled(loss), self._pooled(short), strict=True):
            yield scenario.name, *pool, *figures

    def by_account(self, scenario: Scenario) -> tuple[Floats, Floats]:
        last = max([*self.series_ids, int(self.series.max(initial=0))])
        value = np.zeros(last + 1)  # zero for what expired at the close
        value[self.series_ids] = [self._value(contract, scenario) for contract in self.contracts]
        loss = self.owed - np.bincount(self.account, self.quantity * value[self.series], len(self.ids))
        short = loss.copy()
        for code, (kind, counted) in self.assets.items():
            short -= counted * (1 + scenario.shock(code, kind)[0])
        return loss, short

    def _value(self, contract: Contract, scenario: Scenario) -> float:
        """What one contract would fetch: an option's whole value, and the change in any other's price."""
        product = self.products[contract.code]
        move, shift = scenario.shock(product.code, product.underlying, product.family)
        if contract.option:
            values, _ = options.value_and_delta([contract.option], np.array([move]), np.array([1 + shift]))
            return float(values[0, 0]) * contract.multiplier
        return contract.price * move * contract.multiplier

    def _pooled(self, by_account: Floats) -> list[int]:
        """What a member has to spare covers its clients. What a client has to spare covers nobody else."""
        counted = np.where(self.is_client, np.maximum(by_account, 0), by_account)
        # Apart, millions of pesos and the centavos beyond them each add up exactly in a float.
        millions, rest = np.divmod(np.rint(counted * 100), 10**8)
        high, low = (np.bincount(self.pool, one, len(self.pools)).tolist() for one in (millions, rest))
        return [int(whole) * 10**8 + int(part) for whole, part in zip(high, low, strict=True)]

    def _by_account(self, amounts: Iterable[tuple[int, Decimal]]) -> Floats:
        pairs = np.array(list(amounts), dtype=float).reshape(-1, 2)
        return np.bincount(np.searchsorted(self.ids, pairs[:, 0]), pairs[:, 1], len(self.ids)).astype(float)
