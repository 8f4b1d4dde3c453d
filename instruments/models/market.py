from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db import models

from core import money
from core.db import guards, texts
from core.db.fields import CODE, MAX_AMOUNT, MAX_PRICE, PRICE, finite
from core.facts import say, sense
from core.models import Audited
from instruments import names
from instruments.models.products import Product

MAX_PERCENT = Decimal(1000)  # of a rate or a volatility
# By kind of fixing. Any other is a price.
RANGES = {
    **dict.fromkeys(("IBR-ON", "USD-RATE", "YIELD", "LATE-RATE", "DURATION"), (Decimal(-99), MAX_PERCENT)),
    **dict.fromkeys(("VOLUME", "TRADED-VALUE"), (Decimal(0), MAX_AMOUNT)),
    "EVENT": (Decimal("0.0001"), Decimal(10_000)),
}


class SeriesKey(NamedTuple):
    """What a price is a price of."""

    product: str
    expiry: str
    strike: Decimal | None = None
    right: str = ""
    start: date | None = None

    def __str__(self) -> str:
        strike = money.plain(self.strike) if self.strike else ""
        start = say("from {start}", start=self.start) if self.start else ""
        return " ".join(filter(None, (self.product, self.expiry, strike, self.right, start)))


class Series(models.Model):
    """One contract. The rules say which exist; a row is stored once one is traded or priced."""

    class Right(models.TextChoices):
        CALL = "C", sense("Call|an option")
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
    def highest_quote(self) -> Decimal:
        return MAX_PERCENT if self.start else MAX_PRICE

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
    adopted = models.BooleanField(
        default=False, db_default=False, editable=False, help_text="It is the house's own proposal."
    )

    class Meta:
        verbose_name = "closing price"
        ordering = ["-date", "series"]
        constraints = [
            models.UniqueConstraint(name="one_price_a_day", fields=["series", "date"]),
            finite("price_finite", "price", "volatility"),
        ]
        triggers = [guards.stamps("market")]

    def __str__(self) -> str:
        return say("{series} on {date}", series=self.series, date=self.date)

    def clean(self) -> None:
        if hasattr(self, "series"):
            needed = "volatility" if self.series.product.is_option else "price"
            if (getattr(self, needed) or 0) <= 0:
                raise ValidationError(
                    {needed: say("{series} needs a {needed} above zero.", series=self.series, needed=needed)}
                )
            for name, most in (("price", self.series.highest_quote), ("volatility", MAX_PERCENT)):
                if abs(getattr(self, name) or 0) > most:
                    raise ValidationError(
                        {
                            name: say(
                                "A {name} of {series} is at most {most:,}.",
                                name=name,
                                series=self.series,
                                most=most,
                            )
                        }
                    )


class Fixing(Audited):
    """A published figure that is not a series' close: the TRM, a rate, an underlying's price."""

    ADOPTED = "HOUSE"  # the version of one that the house proposed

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
        return say("{name} on {date}", name=self.get_name_display(), date=self.date)

    @property
    def finality(self) -> float:
        """XM's first two versions are provisional, as is the house's own. Every other fixing is final."""
        return {"TX1": 1, self.ADOPTED: 1.5, "TX2": 2}.get(self.version, 3)

    def clean(self) -> None:
        if self.value is None:
            return
        kind = self.name.partition(":")[0]
        least, most = RANGES.get(kind, (-MAX_PRICE, MAX_PRICE))
        if self.value > most or (self.value < least and self.value):
            raise ValidationError(
                {
                    "value": say(
                        "{name} is from {least:,} to {most:,}.", name=self.name, least=least, most=most
                    )
                }
            )
        if kind in ("CPI", "HEDGE", "USD-RATE", "YIELD"):
            return
        if self.value < 0 or (
            self.value == 0 and kind not in ("DIVIDEND", "VOLUME", "TRADED-VALUE", "DURATION")
        ):
            raise ValidationError({"value": say("{name} must be above zero.", name=self.name)})

    def get_name_display(self) -> str:
        return names.fixing(self.name)


class MonthlyFigure(models.Model):
    """A duration or hedge ratio as the monthly job computed it, so that it holds for the whole month."""

    name = models.CharField(max_length=40)
    month = models.DateField(help_text="The first day of the month in which it applies.")
    value = models.DecimalField(**PRICE)
    basis = texts.SentenceField(max_length=200)

    class Meta:
        ordering = ["-month", "name"]
        constraints = [models.UniqueConstraint(name="one_figure_a_month", fields=["name", "month"])]
        triggers = [guards.stamps("market"), guards.append_only()]

    def __str__(self) -> str:
        return say("{name} for {month:%Y-%m}", name=self.get_name_display(), month=self.month)

    def get_name_display(self) -> str:
        return names.fixing(self.name)


class Quote(models.Model):
    """A price during the day, of an underlying or a series; for an option, its volatility. It counts until the close."""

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


class ProvisionalPrice(models.Model):
    """The price of a day's first trade in a series that the house had no way to price. It goes with that trade."""

    date = models.DateField()
    series = models.ForeignKey(Series, models.PROTECT, related_name="+")
    price = models.DecimalField(**PRICE)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_provisional_price", fields=["date", "series"])]
        triggers = [guards.stamps("quotes")]

    def __str__(self) -> str:
        return say("{series} on {date}", series=self.series, date=self.date)
