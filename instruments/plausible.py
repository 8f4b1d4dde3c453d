"""Each series' unit, and the values and dates beyond which a person must confirm a figure.

These are our figures: wide enough for any real day, and narrow enough for a fraction, a yield or another currency.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from core import clock, money
from core.facts import joined, say
from instruments.models import Fixing, Price

BOND = re.compile(r"T[A-Z]{3}\d{8}")


class Range(NamedTuple):
    unit: str
    least: float
    most: float
    since: int = 1980
    ahead: int = 0  # how many days before its date it may be published


PERCENT, PESOS = say("percent"), say("pesos")
RANGES = {
    "TRM": Range(say("pesos a dollar"), 500, 15_000, 1991, ahead=6),
    "IBR-ON": Range(PERCENT, 0.5, 40, 2008),
    "USD-RATE": Range(PERCENT, -1, 25),
    "LATE-RATE": Range(PERCENT, 2, 90, ahead=95),
    "YIELD": Range(PERCENT, 0.5, 35),
    "CPI": Range(say("percent or points"), -10, 1000),
    "COLCAP": Range(say("points"), 100, 10_000, 2001),
    "UVR": Range(PESOS, 90, 2000, 1999, ahead=45),
    "POWER": Range(say("pesos a kWh"), 1, 6000, 1995),
    "SMMLV": Range(PESOS, 10_000, 20_000_000, ahead=366),
    "DURATION": Range(say("years"), 0, 30, ahead=35),
    "HEDGE": Range(say("times"), -1000, 1000, ahead=35),
    "EVENT": Range(say("times"), 0.001, 1000, ahead=366),
    "DIVIDEND": Range(PESOS, 0, 100_000, ahead=731),
    "VOLUME": Range(say("shares"), 0, 10**11),
    "TRADED-VALUE": Range(PESOS, 0, 10**14),
}
SHARE = Range(PESOS, 40, 1_000_000)
BOND_PRICE = Range(say("percent of face value"), 35, 250)
REAL_YIELD = Range(PERCENT, -5, 20)
VOLATILITY = Range(PERCENT, 1, 300)
# A contract on a rate is quoted as the rate, or as 100 less it.
RATE_QUOTE = Range(PERCENT, 0.5, 200)
ANY_QUOTE = Range(say("points"), 0.01, 1_000_000)


def of_name(name: str) -> Range:
    kind, _, subject = name.partition(":")
    if kind == "YIELD" and subject.startswith("TUV"):
        return REAL_YIELD
    return RANGES.get(kind) or (BOND_PRICE if BOND.fullmatch(subject or kind) else SHARE)


def is_rate(name: str) -> bool:
    return of_name(name).unit == PERCENT


def described(record: Fixing | Price) -> tuple[str, Decimal, Range]:
    """Its series, its figure, and what that may be."""
    if isinstance(record, Fixing):
        return record.name, record.value, of_name(record.name)
    series, product = record.series, record.series.product
    if product.is_option:
        return series.code, record.volatility or money.ZERO, VOLATILITY
    usual = of_name(product.underlying) if product.underlying else ANY_QUOTE
    usual = RATE_QUOTE if usual.unit == PERCENT else usual
    return series.code, record.price or money.ZERO, usual


def doubts(
    records: Iterable[tuple[int, Fixing | Price]], *, dated: bool = False
) -> Iterator[tuple[int, str]]:
    """By row. Each kind of doubt is told once for a series, with how many more there are."""
    found: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    today = clock.today() if dated else date.max - timedelta(days=1000)
    # Books whose clock is set back may load any fixing that has really been published.
    published = max(today, datetime.now(clock.BOGOTA).date())
    for row, record in records:
        name, value, usual = described(record)
        if not usual.least <= float(value) <= usual.most:
            doubt = say(
                "{record} is {value}, and is usually from {least:,} to {most:,} ({unit}).",
                record=record,
                value=money.plain(value),
                least=usual.least,
                most=usual.most,
                unit=usual.unit,
            )
            found[name, "value"].append((row, doubt))
        if record.date > (published + timedelta(days=usual.ahead) if isinstance(record, Fixing) else today):
            found[name, "late"].append((row, say("{date} has not come yet.", date=record.date)))
        elif record.date.year < usual.since:
            found[name, "early"].append(
                (row, say("{name} did not exist on {date}.", name=name, date=record.date))
            )
    for (row, doubt), *more in found.values():
        yield (
            row,
            joined(" ", [doubt, say("So too in {count:,} more rows.", count=len(more)) if more else ""]),
        )
