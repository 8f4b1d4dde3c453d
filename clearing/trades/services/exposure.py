"""What accounts must have covered during the day: margin, unpaid premiums and losses since the close."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from clearing.margin import model as models
from clearing.margin import portfolio, triggers
from clearing.margin.portfolio import Holding
from clearing.trades import selectors
from clearing.trades.models import Leg
from collateral.services import calls, cover
from core import locks, money, sql
from core.errors import MissingData
from instruments.models import Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market

log = logging.getLogger(__name__)


class Need(NamedTuple):
    margin: Decimal
    owed: Decimal
    gain: Decimal = money.ZERO  # since the close, where there is one

    @property
    def total(self) -> Decimal:
        return self.margin + self.owed


class Portfolio:
    """An account's holdings by series code. It never changes, so it can remember its need and what follows it.

    A holding's cost is what has not been settled: a swap's whole cost, an option's premiums of the day, and for
    the rest the day's trades and the last close's value of what was carried.
    """

    def __init__(self, holdings: dict[str, Holding]) -> None:
        self.holdings = holdings
        self.known: tuple[Market, Need] | None = None
        self._next: dict[tuple[str, int, Decimal], Portfolio] = {}

    def plus(self, series: Series, quantity: int, price: Decimal) -> "Portfolio":
        key = (series.code, quantity, price)
        if key not in self._next:
            stored, held, cost = self.holdings.get(series.code) or Holding(series, 0)
            changed = Holding(stored, held + quantity, cost + quantity * price)
            self._next[key] = Portfolio(self.holdings | {series.code: changed})
        return self._next[key]

    def knows(self, market: Market) -> bool:
        return self.known is not None and self.known[0] is market

    def need(self, market: Market) -> Need:
        if not self.knows(market):
            work_out([self], market)
        assert self.known
        return self.known[1]


HOLDINGS = """
    SELECT account_id, series_id, quantity, CASE
        WHEN start IS NOT NULL THEN cost
        WHEN "right" <> '' OR carried = 0 OR final_day < %(day)s THEN paid
        ELSE paid + carried * price
    END
    FROM trades_position
    JOIN instruments_series series ON series.id = series_id
    LEFT JOIN (SELECT series_id, price FROM trades_mark WHERE date = %(closed)s) marks USING (series_id),
    LATERAL (
        SELECT CASE WHEN traded_on = %(day)s THEN day_cost ELSE 0 END paid,
               CASE WHEN traded_on = %(day)s THEN quantity - day_quantity ELSE quantity END carried
    ) today
    WHERE %(accounts)s::bigint[] IS NULL OR account_id = ANY(%(accounts)s::bigint[])
"""


class Exposure:
    """Some accounts' positions, or all, and the latest prices: read once, and then tried against trades."""

    def __init__(self, day: date, accounts: Iterable[int] | None = None) -> None:
        chosen = None if accounts is None else sql.array(accounts)
        rows = sql.rows(HOLDINGS, day=day, closed=selectors.closed_through(), accounts=chosen)
        series = {
            one.pk: one
            for one in sql.records(
                Series, "id = ANY(%(ids)s::bigint[])", ids=sql.array({row[1] for row in rows})
            )
        }
        self.portfolios: dict[int, Portfolio] = defaultdict(lambda: Portfolio({}))
        for account, pk, quantity, cost in rows:
            one = series[pk]
            self.portfolios[account].holdings[one.code] = Holding(one, quantity, cost)
        self.latest = markets.latest(day)
        # A series that has no price yet takes that of its latest trade.
        self.market = self.latest
        self.market = self.after(_last_trade_prices(self.latest, series.values()))

    def after(self, trades: Iterable[tuple[Series, Decimal]]) -> Market:
        """The market once these have been traded. It is the same object, unless one of them sets a price."""
        levels = {
            one.key: models.level_at_trade(self.latest, one, price)
            for one, price in trades
            if not _is_priced(self.latest, one)
        }
        return self.market.with_levels(levels) if levels else self.market


def work_out(portfolios: Sequence[Portfolio], market: Market) -> None:
    """The needs of any number of portfolios, in one run of the kernel."""
    margins = portfolio.margins(market, {n: list(own.holdings.values()) for n, own in enumerate(portfolios)})
    prices: dict[str, Decimal] = {}
    for own, margin in zip(portfolios, margins.values(), strict=True):
        premiums = gains = money.ZERO
        for code, (series, quantity, cost) in own.holdings.items():
            if series.right:
                premiums += cost * series.multiplier
            elif not series.start and series.final_day >= market.day:
                if quantity and code not in prices:
                    prices[code] = market.price(series)
                gains += (quantity * prices.get(code, money.ZERO) - cost) * series.multiplier
        owed = max(premiums, money.ZERO) + max(-gains, money.ZERO)
        own.known = market, Need(margin, money.rounded(owed), money.rounded(max(gains, money.ZERO)))


@transaction.atomic
def refresh(accounts: Collection[int] | None = None) -> None:
    """Work out these accounts' needs afresh, or after the day or its prices change everyone's, and call for what is due."""
    locks.acquire([locks.DAY])
    exposure = Exposure(selectors.open_day(), accounts)
    try:
        work_out(list(exposure.portfolios.values()), exposure.market)
    except MissingData as missing:
        log.warning("Requirements stay as they were. %s", missing)  # the close will stop for the same lack
    else:
        needs = {account: own.need(exposure.market) for account, own in exposure.portfolios.items()}
        cover.require({account: need[:2] for account, need in needs.items()}, and_no_other=accounts is None)
        shaken = triggers.accounts_past_trigger(
            exposure.latest, {account: own.holdings.values() for account, own in exposure.portfolios.items()}
        )
        calls.call_extraordinary({account: needs[account].total - needs[account].gain for account in shaken})


def _is_priced(market: Market, series: Series) -> bool:
    key = ("priced", series.code, series.expiry_date)
    if key not in market.memo:
        market.memo[key] = market.level(series) is not None
    return market.memo[key]


def _last_trade_prices(market: Market, series: Iterable[Series]) -> list[tuple[Series, Decimal]]:
    unpriced = {one.pk: one for one in series if one.final_day >= market.day and not _is_priced(market, one)}
    if not unpriced:
        return []
    legs = (
        Leg.objects.filter(series__in=unpriced, kind=Leg.Kind.TRADE)
        .order_by("series_id", "-pk")
        .distinct("series_id")
    )
    return [(unpriced[pk], price) for pk, price in legs.values_list("series", "price")]
