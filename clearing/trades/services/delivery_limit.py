"""The delivery limit, or LOLE (art. 9.2.13): a cap on a clearing member's net short position near expiry."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Sum
from django.db.models.functions import Coalesce

from clearing.trades.models import Position
from core.facts import say
from instruments import names
from instruments.calendar import add_months
from instruments.models import Series
from instruments.selectors.market import Market

VOLUME_MONTHS = 3


def applies(market: Market, series: Series) -> bool:
    product = market.rules.products[series.product_id]
    if not (product.delivered and product.underlying and market.rules.figure("delivery-limit-in-force")):
        return False
    return (
        series.expiry_date - timedelta(days=int(market.rules.figure("delivery-limit-days")))
        <= market.day
        <= series.last_trading_day
    )


def cap(market: Market, series: Series) -> Decimal | None:
    """In shares. None if no volume is stored for the three months before the month of expiry."""
    month: date = series.expiry_date.replace(day=1)
    history = market.fixings.history(f"VOLUME:{market.rules.products[series.product_id].underlying}")
    volumes = [volume for day, volume in history.items() if add_months(month, -VOLUME_MONTHS) <= day < month]
    return (
        sum(volumes) * market.rules.figure("delivery-limit-percent") / 100 / len(volumes) if volumes else None
    )


def nets(series_code: str) -> dict[int, int]:
    """Contracts, by clearing member."""
    held = Position.objects.filter(series__code=series_code)
    return dict(
        held.values_list(Coalesce("account__member__clearer", "account__member")).annotate(Sum("quantity"))
    )


def warnings(market: Market) -> Iterator[str]:
    """For staff: limits that cannot be checked, and positions that were already over when the limit began."""
    near = Series.objects.filter(
        product__delivered=True,
        last_trading_day__gte=market.day,
        expiry_date__lte=market.day + timedelta(days=int(market.rules.figures.get("delivery-limit-days", 0))),
    ).exclude(product__underlying="")
    held: dict[int, dict[str, int]] = defaultdict(dict)
    clearer = Coalesce("account__member__clearer__code", "account__member__code")
    for pk, member, net in (
        Position.objects.filter(series__in=near).values_list("series", clearer).annotate(Sum("quantity"))
    ):
        held[pk][member] = net
    for series in near.select_related("product"):
        if not (series.pk in held and applies(market, series)):
            continue
        if (most := cap(market, series)) is None:
            yield say(
                "The delivery limit of {series} is not being checked: {volume} is missing.",
                series=series,
                volume=names.fixing(f"VOLUME:{series.product.underlying}"),
            )
            continue
        for member in sorted(
            code for code, net in held[series.pk].items() if -net * series.multiplier > most
        ):
            yield say(
                "{member} is over the delivery limit of {most:,.0f} shares in {series}.",
                member=member,
                most=most,
                series=series,
            )
