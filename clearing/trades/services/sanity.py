"""Whether a trade's price and size can be believed, before any question of who can afford it."""

from contextlib import suppress
from decimal import Decimal

from clearing.margin import prices, valuing
from clearing.trades.models import Leg, Mark, Trade
from core import money
from core.errors import MissingData, Refused
from core.facts import say
from instruments import bands
from instruments.bands import Band
from instruments.models import Series
from instruments.selectors.market import Market

# Limits of the books and not of risk: with them no sum of positions overflows, even if a first price was absurd.
MAX_UNITS, MAX_NOMINAL = 10**13, 10**16


def band(market: Market, series: Series) -> Band:
    """Around the house price. What the house cannot value now has it around its last mark, or else its first trade."""
    try:
        return prices.of(market, series).band
    except valuing.CANNOT_VALUE:
        marks = Mark.objects.filter(series__code=series.code).order_by("-date")
        traded = Leg.objects.filter(series__code=series.code, trade__status=Trade.Status.ACCEPTED).order_by(
            "pk"
        )
        if known := marks.first() or traded.first():
            return bands.around(market, series, known.price)
        raise


def check_trade(market: Market, series: Series, quantity: int, price: Decimal) -> None:
    allowed = band(market, series)
    if not allowed.holds(price):
        raise Refused(
            say(
                "{price} is outside the band of {series}, which runs {allowed}.",
                price=money.plain(price),
                series=series,
                allowed=allowed,
            ),
            code="price_out_of_band",
        )
    unit = max(price, allowed.price)
    if series.start:
        unit = max(unit / 100, Decimal(1))  # its nominal, unless its rate would pay more than that
    elif series.strike:
        unit = max(unit, series.strike)
        with suppress(MissingData):
            unit = max(unit, market.spot(market.rules.products[series.product_id]))
    if abs(quantity) * series.multiplier * unit > (largest := market.rules.figure("largest-trade")):
        raise Refused(
            say("Its notional is over {largest:,.0f} pesos.", largest=largest), code="trade_too_large"
        )


def check_position(series: Series, quantity: int) -> None:
    if abs(quantity) * max(series.multiplier, 1) > (most := MAX_NOMINAL if series.start else MAX_UNITS):
        raise Refused(
            say("A position in {series} is at most {most:,} units.", series=series, most=most),
            code="trade_too_large",
        )
