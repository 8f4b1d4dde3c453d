"""What accounts must have covered during the day: margin, unpaid premiums and losses since the close."""

import logging
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q

from clearing.margin import model as models
from clearing.margin import portfolio, triggers
from clearing.margin.portfolio import Holding, Key
from clearing.trades import selectors
from clearing.trades.models import Leg, Mark, Position
from collateral.services import calls, cover
from core import locks, money
from core.errors import MissingData
from instruments.models import Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market

log = logging.getLogger(__name__)


class Held(NamedTuple):
    """A position as it stands on the open day."""

    series: Series
    quantity: int = 0
    cost: Decimal = money.ZERO
    day_quantity: int = 0
    day_cost: Decimal = money.ZERO

    def plus(self, quantity: int, price: Decimal) -> "Held":
        cost = quantity * price
        return Held(
            self.series,
            self.quantity + quantity,
            self.cost + cost,
            self.day_quantity + quantity,
            self.day_cost + cost,
        )

    @property
    def holding(self) -> Holding:
        return Holding(self.series, self.quantity, self.cost)


class Need(NamedTuple):
    margin: Decimal
    owed: Decimal
    gain: Decimal = money.ZERO  # since the close, where there is one

    @property
    def total(self) -> Decimal:
        return self.margin + self.owed


Portfolio = dict[str, Held]  # by series code


class Exposure:
    """Some accounts' positions and the latest prices, read once and then tried against trades."""

    def __init__(self, day: date, accounts: Q) -> None:
        self.day = day
        rows = list(
            Position.objects.filter(accounts).values_list(
                "account", "series", "quantity", "cost", "traded_on", "day_quantity", "day_cost"
            )
        )
        series = Series.objects.in_bulk({row[1] for row in rows})
        self.portfolios: dict[int, Portfolio] = {}
        for account, pk, quantity, cost, traded_on, day_quantity, day_cost in rows:
            today = (day_quantity, day_cost) if traded_on == day else (0, money.ZERO)
            self.portfolios.setdefault(account, {})[series[pk].code] = Held(
                series[pk], quantity, cost, *today
            )
        marks = Mark.objects.filter(date=selectors.closed_through(), series__in=series)
        self.marks = {series[pk].code: price for pk, price in marks.values_list("series", "price")}
        self.latest = markets.latest(day)
        self.traded = _last_trade_prices(self.latest, series.values())

    def market(self, trades: Iterable[tuple[Series, Decimal]] = ()) -> Market:
        """The latest prices. A series that has none takes that of its latest trade, these included."""
        traded = self.traded | {one.code: (one, price) for one, price in trades if not self.latest.level(one)}
        if not traded:
            return self.latest
        return self.latest.with_levels(
            {one.key: models.level_at_trade(self.latest, one, price) for one, price in traded.values()}
        )

    def needs(self, portfolios: Mapping[Key, Portfolio], market: Market) -> dict[Key, Need]:
        holdings = {key: [held.holding for held in own.values()] for key, own in portfolios.items()}
        margins = portfolio.margins(market, holdings)
        return {
            key: Need(margins[key], *self._owed_and_gain(own.values(), market))
            for key, own in portfolios.items()
        }

    def book(self, portfolios: Mapping[int, Portfolio], trades: Iterable[tuple[Series, Decimal]]) -> None:
        self.portfolios.update(portfolios)
        self.traded |= {one.code: (one, price) for one, price in trades if not self.latest.level(one)}

    def _owed_and_gain(self, positions: Iterable[Held], market: Market) -> tuple[Decimal, Decimal]:
        premiums = gains = money.ZERO
        for held in positions:
            series = held.series
            if series.right:
                premiums += held.day_cost * series.multiplier
            elif not series.start and series.final_day >= self.day:
                carried = held.quantity - held.day_quantity
                cost = held.day_cost + (carried * self.marks[series.code] if carried else 0)
                gains += portfolio.gain(
                    series, held.quantity, market.price(series) if held.quantity else cost, cost
                )
        return money.rounded(max(premiums, money.ZERO) + max(-gains, money.ZERO)), money.rounded(
            max(gains, money.ZERO)
        )


@transaction.atomic
def refresh() -> None:
    """Work out every account's need afresh, after the day or its prices have changed, and call for what is due."""
    locks.acquire([locks.DAY])
    exposure = Exposure(selectors.open_day(), Q())
    try:
        needs = exposure.needs(exposure.portfolios, exposure.market())
    except MissingData as missing:
        log.warning("Requirements stay as they were. %s", missing)  # the close will stop for the same lack
    else:
        cover.require({account: need[:2] for account, need in needs.items()}, and_no_other=True)
        shaken = triggers.accounts_past_trigger(
            exposure.latest,
            {
                account: [held.series for held in own.values() if held.quantity]
                for account, own in exposure.portfolios.items()
            },
        )
        calls.call_extraordinary({account: needs[account].total - needs[account].gain for account in shaken})


def _last_trade_prices(market: Market, series: Iterable[Series]) -> dict[str, tuple[Series, Decimal]]:
    unpriced = {one.pk: one for one in series if one.final_day >= market.day and not market.level(one)}
    legs = (
        Leg.objects.filter(series__in=unpriced, kind=Leg.Kind.TRADE)
        .order_by("series_id", "-pk")
        .distinct("series_id")
    )
    return {unpriced[pk].code: (unpriced[pk], price) for pk, price in legs.values_list("series", "price")}
