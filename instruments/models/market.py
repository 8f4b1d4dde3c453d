from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db import models

from core import guards, money
from core.fields import CODE, PRICE, finite
from core.models import Audited
from instruments.models.products import Product


class SeriesKey(NamedTuple):
    """What a price is a price of."""

    product: str
    expiry: str
    strike: Decimal | None = None
    right: str = ""
    start: date | None = None

    def __str__(self) -> str:
        strike = money.plain(self.strike) if self.strike else ""
        start = f"from {self.start}" if self.start else ""
        return " ".join(filter(None, (self.product, self.expiry, strike, self.right, start)))


class Series(models.Model):
    """One contract. The rules say which exist; a row is stored once one is traded or priced."""

    class Right(models.TextChoices):
        CALL = "C"
        PUT = "P"

    code = models.CharField(max_length=120, unique=True)
    product = models.ForeignKey(Product, models.PROTECT, related_name="series")
    expiry = models.CharField(max_length=10, help_text="A month for a listed series, and a date otherwise.")
    strike = models.DecimalField(**PRICE, null=True, blank=True)
    right = models.CharField(max_length=1, choices=Right, blank=True)
    start = models.DateField(null=True, blank=True)
    multiplier = models.DecimalField(**PRICE)
    last_trading_day = models.DateField()
    expiry_date = models.DateField()
    final_day = models.DateField(db_index=True, help_text="The close that takes the final price.")
    settlement_date = models.DateField()

    class Meta:
        verbose_name_plural = "series"
        ordering = ["product_id", "expiry_date", "strike", "right", "start"]
        triggers = [
            guards.never_deleted(),
            guards.fixed("code", "product", "expiry", "strike", "right", "start", "multiplier"),
        ]

    def __str__(self) -> str:
        return self.code

    @property
    def key(self) -> SeriesKey:
        """An agreed expiry that a new closing has moved shares the price of the date that it moved to."""
        expiry = self.expiry if len(self.expiry) == len("2024-03") else self.expiry_date.isoformat()
        return SeriesKey(self.product_id, expiry, self.strike, self.right, self.start)

    def price_of(self, quote: Decimal) -> Decimal:
        """A swap is quoted as a rate, and its price is 1 + rate × days/360 (art. 2.7.2.20)."""
        return 1 + quote * (self.expiry_date - self.start).days / 36000 if self.start else quote

    @property
    def point(self) -> tuple[Decimal, int]:
        """Pesos per contract for one point of the quote, as a fraction, so that a swap's stays exact."""
        if self.start:
            return self.multiplier * (self.expiry_date - self.start).days, 360 * 100
        return self.multiplier, 1


class Price(Audited):
    """A series' close. An option has a volatility instead, and a swap's price is its rate."""

    series = models.ForeignKey(Series, models.PROTECT, related_name="prices")
    date = models.DateField(db_index=True)
    price = models.DecimalField(**PRICE, null=True, blank=True)
    volatility = models.DecimalField(**PRICE, null=True, blank=True, help_text="Percent.")

    class Meta:
        verbose_name = "closing price"
        ordering = ["-date", "series"]
        constraints = [
            models.UniqueConstraint(name="one_price_a_day", fields=["series", "date"]),
            finite("price_finite", "price", "volatility"),
        ]
        triggers = [guards.stamps("market")]

    def __str__(self) -> str:
        return f"{self.series} on {self.date}"

    def clean(self) -> None:
        if hasattr(self, "series"):
            needed = "volatility" if self.series.product.is_option else "price"
            if (getattr(self, needed) or 0) <= 0:
                raise ValidationError({needed: f"{self.series} needs a {needed} above zero."})


class Fixing(Audited):
    """A published figure that is not a series' close: the TRM, a rate, an underlying's price."""

    name = models.CharField(**CODE)
    date = models.DateField()
    value = models.DecimalField(**PRICE)
    version = models.CharField(max_length=10, blank=True, help_text="XM's version of an electricity price.")

    class Meta:
        ordering = ["-date", "name"]
        constraints = [
            models.UniqueConstraint(name="one_fixing_a_day", fields=["name", "date"]),
            finite("fixing_finite", "value"),
        ]
        triggers = [guards.stamps("market")]

    def __str__(self) -> str:
        return f"{self.name} on {self.date}"

    @property
    def finality(self) -> int:
        """XM's first two versions are provisional. Any later one, like every other fixing, is final."""
        return {"TX1": 1, "TX2": 2}.get(self.version, 3)

    def clean(self) -> None:
        kind = self.name.partition(":")[0]
        if self.value is None or kind in ("CPI", "HEDGE", "USD-RATE", "YIELD"):
            return
        if self.value < 0 or (
            self.value == 0 and kind not in ("DIVIDEND", "VOLUME", "TRADED-VALUE", "DURATION")
        ):
            raise ValidationError({"value": f"{self.name} must be above zero."})


class MonthlyFigure(models.Model):
    """A duration or hedge ratio as the monthly job computed it, so that it holds for the whole month."""

    name = models.CharField(max_length=40)
    month = models.DateField(help_text="The first day of the month in which it applies.")
    value = models.DecimalField(**PRICE)
    basis = models.CharField(max_length=200)

    class Meta:
        ordering = ["-month", "name"]
        constraints = [models.UniqueConstraint(name="one_figure_a_month", fields=["name", "month"])]
        triggers = [guards.stamps("market"), guards.append_only()]

    def __str__(self) -> str:
        return f"{self.name} for {self.month:%Y-%m}"


class Quote(models.Model):
    """A price during the day, of an underlying or of a linear series. It counts only until that day's close."""

    at = models.DateTimeField(db_index=True)
    underlying = models.CharField(max_length=40, blank=True)
    series = models.ForeignKey(Series, models.PROTECT, null=True, blank=True, related_name="+")
    price = models.DecimalField(**PRICE)
    entered_by = models.CharField(max_length=150)

    class Meta:
        verbose_name = "intraday price"
        ordering = ["-pk"]
        constraints = [finite("quote_finite", "price")]
        triggers = [guards.stamps("quotes"), guards.append_only()]

    def __str__(self) -> str:
        return str(self.series or self.underlying)
