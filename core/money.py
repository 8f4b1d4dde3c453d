"""Pesos. Every amount is a Decimal, rounded half away from zero to the centavo."""

import math
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

CASH = "COP"
ZERO, CENTAVO = Decimal("0.00"), Decimal("0.01")
LARGEST = Decimal(10**18)  # a requirement or a value past this comes from a wrong figure, and is not stored
Key = TypeVar("Key")


def rounded(value: Decimal, places: int = 2) -> Decimal:
    # Adding zero turns -0.00 into 0.00.
    return value.quantize(CENTAVO if places == 2 else Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def from_float(value: float) -> Decimal:
    """The one way out of the risk kernel.

    A float that stands for an exact half centavo may lie a hair below it, so the noise beyond
    the sixth decimal goes first.
    """
    if not math.isfinite(value):
        raise ArithmeticError(f"{value} is not an amount of money")
    return rounded(Decimal(f"{value:.6f}"))


def from_floats(values: NDArray[np.float64]) -> list[Decimal]:
    """The same for a column, each from zero to LARGEST."""
    fractions, pesos = np.modf(values)
    centavos = (np.rint(fractions * 10**6).astype(np.int64) + 5000) // 10_000
    return from_centavos(pesos.astype(np.int64).astype(object) * 100 + centavos)


def from_centavos(centavos: NDArray[Any]) -> list[Decimal]:
    return [CENTAVO * one for one in centavos.tolist()]


class Plain(str):
    """Digits that a sentence may write in its reader's way."""


def plain(value: Decimal) -> str:
    """A price or quantity without padding or an exponent: 4100, 12.215."""
    return Plain(f"{value.normalize():f}")


def allocate(total: Decimal, weights: Mapping[Key, Decimal]) -> dict[Key, Decimal]:
    """Shares in proportion that add up to the total. Odd centavos go to the largest remainders, then in order."""
    whole, cents = sum(map(Fraction, weights.values())), int(total * 100)
    exact = {key: cents * Fraction(weight) / whole for key, weight in weights.items()}
    shares = {key: math.floor(share) for key, share in exact.items()}
    for key in sorted(exact, key=lambda key: shares[key] - exact[key])[: cents - sum(shares.values())]:
        shares[key] += 1
    return {key: Decimal(share).scaleb(-2) for key, share in shares.items()}
