"""Which accounts hold a group whose prices have moved enough for an extraordinary call."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from clearing.margin import groups, valuing
from clearing.margin.portfolio import Stake
from instruments.models import Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market


def accounts_past_trigger(latest: Market, held: Mapping[int, Iterable[Stake]]) -> list[int]:
    codes = series_past_trigger(latest, (one.series for own in held.values() for one in own if one.quantity))
    return [
        account
        for account, own in held.items()
        if any(one.quantity and one.series.code in codes for one in own)
    ]


def series_past_trigger(latest: Market, held: Iterable[Series]) -> set[str]:
    quotes = markets.quotes(latest.day)
    if not quotes:
        return set()
    start = replace(markets.opening(latest.day), provisional=latest.provisional)
    series = {one.code: one for one in held}
    placed, shaken = {}, set()
    for code, one in series.items():
        with suppress(*valuing.CANNOT_VALUE):  # it is in nobody's group, or its underlying had no close
            placed[code] = placement = groups.place(start, one)
            product = start.rules.products[one.product_id]
            if product.underlying in latest.spots and _past(
                start.spot(product), latest.spot(product), placement
            ):
                shaken.add(placement.group)
    # A series with no close of its own moves with its neighbours, which may be in another group.
    for one in [*series.values(), *(quote.series for quote in quotes if quote.series)]:
        with suppress(*valuing.CANNOT_VALUE):
            if not one.right:
                placement = groups.place(start, one)
                before, now = (one.price_of(market.price(one)) for market in (start, latest))
                if _past(before, now, placement):
                    shaken.add(placement.group)
    return {code for code, placement in placed.items() if placement.group in shaken}


def _past(before: Decimal, now: Decimal, placement: groups.Placement) -> bool:
    return abs(now - before) * 100 >= placement.row.trigger * before
