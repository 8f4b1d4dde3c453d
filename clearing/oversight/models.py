from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext

from collateral.models import Asset
from core.db import guards, texts
from core.db.fields import MONEY, PERCENT
from core.facts import coded, named, say
from core.models import Audited
from core.templatetags.figures import signed
from gateways.models import Transfer
from instruments import names
from instruments.models import Product, Segment
from members.models import Account, Member

MOVE = [MinValueValidator(-100), MaxValueValidator(1000)]


class Shock(Audited):
    """One line of a stress scenario. The lines that share a name apply together."""

    scenario = models.CharField(max_length=60)
    target = models.CharField(
        max_length=40,
        help_text="A product, an underlying, an asset, a family such as tes, or a kind of asset.",
    )
    move = models.DecimalField("price move", **PERCENT, validators=MOVE, help_text="Percent.")
    volatility = models.DecimalField(
        "volatility shift", **PERCENT, default=0, validators=MOVE, help_text="Percent."
    )
    active = models.BooleanField(default=True)

    LABELS = {"target": "applies to"}

    class Meta:
        ordering = ["scenario", "target"]
        constraints = [models.UniqueConstraint(name="one_shock_a_target", fields=["scenario", "target"])]

    def __str__(self) -> str:
        return named(self.scenario, self.get_target_display())

    def clean(self) -> None:
        products = Product.objects.filter(models.Q(code=self.target) | models.Q(underlying=self.target))
        if not (
            self.target in (*Product.Family.values, *Asset.Kind.values)
            or products.exists()
            or Asset.objects.filter(code=self.target).exists()
        ):
            raise ValidationError({"target": "No product, underlying, asset, family or kind has this name."})

    def get_target_display(self) -> str:
        groups = dict([*Asset.Kind.choices, *Product.Family.choices])
        return coded(self.target, groups[self.target]) if self.target in groups else names.fixing(self.target)


class StressResult(models.Model):
    date = models.DateField()
    segment = models.CharField(max_length=20, choices=Segment)
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    scenario = models.CharField(max_length=120)
    loss = models.DecimalField(**MONEY, help_text="Over its accounts. A client's gain does not reduce it.")
    uncovered = models.DecimalField("beyond collateral", **MONEY)

    class Meta:
        ordering = ["-date", "-uncovered", "-loss", "pk"]
        constraints = [
            models.UniqueConstraint(
                name="one_stress_result", fields=["date", "segment", "member", "scenario"]
            )
        ]

    def __str__(self) -> str:
        return say("{member}, {scenario}, {date}", member=self.member, scenario=self.scenario, date=self.date)


class AccountTally(models.Model):
    """An account's backtest over the year of `TalliedYear`. It can be worked out again from the closes."""

    pk = models.CompositePrimaryKey("account", "days")
    account = models.ForeignKey(
        Account, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False
    )
    # The account's own member and code, which never change. With them an index gives a member's worst.
    member = models.ForeignKey(
        Member, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False
    )
    name = models.CharField(max_length=40)
    days = models.SmallIntegerField()
    trials = models.SmallIntegerField()
    breaches = models.SmallIntegerField()
    largest = ArrayField(
        models.DecimalField(max_digits=40, decimal_places=2), help_text="Its few largest losses."
    )

    class Meta:
        verbose_name_plural = "account tallies"
        indexes = [models.Index(name="worst_backtests", fields=["member", "-breaches", "name", "days"])]

    def __str__(self) -> str:
        return self.name


class TalliedYear(models.Model):
    """One row: the last close and the last mark that the tallies count."""

    last = models.DateField()
    mark = models.BigIntegerField()
    done_through = models.BigIntegerField(
        null=True, blank=True, help_text="While a job is at work, the id of the last account that is done."
    )
    # What the accounts after that one still count.
    was_last = models.DateField()
    was_mark = models.BigIntegerField()

    class Meta:
        constraints = [models.CheckConstraint(name="one_tallied_year", condition=models.Q(id=1))]

    def __str__(self) -> str:
        return str(self.last)


