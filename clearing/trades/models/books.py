from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from core import money, wording
from core.db import guards, texts
from core.db.fields import PRICE, finite
from core.facts import say, sense
from instruments.models import Series
from members.models import Account, Venue

COST: dict[str, Any] = {"max_digits": 38, "decimal_places": 8}
ANY_CLOSE = "SELECT FROM day_close"  # until there is one, opening books can be replaced


class Trade(models.Model):
    """What a venue sent, kept as it was sent, and the house's answer."""

    class Status(models.TextChoices):
        RECEIVED = "received"
        ACCEPTED = "accepted"
        REJECTED = "rejected"
        ANNULLED = "annulled"

    class Source(models.TextChoices):
        ORDINARY = "ordinary"
        RECOUPONED = "recouponed"
        CENTRAL_BANK = "central-bank", "Central bank intervention"

    SET_ASIDE = "set_aside"  # the reason of one that stays received, because deciding it failed
    NAMES = {"product": "instruments.Product", "buyer": "members.Account", "seller": "members.Account"}
    TERMS = (
        "time",
        "product",
        "expiry",
        "strike",
        "right",
        "start",
        "quantity",
        "price",
        "buyer",
        "seller",
        "source",
    )

    venue = models.ForeignKey(Venue, models.PROTECT, related_name="trades", db_index=False)
    reference = models.CharField("id", max_length=40)
    time = models.DateTimeField(null=True, blank=True, help_text="When the parties traded.")
    product = models.CharField(max_length=40)
    expiry = models.CharField(max_length=10)
    strike = models.DecimalField(**PRICE, null=True, blank=True)
    right = models.CharField(max_length=1, blank=True)
    start = models.DateField(null=True, blank=True)
    quantity = models.BigIntegerField()
    price = models.DecimalField(**PRICE)
    buyer = models.CharField(max_length=40)
    seller = models.CharField(max_length=40)
    source = models.CharField(max_length=20, choices=Source, default=Source.ORDINARY)

    received_at = models.DateTimeField(db_index=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.RECEIVED)
    reason = models.CharField(max_length=40, blank=True)
    detail = texts.SentenceField(blank=True)
    figures = texts.SentenceField(
        blank=True, help_text="The amounts behind a rejection. The venue is not told them."
    )
    decided_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(name="one_trade_an_id", fields=["reference", "venue"]),
            models.CheckConstraint(name="trade_positive", condition=Q(quantity__gt=0, price__gt=0)),
            finite("trade_finite", "price", "strike"),
        ]
        indexes = [models.Index(name="undecided", fields=["id"], condition=Q(status="received"))]
        triggers = [
            guards.never_deleted(),
            guards.fixed(
                *("venue", "reference", "received_at", "time", "product", "expiry", "strike", "right"),
                *("start", "quantity", "price", "buyer", "seller", "source"),
            ),
            guards.final_once("status", "rejected", "annulled"),
            guards.only_becomes("status", "accepted", "annulled"),
        ]

    def __str__(self) -> str:
        return self.reference

    def get_reason_display(self) -> str:
        return wording.reason(self.reason)


