"""Paying each holder the difference that a wrong final price made, exercise included."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db import transaction

from clearing.margin import gains
from clearing.mends import selectors
from clearing.mends.models import Mend, MendedPrice, MendLine
from clearing.mends.services import recording
from clearing.trades import selectors as trades
from clearing.trades.models import Leg, Mark
from core import money
from core.audit import Change
from core.db import locks, sql
from core.errors import Conflict, Invalid
from core.facts import named, say
from instruments import final_prices
from instruments.models import Fixing, Price, Series
from instruments.selectors import market as markets
from instruments.services import market_data
from members.models import Account

# Each holder's contracts at the end, and what they stood at before the last mark. The difference is taken
# between two rounded amounts, so that the holder ends with the very centavo that the right price would have paid.
HOLDERS = f"""
    SELECT account_id, -sum(quantity) FILTER (WHERE kind = 'expiry'), {gains.FINAL_COST}
    FROM trades_leg WHERE series_id = %(series)s
    GROUP BY 1 HAVING sum(quantity) FILTER (WHERE kind = 'expiry') <> 0 ORDER BY 1
"""


@transaction.atomic
def correct(series: Series, price: Decimal, *, change: Change, **fields: Any) -> Mend:
    """`price` is the underlying's, or a swap's floating rate. It goes for every series that ended on that figure."""
    locks.acquire([locks.DAY])
    if series.final_day > trades.closed_through():
        raise Conflict(
            say("{series} has not taken its final price yet. Correct the stored figure.", series=series),
            code="not_final",
        )
    if not 0 < price <= series.highest_quote:
        raise Invalid(
            say("A price is above zero and at most {highest_quote:,}.", highest_quote=series.highest_quote),
            field="price",
        )
    if hasattr(series, "delivery"):
        raise Conflict(
            say(
                "{series} is delivered at the price to which it was marked, so the two errors cancel. An "
                "adjustment can put right whatever is left.",
                series=series,
            ),
            code="in_delivery",
        )
    mend, lines = recording.begin(Mend.Kind.FINAL_PRICE, series, change, **fields), list[MendLine]()
    for one in _ended_with(series):
        wrong, right = selectors.final_price(one), final_prices.settles_at(one, price)
        if wrong != right:
            MendedPrice.objects.create(mend=mend, series=one, previous=wrong, price=right)
            lines += _differences(one, wrong, right)
    if not mend.prices.exists():
        raise Conflict(
            say("Nothing that ended with {series} is settled at another price.", series=series),
            code="nothing_to_mend",
        )
    _correct_source(series, price, Change(change.actor, named(mend, change.reason)))
    return recording.finish(mend, recording.pay(mend, lines))


def _ended_with(series: Series) -> list[Series]:
    market, product = markets.closing(series.final_day), series.product
    days = final_prices.fixing_days(market, series)
    expired = Leg.objects.filter(kind=Leg.Kind.EXPIRY, series__final_day=series.final_day).values("series")
    alike = Series.objects.filter(
        pk__in=expired,
        start=series.start,
        product__underlying=product.underlying,
        product__final_price=product.final_price,
    )
    return [
        one
        for one in alike.order_by("code")
        if (final_prices.fixing_days(market, one) == days if days else one == series)
    ]


def _differences(series: Series, wrong: Decimal, right: Decimal) -> Iterator[MendLine]:
    previous = Mark.objects.filter(series=series, date__lt=series.final_day).order_by("date").last()
    holders = sql.rows(
        HOLDERS,
        series=series.pk,
        day=series.final_day,
        style=int(gains.Style.of(series)),
        previous=previous.price if previous else 0,
    )
    if sum(abs(gains.gain(series, int(row[1]), right, money.ZERO)) for row in holders) >= money.LARGEST:
        raise Invalid("At these prices the positions are worth more than the books can hold.", field="price")
    now_in = {row[0]: row[0] for row in holders} | trades.successors()
    accounts = Account.objects.select_related("member").in_bulk(now_in.values())
    for account, quantity, cost in holders:
        paid, due = (
            money.rounded(gains.gain(series, int(quantity), price, cost)) for price in (wrong, right)
        )
        yield recording.line(accounts[now_in[account]], series, amount=due - paid)


def _correct_source(series: Series, price: Decimal, change: Change) -> None:
    """Where the final price is one stored figure, which the house would otherwise go on pricing from."""
    days = final_prices.fixing_days(markets.closing(series.final_day), series)
    if series.product.has_spot:
        for fixing in Fixing.objects.filter(name=series.product.underlying, date__in=days).exclude(
            value=price
        ):
            fixing.value, fixing.version = price, ""
            change.save(fixing)
    elif not days:
        for close in Price.objects.filter(series=series, date=series.final_day).exclude(price=price):
            close.price, close.adopted = price, False
            change.save(close)
    market_data.announce(Fixing, [series.final_day])