class FundSizing(models.Model):
    """A member's share in one sizing of a default fund, with the figures behind it."""

    at = models.DateTimeField()
    by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    segment = models.CharField(max_length=20, choices=Segment)
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    size = models.DecimalField(**MONEY)
    risk = models.DecimalField(**MONEY)
    share = models.DecimalField("contribution", **MONEY)

    class Meta:
        ordering = ["-pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("{member} {segment}", member=self.member, segment=Segment(self.segment))


class Measure(models.Model):
    """One event of preventive measures against a member."""

    class Kind(models.TextChoices):
        SUSPEND = "suspend", "Take no new trade"
        HOLD = "hold", "Release no collateral"
        NO_LIMIT = "no-limit", "Allow no uncovered margin"

    member = models.ForeignKey(Member, models.PROTECT, related_name="measures")
    kinds = ArrayField(models.CharField(max_length=10, choices=Kind), verbose_name="measures")
    reason = texts.SentenceField(max_length=300)
    at = models.DateTimeField()
    lifted_at = models.DateTimeField(null=True, blank=True)
    before = models.JSONField(help_text="What lifting restores.")

    class Meta:
        verbose_name = "preventive measure"
        ordering = ["-pk"]
        triggers = [guards.never_deleted(), guards.fixed("member", "kinds", "reason", "at", "before")]

    def __str__(self) -> str:
        return f"{self.member} #{self.pk}"


class Default(models.Model):
    member = models.OneToOneField(Member, models.PROTECT, related_name="+")
    reason = texts.SentenceField(max_length=500)
    declared_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return str(self.member)


class Port(models.Model):
    """A client's account that moved to another member."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="ports")
    source = models.OneToOneField(Account, models.PROTECT, related_name="port")
    target = models.ForeignKey(Account, models.PROTECT, related_name="+")

    class Meta:
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.source} → {self.target}"


class Draw(models.Model):
    """Who bore a part of a default's loss. A negative amount is a refund."""

    class Layer(models.TextChoices):
        CLIENT = "client", "A client's collateral, for its own loss"
        MARGIN = "margin", "The defaulter's margin"
        GUARANTEES = "guarantees", "Its other guarantees"
        CONTRIBUTION = "contribution", "Its fund contribution"
        HOUSE = "house", "The house's tranche"
        SURVIVORS = "survivors", "The other members' contributions"
        UNFUNDED = "unfunded", "Beyond every layer"

    default = models.ForeignKey(Default, models.PROTECT, related_name="draws")
    at = models.DateTimeField()
    segment = models.CharField(max_length=20, choices=Segment)
    layer = models.CharField(max_length=20, choices=Layer)
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="+")
    amount = models.DecimalField(**MONEY)

    class Meta:
        ordering = ["pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("{layer} {amount:$}", layer=self.Layer(self.layer), amount=self.amount)

    def get_amount_display(self) -> str:
        return signed(self.amount, "{amount}", gettext("Gets back {amount}"))


class Shortfall(models.Model):
    """What a client's loss put on the layers. A negative amount is what its later gains gave back."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="shortfalls")
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    amount = models.DecimalField(**MONEY)

    class Meta:
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.account} {self.amount}"


class Seizure(models.Model):
    """Securities that a layer gave up, as far as they are still to be sold."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="seizures")
    segment = models.CharField(max_length=20, choices=Segment)
    layer = models.CharField(max_length=20, choices=Draw.Layer)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    asset = models.ForeignKey(Asset, models.PROTECT, related_name="+")
    quantity = models.DecimalField(**MONEY)
    taken_on = models.DateField()
    value = models.DecimalField(**MONEY, help_text="What they were taken for, after the haircut.")

    class Meta:
        ordering = ["pk"]
        triggers = [guards.never_deleted(), guards.fixed("default", "segment", "layer", "account")]

    def __str__(self) -> str:
        return say("{asset} of {account}", asset=self.asset_id, account=self.account)


class Disposal(models.Model):
    """A part of a seizure that was sold or repaid. It still earns what had fallen due by then."""

    seizure = models.ForeignKey(Seizure, models.PROTECT, related_name="disposals")
    date = models.DateField()
    quantity = models.DecimalField(**MONEY)

    class Meta:
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.quantity} {self.seizure}"


class Recovery(models.Model):
    """Cash that came in for a default: from a sale, from an issuer, or from the defaulter."""

    default = models.ForeignKey(Default, models.PROTECT, related_name="recoveries")
    at = models.DateTimeField()
    asset = models.ForeignKey(Asset, models.PROTECT, null=True, blank=True, related_name="+")
    quantity = models.DecimalField(**MONEY, null=True, blank=True)
    amount = models.DecimalField(**MONEY)
    transfer = models.ForeignKey(Transfer, models.PROTECT, related_name="+")

    class Meta:
        verbose_name_plural = "recoveries"
        ordering = ["pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return self.transfer.reference
