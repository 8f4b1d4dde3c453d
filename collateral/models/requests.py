from django.conf import settings
from django.db import models
from django.db.models import Q

from collateral.models.assets import Asset
from collateral.models.cover import Purpose
from core import money, wording
from core.db import guards, texts
from core.db.fields import MONEY
from core.facts import say, sense
from gateways.models import Transfer
from members.models import Account, Member


class Request(models.Model):
    """A deposit has only an incoming side, a release only an outgoing one, and a substitution both."""

    class Kind(models.TextChoices):
        DEPOSIT = "deposit", sense("Deposit|a request")
        RELEASE = "release", sense("Release|a request")
        SUBSTITUTION = "substitution"

    class Status(models.TextChoices):
        RECEIVED = "received", "Received, and waiting for its hour"
        RECEIVING = "receiving", "Waiting for the incoming asset"
        RELEASING = "releasing", "Sending the outgoing asset"
        RETURNING = "returning", "Returning the incoming asset"
        SETTLED = "settled"
        REFUSED = "refused"
        CANCELLED = "cancelled"

    LIVE = (Status.RECEIVED, Status.RECEIVING, Status.RELEASING)

    account = models.ForeignKey(Account, models.PROTECT, related_name="requests")
    kind = models.CharField(max_length=20, choices=Kind)
    purpose = models.CharField(max_length=20, choices=Purpose, default=Purpose.POSITION)
    in_asset = models.ForeignKey(
        Asset, models.PROTECT, null=True, blank=True, related_name="+", verbose_name="incoming asset"
    )
    in_quantity = models.DecimalField("incoming quantity", **MONEY, null=True, blank=True)
    out_asset = models.ForeignKey(
        Asset, models.PROTECT, null=True, blank=True, related_name="+", verbose_name="outgoing asset"
    )
    out_quantity = models.DecimalField("outgoing quantity", **MONEY, null=True, blank=True)
    withheld = models.DecimalField(
        **MONEY,
        default=money.ZERO,
        help_text="The value that a substitution will take away, not counted meanwhile.",
    )
    is_even = models.BooleanField(
        default=False, help_text="A substitution that takes out no more than it brings, counted or not."
    )
    is_remainder = models.BooleanField(default=False, help_text="The house returns what a default has left.")
    status = models.CharField(max_length=10, choices=Status, default=Status.RECEIVED)
    reason = models.CharField(max_length=40, blank=True)
    detail = texts.SentenceField(blank=True)
    transfer = models.OneToOneField(Transfer, models.PROTECT, null=True, blank=True, related_name="request")
    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    received_at = models.DateTimeField()
    due_at = models.DateTimeField(help_text="When the house acts on it.")
    ended_at = models.DateTimeField(null=True, blank=True, db_index=True)

    class Meta:
        ordering = ["-pk"]
        triggers = [
            guards.never_deleted(),
            guards.fixed(
                "account", "kind", "purpose", "in_asset", "in_quantity", "out_asset", "out_quantity"
            ),
            guards.final_once("status", "settled", "refused", "cancelled"),
        ]

    def __str__(self) -> str:
        return say("{kind} {number}", kind=self.get_kind_display(), number=self.pk)

    @property
    def subject(self) -> str:
        return f"request:{self.pk}"

    @property
    def ground(self) -> str:
        if self.is_remainder:
            return Transfer.Ground.REMAINDER
        return Transfer.Ground.EXCHANGE if self.is_even else Transfer.Ground.COLLATERAL

    def get_reason_display(self) -> str:
        return wording.reason(self.reason)


class Extension(models.Model):
    """Later hours on one day, for a member and those that it clears for (art. 8.1, item 4)."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="extensions")
    until = models.DateTimeField()
    covers_releases = models.BooleanField(help_text="Of securities. It covers deposits in any case.")
    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    requested_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("{member} until {until}", member=self.member, until=self.until)


class Call(models.Model):
    """A demand for more collateral by a deadline."""

    class Status(models.TextChoices):
        OPEN = "open", sense("Open|a call")
        ESCALATED = "escalated"
        MET = "met"
        LAPSED = "lapsed"

    account = models.ForeignKey(Account, models.PROTECT, related_name="calls")
    purpose = models.CharField(max_length=20, choices=Purpose)
    amount = models.DecimalField(**MONEY, help_text="What was lacking when it was made, or last raised.")
    target = models.DecimalField(**MONEY, help_text="It is met once the collateral counts for this much.")
    unpaid = models.DecimalField(
        **MONEY,
        default=money.ZERO,
        help_text="Of the target, the account's debts. It falls as they are paid.",
    )
    last_quote = models.BigIntegerField(
        null=True, editable=False, help_text="The newest intraday price when its target was set."
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    issued_at = models.DateTimeField()
    deadline = models.DateTimeField()
    remind_at = models.DateTimeField()
    reminders = models.PositiveSmallIntegerField(default=0)
    escalated_at = models.DateTimeField(null=True, blank=True)
    ended_at = models.DateTimeField(null=True, blank=True)

    LABELS = {"target": "collateral to reach"}

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                name="one_live_call", fields=["account", "purpose"], condition=Q(ended_at=None)
            )
        ]
        triggers = [guards.never_deleted(), guards.final_once("status", "met", "lapsed")]

    def __str__(self) -> str:
        return say("Call {number} on {account}", number=self.pk, account=self.account)
