from decimal import Decimal

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext, gettext_noop

from core.db import guards, texts
from core.db.fields import AT_MOST_A_PRICE, MONEY, PRICE
from core.facts import coded, dotted, joined, say
from core.models import Audited
from core.templatetags.figures import figure, signed
from instruments.models import Product
from instruments.models.rule import DatedRule
from members.models import Member


class Fee(models.TextChoices):
    MEMBERSHIP = "membership"
    MAINTENANCE = "maintenance"
    TERMINAL = "terminal", "Terminals and portal users"
    CLEARING = "clearing", "Clearing and settlement"
    DISCOUNT = "discount", "Market maker's discount"
    DELIVERY = "delivery"
    MANAGEMENT = "management", "Management from t+1"
    RESIDUAL = "residual", "Use of the residual account"
    INVESTMENT = "investment", "Share of interest"
    LATENESS = "lateness"
    MEASURE = "preventive-measure", "Preventive measure"
    LATE_INTEREST = "late-interest", "Default interest"
    RELEASES = "releases", "Releases and substitutions"
    AGENT_CHANGE = "agent-change", "Change of agent"
    CHASING = "chasing", "Chased collateral"
    EXTENSION = "extension", "Extended hours"


SUBJECTS = {
    "clearing": gettext_noop("Clearing member"),
    "non-clearing": gettext_noop("Non-clearing member"),
    "server": gettext_noop("Server"),
    "gate-fix": gettext_noop("Gate Fix"),
    "portal": gettext_noop("Portal users"),
    **dict(Product.Kind.choices),
    **dict(Product.Family.choices),
}


def subject_in_words(code: str) -> str:
    """What picks a tariff. A product is known by its code."""
    return code and coded(code, dotted(*(SUBJECTS.get(part, part) for part in code.split(":"))))


class Tariff(DatedRule):
    """The price of one unit of one fee (art. 10.1). Its basis says what the rate is of, or what picks the tier."""

    class Basis(models.TextChoices):
        FLAT = "flat", "Pesos"
        PERCENT = "percent", "Percent of an amount"
        WAGES = "wages", "Minimum wages"
        MULTIPLE = "multiple", "Times the product's clearing fee"
        CLOSE = "close", "Percent of the contract at last month's close"
        MEAN = "mean", "Percent of the contract at last month's mean"
        VOLUME = "volume", "Pesos, in tiers of the structure's volume last month"
        STEPS = "steps", "Pesos, in tiers of term, rank or count"
        PERCENT_STEPS = "percent-steps", "Percent, in tiers of volume"
        LEGAL_RATE = "legal-rate", "Times the legal rate of default interest"

    fee = models.CharField(max_length=20, choices=Fee)
    applies_to = models.CharField(
        max_length=40,
        blank=True,
        help_text="A product, a family and kind such as shares:future, or a kind of member, terminal or rank.",
    )
    basis = models.CharField(max_length=20, choices=Basis)
    rates = ArrayField(
        models.DecimalField(**PRICE, validators=[MinValueValidator(0), AT_MOST_A_PRICE]),
        help_text="One, or one for each tier.",
    )
    bounds = ArrayField(
        models.BigIntegerField(),
        default=list,
        blank=True,
        help_text="Each tier's top, included. The last tier has none.",
    )
    exchange_weight = models.DecimalField(
        **PRICE,
        default=1,
        validators=[MinValueValidator(0), MaxValueValidator(1000)],
        help_text="How many times an exchange trade counts in volume.",
    )

    class Meta(DatedRule.Meta):
        ordering = ["fee", "applies_to", "effective_from"]
        constraints = [
            models.UniqueConstraint(name="one_tariff_a_day", fields=["fee", "applies_to", "effective_from"])
        ]

    def __str__(self) -> str:
        return say(
            "{name} from {effective_from}",
            name=coded(
                joined(" ", (self.fee, self.applies_to)),
                dotted(self.get_fee_display(), self.get_applies_to_display()),
            ),
            effective_from=self.effective_from,
        )

    def clean(self) -> None:
        bounds = self.bounds or []
        if self.rates and (len(self.rates) != len(bounds) + 1 or bounds != sorted(set(bounds))):
            raise ValidationError("Give the bounds in rising order, and one more rate than bounds.")
        if self.fee == Fee.CLEARING and self.basis == self.Basis.MULTIPLE:
            raise ValidationError("The clearing fee cannot be a multiple of itself.")

    def rate_at(self, measure: Decimal | int) -> Decimal:
        return self.rates[sum(measure > bound for bound in self.bounds)]

    def get_applies_to_display(self) -> str:
        return subject_in_words(self.applies_to)


