"""The column types that every app shares, as keyword arguments for Django's fields."""

from decimal import Decimal
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db.models import CheckConstraint, Q

MONEY: dict[str, Any] = {"max_digits": 24, "decimal_places": 2}
PRICE: dict[str, Any] = {"max_digits": 24, "decimal_places": 8}
PERCENT: dict[str, Any] = {"max_digits": 8, "decimal_places": 4}
POSITIVE = MinValueValidator(Decimal("1e-8"), "This must be above zero.")

# Far above any real figure, and far enough below what a column holds to leave room for products and sums.
MAX_PRICE, MAX_AMOUNT = Decimal(10**9), Decimal(10**16)
AT_MOST_A_PRICE, AT_MOST_AN_AMOUNT = MaxValueValidator(MAX_PRICE), MaxValueValidator(MAX_AMOUNT)

CODE_PATTERN = r"[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*"
CODE: dict[str, Any] = {
    "max_length": 40,
    "validators": [
        RegexValidator(
            rf"\A{CODE_PATTERN}\Z", "Use letters, digits and _ . : - only, from a letter or digit."
        )
    ],
}


def finite(name: str, *fields: str) -> CheckConstraint:
    """PostgreSQL's NaN is greater than every number, so it passes `> 0` and only an upper bound stops it."""
    return CheckConstraint(name=name, condition=Q(**{f"{field}__lt": Decimal("1e22") for field in fields}))
