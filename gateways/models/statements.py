from decimal import Decimal

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext

from core import clock, money
from core.db import guards, texts
from core.db.fields import MONEY
from core.facts import coded, dotted, say
from core.templatetags.figures import signed
from gateways.models.transfers import Transfer


class Statement(models.Model):
    """What the bank or the depository says that the house had at the end of a day."""

    class Source(models.TextChoices):
        BANK = "bank"
        DEPOSITORY = "depository"

    source = models.CharField(max_length=10, choices=Source)
    name = models.CharField(max_length=100, db_index=True)
    first_day = models.DateField()
    date = models.DateField(db_index=True)
    opening = models.DecimalField("opening balance", **MONEY, null=True, blank=True)
    closing = models.DecimalField("closing balance", **MONEY, null=True, blank=True)
    content = models.JSONField(
        default=dict, editable=False
    )  # the bank's pages by number, or the holdings by asset
    received_at = models.DateTimeField()
    matched_at = models.DateTimeField(null=True, blank=True, help_text="Empty until its last page has come.")

    class Meta:
        verbose_name = "outside statement"
        ordering = ["-date", "-pk"]
        triggers = [guards.never_deleted()]

    def __str__(self) -> str:
        return self.name


class StatementEntry(models.Model):
    """One payment in the bank's statement. A positive amount came to the house."""

    statement = models.ForeignKey(Statement, models.PROTECT, related_name="entries")
    amount = models.DecimalField(**MONEY)
    references = ArrayField(models.CharField(max_length=35), default=list)
    bank_reference = models.CharField(max_length=35, blank=True, db_index=True)
    text = models.CharField(max_length=300, blank=True)
    is_booked = models.BooleanField(default=True)
    is_return = models.BooleanField(default=False, help_text="It undoes an earlier entry.")
    matches = models.CharField(max_length=200, blank=True, help_text="The entry of the ledger.")

    class Meta:
        verbose_name_plural = "statement entries"
        constraints = [
            models.UniqueConstraint(name="matched_once", fields=["matches"], condition=~models.Q(matches=""))
        ]
        triggers = [guards.never_deleted(), guards.fixed("statement", "amount", "is_booked", "is_return")]

    def __str__(self) -> str:
        return " ".join([*self.references, self.text]).strip()

    def get_amount_display(self) -> str:
        return signed(self.amount, gettext("The house receives {amount}"), gettext("The house pays {amount}"))


class Break(models.Model):
    """A difference between the books and the outside. A positive amount is more outside than in the books."""

    class Kind(models.TextChoices):
        UNKNOWN = "unknown", "Money that nobody ordered"
        RETURNED = "returned", "A payment came back, and what it settled cannot be reopened"
        MISSING = "missing", "In the books, and not in the statement"
        BALANCE = "balance", "The balance differs"
        SUMS = "sums", "The statement does not add up"
        VERSION = "version", "The statement came again, with other figures"
        LATE = "late", "The statement has not come"

    class Ending(models.TextChoices):
        EXPLAINED = "explained"
        BOOKED = "booked"
        MATCHED = "matched"

    IN_SUSPENSE = (Kind.UNKNOWN, Kind.RETURNED)

    subject = models.CharField(max_length=220, unique=True, editable=False)
    kind = models.CharField(max_length=10, choices=Kind)
    source = models.CharField(max_length=10, choices=Statement.Source, default=Statement.Source.BANK)
    date = models.DateField()
    asset = models.CharField(max_length=40, default=money.CASH)
    amount = models.DecimalField(**MONEY, null=True, blank=True)
    reference = models.CharField(max_length=200, blank=True)
    statement = models.ForeignKey(Statement, models.PROTECT, null=True, blank=True, related_name="breaks")
    entry = models.OneToOneField(
        StatementEntry,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        verbose_name="statement entry",
    )
    transfer = models.ForeignKey(Transfer, models.PROTECT, null=True, blank=True, related_name="breaks")
    found_at = models.DateTimeField()
    stands = models.BooleanField("still differs", default=True)
    ending = models.CharField(max_length=10, choices=Ending, blank=True)
    ended_at = models.DateTimeField(null=True, blank=True)
    resolution = texts.SentenceField(max_length=700, blank=True)

    class Meta:
        ordering = ["-pk"]
        indexes = [
            models.Index(name="standing", fields=["kind"], condition=models.Q(stands=True)),
            models.Index(name="open_breaks", fields=["found_at"], condition=models.Q(ended_at=None)),
        ]
        triggers = [
            guards.never_deleted(),
            guards.fixed("subject", "kind", "date", "asset", "amount", "found_at"),
        ]

    def __str__(self) -> str:
        figure = ""
        if self.amount is not None:
            stored = say("{amount:,} {asset}", amount=self.amount, asset=self.asset)
            less = say("{amount:,} {asset} less than in the books", amount=-self.amount, asset=self.asset)
            figure = coded(stored, less) if self.amount < 0 else stored
        parts = (self.get_source_display(), self.date, self.get_kind_display(), figure, self.reference)
        return dotted(*parts)

    @property
    def age(self) -> int:
        """In calendar days."""
        return (clock.local(self.ended_at or clock.now()).date() - clock.local(self.found_at).date()).days

    @property
    def status(self) -> str:
        return self.ending or "open"

    @property
    def bookable(self) -> Decimal:
        """What two people can still give to an account or to the house."""
        is_value = self.kind in (*self.IN_SUSPENSE, self.Kind.MISSING, self.Kind.BALANCE)
        return self.amount if is_value and self.stands and self.amount else money.ZERO

    def get_amount_display(self) -> str:
        more, less = gettext("{amount} more than in the books"), gettext("{amount} less than in the books")
        return signed(self.amount, more, less, self.asset)
