"""The price at which a series ends."""

from datetime import date
from decimal import Decimal
from itertools import pairwise

from core import money
from instruments.calendar import DAY, Calendar, every_day, month_end
from instruments.models import Price, Product, Series
from instruments.selectors.fixings import Fixings
from instruments.selectors.market import Market

Rule = Product.FinalPrice


def final_price(market: Market, series: Series) -> Decimal:
    """The underlying's last price, or for a swap its floating rate."""
    product, calendar = market.rules.products[series.product_id], market.rules.calendar
    match product.final_price:
        case Rule.CLOSE if product.underlying in market.rules.suspended_shares:
            return market.fixings.latest(product.underlying, series.final_day).value
        case Rule.NEXT_DAY | Rule.CLOSE:
            return market.fixings.on(product.underlying, *fixing_days(market, series))
        case Rule.MONTH_MEAN:
            return month_mean(market.fixings, product.underlying, fixing_days(market, series)[0])
        case Rule.COMPOUNDED if series.start and not has_supplied_rate(market, series):
            return compounded(market.fixings, calendar, product.underlying, series.start, series.expiry_date)
    return market.price(series)


def fixing_days(market: Market, series: Series) -> list[date]:
    """The dates of the underlying's fixings from which the final price comes. None, if it is the series' own close."""
    product, calendar = market.rules.products[series.product_id], market.rules.calendar
    match product.final_price:
        case Rule.NEXT_DAY | Rule.CLOSE:
            return [market.spot_date(product, series.final_day)]
        case Rule.MONTH_MEAN:
            month = date.fromisoformat(f"{series.expiry}-01")
            return list(every_day(month, month_end(month)))
        case Rule.COMPOUNDED if series.start and not has_supplied_rate(market, series):
            return calendar.business_days(calendar.preceding(series.start), series.expiry_date - DAY)
    return []


def has_supplied_rate(market: Market, series: Series) -> bool:
    """Art. 2.4.6.3: the provider's close of a swap's last day is its final rate. The house's own proposal is not."""
    is_last_close = market.closing and market.day == series.final_day
    if not (series.start and is_last_close and series.key in market.levels):
        return False
    return not Price.objects.filter(series__code=series.code, date=market.day, adopted=True).exists()


def settles_at(series: Series, final: Decimal) -> Decimal:
    """What a contract ends on, given the final price: for an option, its payoff."""
    return payoff(series, final) if series.right else final


def payoff(series: Series, final: Decimal) -> Decimal:
    """What an option is worth when it ends. It is exercised only if that is above zero (art. 2.4.6.6)."""
    assert series.strike is not None
    return max(
        final - series.strike if series.right == Series.Right.CALL else series.strike - final, money.ZERO
    )


def month_mean(fixings: Fixings, name: str, month: date) -> Decimal:
    """Art. 2.7.2.11. A day's fixing is its latest version, which is the second while no final one has come."""
    days = fixings.each(name, list(every_day(month, month_end(month))))
    return money.rounded(sum(days, money.ZERO) / len(days), 4)


def compounded(fixings: Fixings, calendar: Calendar, name: str, start: date, end: date) -> Decimal:
    """Art. 2.7.2.20: nominal overnight rates, each for its calendar days, in percent to three decimals."""
    days = [start, *calendar.business_days(start + DAY, end - DAY)]
    rates = fixings.each(name, [calendar.preceding(day) for day in days])
    growth = Decimal(1)
    for rate, (day, following) in zip(rates, pairwise([*days, end]), strict=True):
        growth *= 1 + rate * (following - day).days / 36000
    return money.rounded((growth - 1) * 36000 / (end - start).days, 3)
