import datetime
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.db.models.expressions import RawSQL

from core.db import guards, texts
from core.db.fields import MONEY, PRICE
from core.facts import joined, say
from core.templatetags.figures import paid
from instruments import names
from instruments.models import Series, SessionKind
from members.models import Account


class Session(models.Model):
    """One day's run of a session: when it was due, and when it really opened and closed."""

    date = models.DateField()
    kind = models.CharField(max_length=20, choices=SessionKind)
    scope = models.CharField(max_length=40, blank=True)
    opens_at = models.DateTimeField()
    closes_at = models.DateTimeField()
    opened_at = models.DateTimeField(null=True, blank=True)
    closed_at = models.DateTimeField(null=True, blank=True)
    obstacles = texts.SentencesField(
        default=list, blank=True, help_text="What stops it, and the day after it."
    )

    class Meta:
        ordering = ["-date", "opens_at", "closes_at", "pk"]
        constraints = [models.UniqueConstraint(name="one_session_a_day", fields=["date", "kind", "scope"])]
        indexes = [models.Index(name="unfinished", fields=["date"], condition=Q(closed_at=None))]

    def __str__(self) -> str:
        return joined(": ", (self.get_kind_display(), self.get_scope_display()))

    @property
    def state(self) -> str:
        if self.obstacles:
            return "stopped"
        return "closed" if self.closed_at else "open" if self.opened_at else "pending"

    def get_scope_display(self) -> str:
        return names.scope(self.scope)


