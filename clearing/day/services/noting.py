"""What a close keeps beside the kernel's inputs for its file, since the rows that it comes from can be edited later."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from clearing.day.selectors.offline import Notes
from clearing.day.services.marking import Marking
from clearing.margin import groups, valuing
from instruments import final_prices, monthly


def notes(marking: Marking) -> Notes:
    swaps = (one for one in marking.series if one.start and one.pk not in marking.ending)
    return Notes(
        fixings=[[name, day.isoformat(), f"{value:f}"] for name, day, value in sorted({*_fixings(marking)})],
        maturities={one.code: one.expiry_date.isoformat() for one in swaps},
        unvalued=sorted(one.code for one in marking.series if one.pk in marking.lacks),
    )


def _fixings(marking: Marking) -> Iterator[tuple[str, date, Decimal]]:
    """Only those that went into a price or a margin, so none can be missing."""
    market, today = marking.market, marking.day
    read: set[tuple[str, date]] = set()
    for one in marking.series:
        if one.final_day == today and one.pk in marking.prices:
            read |= {(one.product.underlying, day) for day in final_prices.fixing_days(market, one)}
    for one in {(one.product_id, one.expiry_date): one for one in marking.live}.values():
        product = one.product
        if one.right:
            read.add((product.underlying, market.spot_date(product, today)))
            read |= {(name, today) for name in (valuing.DOMESTIC_RATE, product.foreign_rate) if name}
            for paid in market.dividends(product, one.expiry_date):
                yield f"DIVIDEND:{product.underlying}", *paid
        if groups.place(market, one).row.band == groups.Band.DURATION:
            yield f"DURATION:{product.underlying}", today, monthly.duration(market, product.underlying)
    for name, day in read:
        yield name, *market.fixings.latest(name, day)
