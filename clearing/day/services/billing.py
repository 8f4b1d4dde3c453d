"""Telling the tariffs what was traded and managed on a day."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from clearing.margin import groups
from clearing.mends.models import Mend
from core.db import sql
from instruments.models import MarginParameters, Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market
from instruments.selectors.rules import calendar
from members.models import Account, Member
from settlement.tariffs.models import Charge, Fee

DAYS_IN_A_MONTH = 30  # as the tariffs count a swap's term

# `{which}` picks among a day's trades and amendments. `trade` is the one that each is about, if any.
ACTIVITY = """
    SELECT date, 'clearing', member_id, series_id, sum(abs(leg.quantity)), sum(abs(leg.quantity) * is_exchange::int)
    FROM trades_leg leg
    JOIN members_account account ON account.id = account_id
    JOIN trades_trade trade ON trade.id = trade_id
    JOIN members_venue venue ON venue.id = venue_id
    WHERE leg.kind = 'trade' AND {which} GROUP BY 1, 3, 4
    UNION ALL
    SELECT date, CASE WHEN amendment.kind = 'sweep' THEN 'residual' ELSE 'management' END, member_id, series_id,
        sum(CASE WHEN amendment.kind = 'sweep' THEN abs(amendment.quantity) ELSE from_earlier_day END), 0
    FROM trades_amendment amendment JOIN members_account account ON account.id = source_id
    LEFT JOIN trades_trade trade ON trade.id = (SELECT trade_id FROM trades_leg WHERE id = leg_id)
    WHERE amendment.status = 'done' AND {which} GROUP BY 1, 2, 3, 4
"""
STANDING = "date = %(day)s AND trade.status IS DISTINCT FROM 'annulled'"
UNDONE = "date < %(day)s AND trade.id = ANY(%(annulled)s)"


def activity(market: Market, interest: Iterable[tuple[int, Decimal]]) -> Iterator[Charge]:
    """One charge for each fee, member, product and term."""
    rows = sql.rows(ACTIVITY.format(which=STANDING), day=market.day)
    return _charges(market, [row[1:] for row in rows], interest)


def undone(day: date) -> Iterator[Charge]:
    """What earlier closes charged for the trades that were annulled since the last, under those charges' keys."""
    # A mend takes the date of the open day, which may then have been closed as a holiday.
    mends = Mend.objects.filter(date__gt=calendar().add(day, -1), date__lte=day)
    annulled = list(mends.exclude(trade=None).values_list("trade", flat=True))
    rows = sql.rows(ACTIVITY.format(which=UNDONE), day=day, annulled=annulled) if annulled else []
    for charged_on in sorted({row[0] for row in rows}):
        yield from _charges(
            markets.closing(charged_on), [row[1:] for row in rows if row[0] == charged_on], ()
        )


def _charges(
    market: Market, rows: list[tuple[Any, ...]], interest: Iterable[tuple[int, Decimal]]
) -> Iterator[Charge]:
    terms = {
        pk: (one.product_id, _term(market, one))
        for pk, one in Series.objects.in_bulk({row[2] for row in rows}).items()
    }
    quantities: Counter[tuple[str, int, str, int]] = Counter()
    on_exchange: Counter[tuple[str, int, str, int]] = Counter()
    for fee, member, series, quantity, exchange in rows:
        quantities[fee, member, *terms[series]] += quantity
        on_exchange[fee, member, *terms[series]] += exchange
    if shares := dict(interest):
        for account, member in Account.objects.filter(pk__in=shares).values_list("pk", "member"):
            quantities[Fee.INVESTMENT.value, member, "", 0] += shares[account]  # type: ignore[assignment]
    members = Member.objects.in_bulk({key[1] for key in quantities})
    for key, quantity in sorted(quantities.items()):
        fee, member, product, measure = key
        yield Charge(
            key=_key(market.day, key),
            member=members[member],
            date=market.day,
            fee=fee,
            subject=product,
            quantity=quantity,
            on_exchange=on_exchange[key],
            measure=measure,
        )


def _key(day: date, parts: tuple[object, ...]) -> str:
    return ":".join(map(str, (*parts, day)))


def _term(market: Market, series: Series) -> int:
    """A swap's term in days, or a rate future's rank. No other product's fee depends on its series."""
    if series.start:
        return int(groups.measure(market, series, MarginParameters.Band.TENOR)) * DAYS_IN_A_MONTH
    is_rate = market.rules.products[series.product_id].family == "rates"
    return int(groups.measure(market, series, MarginParameters.Band.RANK)) if is_rate else 0