class Close(models.Model):
    """A published close. It exists together with all its figures, or not at all."""

    date = models.DateField(primary_key=True)
    pay_date = models.DateField()
    published_at = models.DateTimeField()
    model = models.JSONField(help_text="The margin kernel's inputs, from which each margin is explained.")
    # Where its statements end, and who cleared for whom, by id. The evening goes on under the same date.
    last_entry = models.BigIntegerField(default=0, editable=False)
    last_charge = models.BigIntegerField(default=0, editable=False)
    last_invoice = models.BigIntegerField(default=0, editable=False)
    clearers = models.JSONField(default=dict, editable=False)

    class Meta:
        ordering = ["-date"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("Close of {date}", date=self.date)


class Published(models.Manager):
    """The parts of a close write their rows before it is published. Until then nothing reads them."""

    def get_queryset(self) -> Any:
        return super().get_queryset().filter(date__lte=RawSQL("SELECT max(date) FROM day_close", ()))


ONCE_PUBLISHED = "SELECT FROM day_close WHERE date = OLD.date"


class PositionClose(models.Model):
    """A position at a close, and its cash. A positive amount is paid to the account.

    There is a row for each position and day, so it has one index and no foreign key checks.
    The close copies its keys from positions, and nothing that they point to can be deleted.
    """

    pk = models.CompositePrimaryKey("date", "account", "series")
    date = models.DateField()
    account = models.ForeignKey(
        Account, models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    series = models.ForeignKey(Series, models.PROTECT, related_name="+", db_index=False, db_constraint=False)
    quantity = models.BigIntegerField(help_text="Before any expiry at this close.")
    traded = models.BigIntegerField(help_text="The day's net purchases.")
    amount = models.DecimalField(**MONEY, help_text="Variation, or what is paid at expiry.")
    premium = models.DecimalField(**MONEY)

    objects = Published()

    class Meta:
        triggers = [guards.final_where(ONCE_PUBLISHED)]

    def __str__(self) -> str:
        return say("{account} {series} on {date}", account=self.account, series=self.series, date=self.date)

    def get_amount_display(self) -> str:
        return paid(self.amount)

    def get_premium_display(self) -> str:
        return paid(self.premium)


class AccountClose(models.Model):
    date = models.DateField()
    account = models.ForeignKey(
        Account, models.PROTECT, related_name="closes", db_constraint=False, db_index=False
    )
    margin = models.DecimalField(**MONEY)
    unvalued = texts.SentenceField(
        "why it cannot be valued", blank=True, db_default="", default="", help_text="It kept its last margin."
    )
    unsettled_gain = models.DecimalField(max_digits=30, decimal_places=8, help_text="On swaps.")
    collateral = models.DecimalField(**MONEY)
    call = models.DecimalField(
        **MONEY, help_text="The shortfall, collected in cash with the daily settlement."
    )

    objects = Published()

    class Meta:
        verbose_name = "account's margin"
        verbose_name_plural = "margins"
        ordering = ["-date", "account_id"]
        constraints = [models.UniqueConstraint(F("date").desc(), "account", name="one_margin_a_day")]
        triggers = [guards.final_where(ONCE_PUBLISHED)]

    def __str__(self) -> str:
        return say("{account} on {date}", account=self.account, date=self.date)


class SuspectPrice(models.Model):
    """A price that is used as it was supplied, and that staff must look at."""

    class Kind(models.TextChoices):
        CLOSE = "close", "A close far from the one before"
        FINAL = "final", "A final price far from the close before, or a rate that is not the compounded one"
        REVISED = "revised", "A final price that the stored figures no longer give"

    date = models.DateField()
    kind = models.CharField(max_length=10, choices=Kind)
    name = models.CharField(max_length=120, help_text="A series or an underlying.")
    value = models.DecimalField(**PRICE)
    previous = models.DecimalField("compared with", **PRICE)
    resolution = texts.SentenceField(max_length=500, blank=True, help_text="What staff did about it.")

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(name="one_suspicion", fields=["date", "kind", "name", "value"])
        ]

    def __str__(self) -> str:
        return say("{name} on {date}", name=self.get_name_display(), date=self.date)

    @property
    def about(self) -> models.Q:
        """Picks, among rows that have a series, those that its name covers."""
        return models.Q(series__code=self.name) | models.Q(series__product__underlying=self.name)

    def get_name_display(self) -> str:
        return names.fixing(self.name)


class Run(models.Model):
    """Work that is under way in parts. It is deleted as it ends."""

    class Kind(models.TextChoices):
        CLOSE = "close", "Marking and margins"
        COVER = "cover", "Requirements after the close"
        STRESS = "stress", "Stress test"

    kind = models.CharField(max_length=10, choices=Kind)
    date = models.DateField()
    given = models.JSONField(help_text="What was fixed as it began, and is the same for every part.")

    class Meta:
        constraints = [models.UniqueConstraint(name="one_run_a_day", fields=["kind", "date"])]

    def __str__(self) -> str:
        return say("{kind} of {date}", kind=self.get_kind_display(), date=self.date)


class Part(models.Model):
    """The accounts whose ids run from one to another. Its result is stored together with all that it writes."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="parts")
    first = models.BigIntegerField(null=True, blank=True)
    last = models.BigIntegerField(null=True, blank=True)
    result = models.JSONField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.run} #{self.pk}"


class Opening(models.Model):
    """One of the two files from which these books took over another system's."""

    class Kind(models.TextChoices):
        POSITIONS = "positions"
        COLLATERAL = "collateral"

    kind = models.CharField(max_length=10, choices=Kind, primary_key=True)
    date = models.DateField("as of the close of")
    digest = models.CharField(max_length=64)
    rows = models.BigIntegerField()
    loaded_at = models.DateTimeField()
    reason = texts.SentenceField()

    def __str__(self) -> str:
        return say("{kind} of {date}", kind=self.get_kind_display(), date=self.date)

    @classmethod
    def day(cls) -> datetime.date | None:
        return cls.objects.order_by("-kind").values_list("date", flat=True).first()


class Verification(models.Model):
    """A run of `verify` that found nothing."""

    at = models.DateTimeField()
    closed_through = models.DateField()

    changes_nothing = True  # so a command that writes only this is not listed among the shell's changes

    def __str__(self) -> str:
        return str(self.at)
