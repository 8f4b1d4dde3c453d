from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from collateral.models import Asset
from core import money
from core.db import guards, texts
from core.db.fields import MONEY, POSITIVE, PRICE
from core.facts import say
from core.models import Audited
from core.templatetags.figures import paid
from gateways.models import Transfer
from instruments import names
from instruments.models import Product, Series
from members.models import Account, Member


class Deliverable(Audited):
    """A bond that a TES basket future can deliver. These are the operator's figures."""

    product = models.ForeignKey(
        Product, models.PROTECT, related_name="+", limit_choices_to={"delivered": True, "family": "tes"}
    )
    expiry = models.CharField(max_length=7, help_text="A month, such as 2015-03.")
    asset = models.ForeignKey(Asset, models.PROTECT, related_name="+", limit_choices_to={"kind": "bond"})
    conversion_factor = models.DecimalField(**PRICE, validators=[POSITIVE, MaxValueValidator(100)])
    accrued = models.DecimalField(
        **PRICE,
        default=0,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text="Coupon, in percent, at delivery.",
    )

    class Meta:
        ordering = ["product", "expiry", "asset"]
        constraints = [models.UniqueConstraint(name="one_deliverable", fields=["product", "expiry", "asset"])]

    def __str__(self) -> str:
        return say(
            "{asset} for {product} {expiry}", asset=self.asset_id, product=self.product_id, expiry=self.expiry
        )


class Delivery(models.Model):
    """One series' way from its last trading day to the last transfer (art. 8.1, items 6 to 10)."""

    class Status(models.TextChoices):
        NOTIFYING = "notifying"
        PAIRED = "paired"
        TOTAL = "total", "Total delivery"
        PARTIAL = "partial", "Partial delivery"
        FAILED = "failed", "Past its deadlines"
        DONE = "done"

    series = models.OneToOneField(Series, models.PROTECT, related_name="delivery")
    price = models.DecimalField("final price", **PRICE)
    status = models.CharField(max_length=10, choices=Status, default=Status.NOTIFYING, db_index=True)
    share = models.CharField(max_length=40, blank=True, help_text="After a corporate event.")
    factor = models.DecimalField(**PRICE, default=1, help_text="New shares for each old one.")
    started_at = models.DateTimeField(null=True, blank=True)
    obstacle = texts.SentenceField(blank=True, help_text="What it lacks in order to go on.")

    class Meta:
        verbose_name_plural = "deliveries"
        ordering = ["-pk"]
        triggers = [guards.never_deleted(), guards.fixed("series", "price")]

    def __str__(self) -> str:
        return say("Delivery of {series}", series=self.series)


class Party(models.Model):
    """An account's position at the last close, and what was notified for it."""

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="parties")
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    contracts = models.BigIntegerField(help_text="Positive for a buyer.")
    settles_in = models.ForeignKey(
        Account, models.PROTECT, related_name="+", help_text="After any change of segment."
    )
    asset = models.ForeignKey(
        Asset, models.PROTECT, null=True, blank=True, related_name="+", help_text="What a seller delivers."
    )
    prefers_cash = models.BooleanField(default=False, help_text="A buyer's choice, should its seller fail.")
    clearer = models.ForeignKey(
        Member,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="As the day of delivery began.",
    )
    stated = models.DecimalField(
        **MONEY, default=money.ZERO, help_text="Its cash that statements show so far."
    )
    notified_in = models.CharField(max_length=40, blank=True, help_text="The window.")

    class Meta:
        verbose_name_plural = "parties"
        constraints = [models.UniqueConstraint(name="one_party", fields=["delivery", "account"])]

    def __str__(self) -> str:
        return str(self.account)

    def get_stated_display(self) -> str:
        return paid(self.stated)

    def get_notified_in_display(self) -> str:
        return names.scope(self.notified_in)


class Pair(models.Model):
    class Level(models.IntegerChoices):
        MEMBER = 1, "Non-clearing member"
        CLEARING_MEMBER = 2
        PAYMENT_AGENT = 3
        HOUSE = 4

    class Status(models.TextChoices):
        OPEN = "open"
        DELIVERED = "delivered"
        CASH = "cash", "Settled in cash"

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="pairs")
    seller = models.ForeignKey(Party, models.PROTECT, related_name="sales")
    buyer = models.ForeignKey(Party, models.PROTECT, related_name="purchases")
    level = models.PositiveSmallIntegerField(choices=Level)
    contracts = models.BigIntegerField()
    asset = models.ForeignKey(Asset, models.PROTECT, related_name="+")
    quantity = models.DecimalField(**MONEY, help_text="Shares, or nominal.")
    amount = models.DecimalField(**MONEY, help_text="What the buyer pays.")
    due_asset = models.CharField(
        max_length=40, blank=True, help_text="On the day of delivery, if a corporate event came later."
    )
    due_quantity = models.DecimalField(
        **MONEY, null=True, blank=True, help_text="On the day of delivery, if a corporate event came later."
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    bought_for = models.DecimalField(
        **MONEY, null=True, blank=True, help_text="What the house paid to buy it in."
    )
    difference = models.DecimalField(
        **MONEY, default=money.ZERO, help_text="Paid to the buyer, in a cash settlement."
    )
    penalty = models.DecimalField(**MONEY, default=money.ZERO, help_text="Paid to the buyer.")

    class Meta:
        ordering = ["pk"]
        triggers = [guards.never_deleted(), guards.final_once("status", "delivered", "cash")]

    def __str__(self) -> str:
        return say("Pair {number}", number=self.pk)


class Movement(models.Model):
    """A transfer of a delivery. A refused one is followed by another."""

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="movements")
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    party = models.ForeignKey(
        Party, models.PROTECT, null=True, blank=True, related_name="+", help_text="Empty for net cash."
    )
    transfer = models.OneToOneField(Transfer, models.PROTECT, related_name="movement")
    posted = models.BooleanField(default=False)

    def __str__(self) -> str:
        return str(self.transfer)


class EscrowEntry(models.Model):
    """A change in what a delivery holds for someone that no transfer made."""

    class Cause(models.TextChoices):
        SET_OFF = "set-off", "Set-off"
        DEFAULT = "default"
        CONVERSION = "conversion", "Corporate event"

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="entries")
    holder = models.BigIntegerField(
        help_text="The id of a clearing member for cash, and of a party for securities."
    )
    asset = models.CharField(max_length=40)
    quantity = models.DecimalField(**MONEY)
    cause = models.CharField(max_length=10, choices=Cause)

    class Meta:
        verbose_name_plural = "escrow entries"
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.quantity} {self.asset}"
