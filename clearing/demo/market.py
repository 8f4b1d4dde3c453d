"""Invented prices. Each is a function of its name and date, so the market needs no state and never ends."""

import math
import random
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from clearing.risk import options
from clearing.risk.inputs import Option
from instruments import bonds, listing
from instruments.calendar import DAY, add_months, every_day
from instruments.models import Series
from instruments.selectors.rules import Rulebook

BONDS = ("TFIT16090736", "TFIT21280542")
SHARES = ("ECOPETROL", "ISA")
# Each fixing's usual level, and how far it wanders in a day.
LEVELS = {
    "TRM": (4000, 0.005),
    "COLCAP": (1500, 0.008),
    "ECOPETROL": (2000, 0.01),
    "ISA": (20000, 0.01),
    "POWER": (320, 0.02),
    "IBR-ON": (9.5, 0.002),
    "USD-RATE": (4.2, 0.002),
    **{f"YIELD:{bond}": (11.5, 0.004) for bond in BONDS},
}
CARRY = 0.05
VOLATILITY = {"TRM": 14, "ECOPETROL": 30}


def level(name: str, day: date) -> Decimal:
    usual, swing = LEVELS[name]
    phase = random.Random(name).uniform(0, 7)
    noise = random.Random(f"{name} {day}").uniform(-1, 1)
    return Decimal(f"{usual * (1 + swing * (4 * math.sin(day.toordinal() / 9 + phase) + noise)):.2f}")


def spot(rules: Rulebook, name: str, day: date) -> Decimal:
    if name in rules.bonds:
        return round(bonds.clean_price(rules.bonds[name], day, level(f"YIELD:{name}", day)), 3)
    return level(name, day)


def price(rules: Rulebook, series: Series, day: date) -> Decimal:
    underlying = rules.products[series.product_id].underlying
    now, years = spot(rules, underlying, day), options.years(max((series.expiry_date - day).days, 0))
    if series.strike:
        sign, volatility = 1 if series.right == "C" else -1, VOLATILITY[underlying] / 100
        value = options.value(Option(sign, float(series.strike), years, volatility, float(now), CARRY))
        return Decimal(f"{max(value, 0.01):.2f}")
    return now if series.start else Decimal(f"{float(now) * (1 + CARRY * years):.2f}")


def closes(rules: Rulebook, held: list[Series], products: list[str]) -> Iterator[tuple[object, ...]]:
    """Rows of prices.csv, for the nearest listed expiries and all that is held."""
    listed = [
        one for code in products if rules.terms[code].by_month for one in listing.listed(rules, code)[:4]
    ]
    for series in {one.code: one for one in [*listed, *held] if one.final_day >= rules.day}.values():
        product = rules.products[series.product_id]
        if series.start and series.final_day == rules.day:
            continue  # its final rate is the compounded one
        if product.is_option == bool(series.strike) and _is_invented(product.underlying):
            volatility = VOLATILITY.get(product.underlying) if series.strike else None
            yield rules.day, *series.key, price(rules, series, rules.day), volatility


def fixings(rules: Rulebook, *, since: date) -> Iterator[tuple[object, ...]]:
    """Rows of fixings.csv, for the day and those since the last close."""
    day = rules.day
    last_month_end = rules.calendar.preceding(day.replace(day=1) - DAY)
    for valid in every_day(day + DAY, rules.calendar.add(day, 1)):
        yield valid, "TRM", level("TRM", day)
    for past in every_day(since, day):
        yield past, "POWER", level("POWER", past)
    for name in [*LEVELS.keys() - {"TRM", "POWER"}, *BONDS]:
        yield day, name, spot(rules, name, day)
    yield day.replace(month=1, day=1), "SMMLV", 1_500_000
    yield day.replace(day=1), "LATE-RATE", 25
    for share in SHARES:
        yield last_month_end, share, level(share, last_month_end)
        yield day, f"MEAN:{share}", level(share, day)
        yield add_months(day, -1), f"VOLUME:{share}", 5_000_000
        yield add_months(day, -1), f"TRADED-VALUE:{share}", 10**10
        yield day, f"HEDGE:{share}", round(level(share, day) / level("COLCAP", day) / 2, 4)


def _is_invented(underlying: str) -> bool:
    return underlying in LEVELS or underlying in BONDS
