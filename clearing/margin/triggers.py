"""Which accounts hold a group whose prices have moved enough for an extraordinary call."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal

from clearing.margin import groups
from clearing.margin.portfolio import Holding
from core.errors import MissingData
from instruments.selectors import market as markets
from instruments.selectors.market import Market


def accounts_past_trigger(latest: Market, held: Mapping[int, Iterable[Holding]]) -> list[int]:
    quotes = markets.quotes(latest.day)
    if not quotes:
        return []
    start = markets.opening(latest.day)
    series = {one.series.code: one.series for own in held.values() for one in own if one.quantity}
    placements = {code: groups.place(start, one) for code, one in series.items()}
    shaken = set()
    for code, one in series.items():
        product = start.rules.products[one.product_id]
        if product.underlying in latest.spots and _past(
            start.spot(product), latest.spot(product), placements[code]
        ):
            shaken.add(placements[code].group)
    for quote in quotes:
        with suppress(MissingData):  # a series that cannot be margined is in nobody's group
            if quote.series:
                placement = groups.place(start, quote.series)
                before, now = (
                    quote.series.price_of(market.price(quote.series)) for market in (start, latest)
                )
                if _past(before, now, placement):
                    shaken.add(placement.group)
    return [
        account
        for account, own in held.items()
        if any(one.quantity and placements[one.series.code].group in shaken for one in own)
    ]


def _past(before: Decimal, now: Decimal, placement: groups.Placement) -> bool:
    return abs(now - before) * 100 >= placement.row.trigger * before
