"""Telling the tariffs what was traded and managed on a day."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from clearing.margin import groups
from core import sql
from instruments.models import MarginParameters, Series
from instruments.selectors.market import Market
from members.models import Account, Member
from settlement.tariffs.models import Charge, Fee

DAYS_IN_A_MONTH = 30  # as the tariffs count a swap's term

ACTIVITY = """
    SELECT 'clearing', member_id, series_id, sum(abs(leg.quantity)), sum(abs(leg.quantity) * is_exchange::int)
    FROM trades_leg leg
    JOIN members_account account ON account.id = account_id
    JOIN trades_trade trade ON trade.id = trade_id
    JOIN members_venue venue ON venue.id = venue_id
    WHERE date = %(day)s AND leg.kind = 'trade' GROUP BY 2, 3
    UNION ALL
    SELECT CASE WHEN amendment.kind = 'sweep' THEN 'residual' ELSE 'management' END, member_id, series_id,
        sum(CASE WHEN amendment.kind = 'sweep' THEN abs(quantity) ELSE from_earlier_day END), 0
    FROM trades_amendment amendment JOIN members_account account ON account.id = source_id
    WHERE date = %(day)s AND status = 'done' GROUP BY 1, 2, 3
"""


def activity(market: Market, interest: Iterable[tuple[int, Decimal]]) -> Iterator[Charge]:
    """One charge for each fee, member, product and term."""
    day, rows = market.day, sql.rows(ACTIVITY, day=market.day)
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
            key=_key(day, key),
            member=members[member],
            date=day,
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
