"""Pesos. Every amount is a Decimal, rounded half away from zero to the centavo."""

import math
from decimal import ROUND_HALF_UP, Decimal

CASH = "COP"
ZERO = Decimal("0.00")


def rounded(value: Decimal, places: int = 2) -> Decimal:
    # Adding zero turns -0.00 into 0.00.
    return value.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def from_float(value: float) -> Decimal:
    """The one way out of the risk kernel.

    A float that stands for an exact half centavo may lie a hair below it, so the noise beyond
    the sixth decimal goes first.
    """
    if not math.isfinite(value):
        raise ArithmeticError(f"{value} is not an amount of money")
    return rounded(Decimal(f"{value:.6f}"))


def plain(value: Decimal) -> str:
    """A price or quantity without padding or an exponent: 4100, 12.215."""
    return f"{value.normalize():f}"