class Terminal(Audited):
    class Kind(models.TextChoices):
        SERVER = "server"
        GATE_FIX = "gate-fix", "Gate Fix"

    member = models.ForeignKey(Member, models.PROTECT, related_name="terminals")
    kind = models.CharField(max_length=10, choices=Kind)
    since = models.DateField()
    until = models.DateField(null=True, blank=True)

    def __str__(self) -> str:
        return say("{member} {kind}", member=self.member, kind=coded(self.kind, self.get_kind_display()))


class MakerCertificate(Audited):
    """The exchange's word that a market maker met its obligations in a month. It discounts the month after."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    month = models.DateField(help_text="Any day of it.")
    rank = models.PositiveSmallIntegerField(validators=[MinValueValidator(1), MaxValueValidator(3)])

    class Meta:
        verbose_name = "market maker's certificate"
        verbose_name_plural = "market makers' certificates"
        ordering = ["-month", "rank"]
        constraints = [models.UniqueConstraint(name="one_certificate", fields=["member", "month"])]

    def __str__(self) -> str:
        return f"{self.member} {self.month:%Y-%m}"

    def clean(self) -> None:
        if self.month:
            self.month = self.month.replace(day=1)


class Invoice(models.Model):
    """Numbered without gaps, and never changed. A correction is a credit note: one that corrects another."""

    number = models.PositiveIntegerField(primary_key=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="invoices")
    member_name = models.CharField(max_length=200)
    member_nit = models.CharField("NIT", max_length=20, blank=True)
    month = models.DateField()
    issued_on = models.DateField()
    total = models.DecimalField(**MONEY)
    corrects = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="credit_notes")

    class Meta:
        ordering = ["-number"]
        constraints = [
            models.UniqueConstraint(
                name="one_invoice_a_month", fields=["member", "month"], condition=Q(corrects=None)
            )
        ]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        return f"{'NC' if self.corrects_id else 'F'}-{self.number:06}"

    def get_total_display(self) -> str:
        return signed(self.total, "{amount}", gettext("Credit {amount}"))


class InvoiceLine(models.Model):
    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="lines")
    fee = models.CharField(max_length=20, choices=Fee, blank=True)
    subject = models.CharField(max_length=40, blank=True)
    quantity = models.DecimalField(**MONEY)
    rate = models.DecimalField(max_digits=30, decimal_places=12)
    amount = models.DecimalField(**MONEY)
    explanation = texts.SentenceField()
    first_day = models.DateField()
    last_day = models.DateField()

    class Meta:
        ordering = ["pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("{fee} {subject}", fee=self.fee and Fee(self.fee), subject=self.get_subject_display())

    @property
    def is_of_trades(self) -> bool:
        return self.fee in (Fee.CLEARING, Fee.DISCOUNT, Fee.DELIVERY, Fee.MANAGEMENT, Fee.RESIDUAL)

    def get_subject_display(self) -> str:
        return subject_in_words(self.subject)

    def get_amount_display(self) -> str:
        return signed(self.amount, "{amount}", gettext("Credit {amount}"))


class Charge(models.Model):
    """Something that a fee is for. Its key names the event, so it is charged once. Only invoices round."""

    class Status(models.TextChoices):
        ACCRUED = "accrued"
        WAITING = "waiting", "Waiting for a figure"
        UNBILLED = "unbilled", "Unbilled: it has no tariff"
        INVOICED = "invoiced"

    key = models.CharField(max_length=150, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="charges")
    date = models.DateField(db_index=True)
    fee = models.CharField(max_length=20, choices=Fee)
    subject = models.CharField(
        max_length=40, blank=True, help_text="The product, or what else picks the tariff."
    )
    quantity = models.DecimalField(**MONEY)
    on_exchange = models.DecimalField(
        **MONEY, default=0, help_text="How much of it was traded on the exchange."
    )
    measure = models.BigIntegerField(
        default=0, help_text="The term, rank, count or days that the rate depends on."
    )
    rate = models.DecimalField(max_digits=30, decimal_places=12, null=True, blank=True)
    explanation = texts.SentenceField(blank=True)
    status = models.CharField(max_length=10, choices=Status, db_index=True)
    line = models.ForeignKey(InvoiceLine, models.PROTECT, null=True, blank=True, related_name="charges")

    class Meta:
        ordering = ["-date", "-pk"]
        triggers = [guards.never_deleted(), guards.final_once("status", "invoiced")]

    def __str__(self) -> str:
        return coded(
            self.key, dotted(self.member, self.get_fee_display(), self.get_subject_display(), self.date)
        )

    @property
    def amount(self) -> Decimal | None:
        return None if self.rate is None else self.quantity * self.rate

    def get_subject_display(self) -> str:
        return subject_in_words(self.subject)

    def get_on_exchange_display(self) -> str:
        return figure(self.on_exchange)
