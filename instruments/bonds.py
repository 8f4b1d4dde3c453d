"""TES: annual coupons, discounted at the annual effective yield, for settlement on the same day."""

from datetime import date
from decimal import Decimal

from core.errors import Invalid
from core.facts import say
from instruments.calendar import add_months
from instruments.models import Bond


def clean_price(bond: Bond, day: date, yield_percent: Decimal) -> Decimal:
    flows = _present_values(bond, day, yield_percent)
    first_time = flows[0][0]
    return sum(value for _, value in flows) - bond.coupon * max(1 - first_time, Decimal(0))


def modified_duration(bond: Bond, day: date, yield_percent: Decimal) -> Decimal:
    flows = _present_values(bond, day, yield_percent)
    macaulay = sum(time * value for time, value in flows) / sum((value for _, value in flows), Decimal(0))
    return macaulay / (1 + yield_percent / 100)


def _present_values(bond: Bond, day: date, yield_percent: Decimal) -> list[tuple[Decimal, Decimal]]:
    """Each flow's time in years, and its present value per 100 of nominal."""
    if day >= bond.maturity:
        raise Invalid(say("{bond} matured on {maturity}.", bond=bond, maturity=bond.maturity))
    coupons = [add_months(bond.maturity, -12 * years) for years in range(bond.maturity.year - day.year + 1)]
    coupons = [coupon for coupon in coupons if coupon > day]
    times = [Decimal((coupons[-1] - day).days) / 365 + years for years in range(len(coupons))]
    growth = 1 + yield_percent / 100
    return [(time, (bond.coupon + (100 if time == times[-1] else 0)) / growth**time) for time in times]
