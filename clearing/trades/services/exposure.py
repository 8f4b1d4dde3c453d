"""What accounts must have covered during the day: margin, unpaid premiums and losses since the close."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from clearing.margin import gains, portfolio, triggers, valuing
from clearing.margin.gains import Style
from clearing.margin.portfolio import Stake
from clearing.trades import selectors
from collateral import selectors as collateral
from collateral.services import calls, cover
from core import money
from core.db import locks, sql
from core.errors import cause
from instruments.models import Series
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.market import Market

log = logging.getLogger(__name__)


class Need(NamedTuple):
    margin: Decimal
    owed: Decimal
    gain: Decimal = money.ZERO  # since the close, where there is one
    lack: Exception | None = None  # why it cannot be valued, in which case the figures mean nothing

    @classmethod
    def of(cls, margin: Decimal, premiums: Decimal, gained: Decimal) -> Need:
        """A premium that is due to the account meets no loss, and a gain meets no premium."""
        owed = max(-premiums, money.ZERO) + max(-gained, money.ZERO)
        if max(owed, gained) >= money.LARGEST:
            return cls(money.ZERO, money.ZERO, lack=portfolio.Unbelievable())
        return cls(margin, money.rounded(owed), money.rounded(max(gained, money.ZERO)))

    @property
    def total(self) -> Decimal:
        return self.margin + self.owed


class Portfolio:
    """An account's stakes by series code. It never changes, so it can remember its need and what follows it.

    Their costs are the unsettled ones.
    """

    def __init__(self, stakes: dict[str, Stake]) -> None:
        self.stakes = stakes
        self.known: tuple[Market, Need] | None = None
        self._next: dict[tuple[str, int, Decimal], Portfolio] = {}

    def plus(self, series: Series, quantity: int, price: Decimal) -> Portfolio:
        key = (series.code, quantity, price)
        if key not in self._next:
            stored, held, cost = self.stakes.get(series.code) or Stake(series, 0)
            changed = Stake(stored, held + quantity, cost + quantity * price)
            self._next[key] = Portfolio(self.stakes | {series.code: changed})
        return self._next[key]

    def quantity(self, series: Series) -> int:
        held = self.stakes.get(series.code)
        return held.quantity if held else 0

    def valued_margin(self, market: Market) -> Decimal | None:
        """Of what is left without the series that cannot be valued, if that much can be."""
        _, lacks = valuing.build_apart(market, portfolio.series_of(self.stakes.values()))
        need = Portfolio({code: one for code, one in self.stakes.items() if code not in lacks}).need(market)
        return None if need.lack else need.margin

    def knows(self, market: Market) -> bool:
        return self.known is not None and self.known[0] is market

    def need(self, market: Market) -> Need:
        if not self.knows(market):
            work_out([self], market)
        assert self.known
        return self.known[1]


STAKES = f"""
    SELECT account_id, series_id, quantity, {gains.UNSETTLED_COST}
    FROM trades_position
    JOIN instruments_series series ON series.id = series_id
    LEFT JOIN (SELECT series_id, price FROM trades_mark WHERE date = %(closed)s) marks USING (series_id),
    LATERAL (SELECT {gains.STYLE} style, CASE WHEN final_day < %(day)s THEN 0 ELSE price END previous) terms
    WHERE %(accounts)s::bigint[] IS NULL OR account_id = ANY(%(accounts)s::bigint[])
"""


class Exposure:
    """Some accounts' positions, or all, and the latest prices: read once, and then tried against trades."""

    def __init__(self, day: date, accounts: Iterable[int] | None = None) -> None:
        chosen = None if accounts is None else sql.array(accounts)
        rows = sql.rows(STAKES, day=day, closed=selectors.closed_through(), accounts=chosen)
        series = {
            one.pk: one
            for one in sql.records(
                Series, "id = ANY(%(ids)s::bigint[])", ids=sql.array({row[1] for row in rows})
            )
        }
        self.portfolios: dict[int, Portfolio] = defaultdict(lambda: Portfolio({}))
        for account, pk, quantity, cost in rows:
            one = series[pk]
            self.portfolios[account].stakes[one.code] = Stake(one, quantity, cost)
        self.latest = self.market = markets.latest(day)

    def after(self, trades: Iterable[tuple[Series, Decimal]]) -> Market:
        """The market once these have been traded. It is the same object, unless one is the first in its series."""
        firsts: dict[SeriesKey, Decimal] = {}
        for series, price in trades:
            if self.market.house_price(series) is None and not self.market.rules.figure("refuse-unpriced"):
                firsts.setdefault(series.key, price)
        return (
            replace(self.market, provisional={**self.market.provisional, **firsts}) if firsts else self.market
        )


def work_out(portfolios: Sequence[Portfolio], market: Market) -> None:
    """The needs of any number of portfolios, in one run of the kernel."""
    margins = portfolio.margins_apart(
        market, {n: list(own.stakes.values()) for n, own in enumerate(portfolios)}
    )
    prices: dict[str, Decimal] = {}
    for own, margin in zip(portfolios, margins.values(), strict=True):
        if isinstance(margin, Exception):
            own.known = market, Need(money.ZERO, money.ZERO, lack=margin)
            continue
        premiums = gained = money.ZERO
        for code, (series, quantity, cost) in own.stakes.items():
            style = Style.of(series)
            if style is Style.OPTION:
                premiums += gains.premium(series, cost) if cost else 0
            elif style is Style.DAILY and series.final_day >= market.day:
                if quantity and code not in prices:
                    prices[code] = market.price(series)
                gained += gains.gain(series, quantity, prices.get(code, money.ZERO), cost)
        own.known = market, Need.of(margin, premiums, gained)


@transaction.atomic
def refresh(accounts: Collection[int] | None = None, *, calling: bool = True) -> dict[int, Need]:
    """Work out these accounts' needs afresh, or after the day or its prices change everyone's, and call for what is due.

    An account that cannot be valued keeps its last requirement, and is left out of the result.
    """
    locks.acquire([locks.DAY])
    exposure = Exposure(selectors.open_day(), accounts)
    portfolios, market = exposure.portfolios, exposure.market
    work_out([portfolios[account] for account in (accounts or list(portfolios))], market)
    needs = {account: own.need(market) for account, own in portfolios.items()}
    causes = {account: cause(need.lack) for account, need in needs.items() if need.lack}
    if causes:
        log.warning("%s accounts cannot be valued. %s", len(causes), next(iter(causes.values())))
    kept = (
        {account: (one.margin, one.owed) for account, one in collateral.covers(causes).items()}
        if causes
        else {}
    )
    valued = {account: need for account, need in needs.items() if not need.lack}
    cover.require(
        {account: need[:2] for account, need in valued.items()} | kept, and_no_other=accounts is None
    )
    cover.set_unvalued(dict.fromkeys(accounts or (), "") | causes, and_no_other=accounts is None)
    if not calling:
        return valued
    shaken = triggers.accounts_past_trigger(
        market, {account: portfolios[account].stakes.values() for account in valued}
    )
    calls.call_extraordinary({account: valued[account].total - valued[account].gain for account in shaken})
    return valued
