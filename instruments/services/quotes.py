"""Prices during the day."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from django.db import transaction

from core import clock
from core.db.fields import MAX_PRICE
from core.errors import Invalid, MissingData
from core.facts import say
from instruments import listing
from instruments.columns import series_key
from instruments.models import Product, Quote
from instruments.models.market import MAX_PERCENT
from instruments.selectors import market as markets
from instruments.services import series as series_service
from instruments.services.market_data import USUAL_JUMP, prices_changed

WITH_A_SPOT = Product.WITH_A_SPOT


@transaction.atomic
def enter(rows: Iterable[Mapping[str, Any]], *, by: Any) -> list[Quote]:
    """Each row has a `name` and a `price`. With an `expiry` the name is a product's, and else an underlying's."""
    now = clock.now()
    market, quotes = markets.opening(now.date()), []
    spots = {one.underlying: one for one in market.rules.products.values() if one.final_price in WITH_A_SPOT}
    for row in rows:
        name, quote = row["name"].upper(), Quote(at=now, price=row["price"], entered_by=str(by))
        last, most = None, MAX_PRICE  # the first price of something has nothing to be compared with
        if row.get("expiry"):
            series = listing.resolve(market.rules, series_key({**row, "product": name}))
            quote.series = series_service.store([series])[series.code]
            most = MAX_PERCENT if series.right else series.highest_quote
            if level := market.level(series):
                last = level.volatility if series.right else level.price
        elif name in spots:
            quote.underlying = name
            with suppress(MissingData):
                last = market.spot(spots[name])
        else:
            raise Invalid(
                say("{name} is no underlying with a spot price. For a series, give its expiry.", name=name),
                field="name",
            )
        if not 0 < quote.price <= most:
            raise Invalid(say("A price is above zero and at most {most:,}.", most=most), field="price")
        if last and not last / USUAL_JUMP <= quote.price <= last * USUAL_JUMP:
            raise Invalid(
                say(
                    "{quote} cannot be {price:f}: it closed at {last:f}.",
                    quote=quote,
                    price=quote.price,
                    last=last.normalize(),
                ),
                field="price",
            )
        quotes.append(quote)
    Quote.objects.bulk_create(quotes)
    prices_changed.send(Quote, since=now.date(), quotes=quotes)
    return quotes
