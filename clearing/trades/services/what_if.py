"""Trying a portfolio, or trades on top of a real account. Nothing is stored, and no lock is taken."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from clearing.margin import explain, offline
from clearing.margin import prices as house
from clearing.margin.portfolio import Stake
from clearing.trades import selectors
from clearing.trades.services import eligibility
from clearing.trades.services.exposure import Exposure
from collateral import selectors as collateral
from core import money
from core.errors import Invalid, TooLarge
from core.facts import say
from core.tables import Options, Source
from instruments import listing
from instruments.columns import series_key
from instruments.models import Series
from instruments.selectors import market as markets
from instruments.selectors.market import Level, Market
from instruments.selectors.rules import rulebook
from members.models import Account

MAX_ACCOUNTS = 200

Values = Mapping[str, Any]


def portfolio(
    stakes: Sequence[Stake], *, day: date | None = None, prices: Iterable[Values] = ()
) -> explain.Tree:
    """At a past day's closes and rules, or else at the latest prices. `prices` take the place of stored ones."""
    market = markets.closing(day) if day else markets.latest(selectors.open_day())
    return explain.explain_stakes(_overridden(market, prices), stakes)


def of_file(source: Source, options: Options) -> dict[str, explain.Tree]:
    """Each account of a positions file, at the latest prices."""
    accounts = offline.read_positions(source, options, selectors.open_day())
    if len(accounts) > MAX_ACCOUNTS:
        raise TooLarge(
            say(
                "The calculator takes {max_accounts} accounts at once. The command `margin` takes any number.",
                max_accounts=MAX_ACCOUNTS,
            )
        )
    return {account: portfolio(stakes) for account, stakes in accounts.items()}


def stakes_of(positions: Iterable[Values], day: date | None = None) -> list[Stake]:
    rules = rulebook(day or selectors.open_day())
    return [offline.stake(rules, values) for values in positions]


def on_account(
    account: Account, trades: Iterable[Values], *, prices: Iterable[Values] = ()
) -> dict[str, Any]:
    """The account's need before and after the trades, as acceptance would work it out now."""
    day = selectors.open_day()
    rules, exposure = rulebook(day), Exposure(day, [account.pk])
    before = after = exposure.portfolios[account.pk]
    traded = []
    for values in trades:
        series = listing.tradable(rules, series_key(values))
        eligibility.check_account(account, series.product, rules.terms[series.product_id].segment)
        after = after.plus(series, values["quantity"], values["price"])
        traded.append((series, values["price"]))
    market = _overridden(exposure.after(traded), prices)
    if lack := after.need(market).lack:
        raise lack
    cover = collateral.covers([account.pk])[account.pk]
    required = after.need(market).total + cover.unpaid
    return {
        "margin_before": cover.margin if before.need(market).lack else before.need(market).margin,
        "margin": after.need(market).margin,
        "required": required,
        "collateral": cover.position,
        "uncovered": max(required - cover.position, money.ZERO),
        "house_prices": [
            {"series": one.code, **_band(market, one), "in_band": house.of(market, one).band.holds(price)}
            for one, price in traded
        ],
        "explanation": explain.explain_stakes(market, list(after.stakes.values())),
    }


def _band(market: Market, series: Series) -> dict[str, Any]:
    found = house.of(market, series)
    return {"price": found.price, "low": found.band.low, "high": found.band.high, "source": found.source}


def _overridden(market: Market, prices: Iterable[Values]) -> Market:
    levels = {}
    for values in prices:
        series = listing.resolve(market.rules, series_key(values))
        needed = "volatility" if series.right else "price"
        if not values.get(needed):
            raise Invalid(
                say("{series} needs a {needed} above zero.", series=series, needed=needed), field=needed
            )
        levels[series.key] = Level(values.get("price"), values.get("volatility"))
    return market.with_levels(levels) if levels else market