class Leg(models.Model):
    """One account's contract with the house. Positions change only by new legs."""

    class Kind(models.TextChoices):
        TRADE = "trade"
        EXPIRY = "expiry"
        ALLOCATION = "allocation"
        GIVE_UP = "give-up", "Give-up"
        TRANSFER = "transfer", sense("Transfer|of positions")
        ADJUSTMENT = "adjustment", "Position adjustment"
        SWEEP = "sweep", "Sweep to the residual account"
        V = "V", "Type V: closed to change segment"
        SEGMENT = "segment", "Opened in the equity segment"
        DELIVERY = "delivery"
        CONVERSION = "conversion", "Corporate event"
        PORT = "port", "Moved from a defaulter"
        CLOSE_OUT = "close-out", "Close-out of a default"
        ANNULMENT = "annulment"
        OPENING = "opening", "Brought from another system"
        REVERSAL = "reversal", "Annulment of a trade of an earlier day"

    date = models.DateField(db_index=True)
    account = models.ForeignKey(Account, models.PROTECT, related_name="legs")
    series = models.ForeignKey(Series, models.PROTECT, related_name="legs")
    quantity = models.BigIntegerField(help_text="Positive for a purchase.")
    price = models.DecimalField(**PRICE)
    kind = models.CharField(max_length=20, choices=Kind, default=Kind.TRADE)
    trade = models.ForeignKey(Trade, models.PROTECT, null=True, blank=True, related_name="legs")
    origin = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="The leg that this one takes away from.",
    )

    class Meta:
        ordering = ["-pk"]
        constraints = [finite("leg_finite", "price")]
        # Without it, each opening leg that is replaced has the whole table read for a leg that names it.
        indexes = [models.Index(name="legs_by_origin", fields=["origin"], condition=Q(origin__isnull=False))]
        triggers = [
            guards.final_where(
                f"SELECT WHERE TG_OP = 'UPDATE' OR OLD.kind <> 'opening' UNION ALL {ANY_CLOSE}"
            )
        ]

    def __str__(self) -> str:
        return f"{self.account} {self.quantity:+} {self.series}"


class Position(models.Model):
    """The sum of an account's legs in a live series. Costs are Σ quantity × price, as quoted.

    The last day's trading is kept apart, so that the close has nothing to write here but expiries.
    """

    account = models.ForeignKey(Account, models.PROTECT, related_name="positions", db_index=False)
    series = models.ForeignKey(Series, models.PROTECT, related_name="positions")
    quantity = models.BigIntegerField(default=0)
    cost = models.DecimalField(**COST, default=money.ZERO)
    traded_on = models.DateField()
    day_quantity = models.BigIntegerField(default=0)
    day_cost = models.DecimalField(**COST, default=money.ZERO)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_position", fields=["account", "series"])]

    def __str__(self) -> str:
        return f"{self.account} {self.quantity:+} {self.series}"


class Mark(models.Model):
    """The price at which a close valued a series. Correcting a stored price later does not change it."""

    class Source(models.TextChoices):
        SUPPLIED = "supplied"
        ADOPTED = "adopted", "The house's proposal"
        INTERPOLATED = "interpolated", "Between two supplied dates"
        FORMULA = "formula", "The option formula"
        FINAL = "final", "The final price's rule"
        MEND = "mend", "The house price, taken later for a mend"

    date = models.DateField()
    series = models.ForeignKey(Series, models.PROTECT, related_name="marks")
    price = models.DecimalField(**PRICE)
    is_final = models.BooleanField(default=False)
    source = models.CharField(max_length=20, choices=Source, blank=True, db_default="", default="")
    volatility = models.DecimalField(**PRICE, null=True, blank=True, help_text="Percent.")
    underlying = models.DecimalField(
        **PRICE, null=True, blank=True, help_text="For an option, its underlying's price."
    )

    class Meta:
        constraints = [models.UniqueConstraint(name="one_mark_a_day", fields=["date", "series"])]
        triggers = [guards.final_where(f"SELECT WHERE TG_OP = 'UPDATE' UNION ALL {ANY_CLOSE}")]

    def __str__(self) -> str:
        return say("{series} on {date}", series=self.series, date=self.date)


class BookDate(models.Model):
    """One row: the last day that is closed. Trades are booked on the business day after it."""

    closed_through = models.DateField()

    class Meta:
        constraints = [models.CheckConstraint(name="one_book_date", condition=Q(id=1))]

    def __str__(self) -> str:
        return str(self.closed_through)


class Revaluation(models.Model):
    """A member whose accounts are still to be valued at new prices. It is stored with them, and deleted once done."""

    member = models.ForeignKey("members.Member", models.CASCADE, related_name="+", db_constraint=False)
    products = ArrayField(
        models.CharField(max_length=40),
        null=True,
        blank=True,
        help_text="Those that the prices touch, or else all.",
    )
    done_through = models.BigIntegerField(default=0, help_text="The id of the last account that is done.")

    def __str__(self) -> str:
        return str(self.member)
