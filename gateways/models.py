from decimal import Decimal

from django.db import models

from core import guards
from core.fields import MONEY, finite
from members.models import Account, Agent, Member


class Transfer(models.Model):
    """One instruction to the bank or the depository. Sending it again never makes a second."""

    class Direction(models.TextChoices):
        IN = "in", "To the house"
        OUT = "out", "From the house"

    class Status(models.TextChoices):
        SENT = "sent"
        CONFIRMED = "confirmed"
        REFUSED = "refused"
        STOPPED = "stopped", "Stopped by the house"

    class Ground(models.TextChoices):
        """Why it is made. The gate asks more of some than of others."""

        SETTLEMENT = "settlement"
        COLLATERAL = "collateral"
        EXCHANGE = "exchange", "A substitution that loses no value"
        REMAINDER = "remainder", "What a default has left"
        INCOME = "income", "Paid by an issuer"

    reference = models.CharField(max_length=35, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, null=True, blank=True, related_name="transfers")
    agent = models.ForeignKey(Agent, models.PROTECT, null=True, blank=True, related_name="transfers")
    direction = models.CharField(max_length=3, choices=Direction)
    asset = models.CharField(max_length=40)
    quantity = models.DecimalField(**MONEY)
    isin = models.CharField("ISIN", max_length=12, blank=True)
    is_nominal = models.BooleanField(default=False, help_text="The quantity is a bond's nominal.")
    is_trade = models.BooleanField(default=False, help_text="It settles a trade, and is not collateral.")
    description = models.CharField(max_length=140)
    priority = models.PositiveSmallIntegerField(default=1)
    status = models.CharField(max_length=10, choices=Status, default=Status.SENT)
    reason = models.CharField(max_length=200, blank=True)
    ground = models.CharField(max_length=10, choices=Ground, blank=True, default="")
    new_asset = models.CharField(max_length=40, blank=True, help_text="After a corporate event.")
    new_quantity = models.DecimalField(**MONEY, null=True, blank=True, help_text="After a corporate event.")
    sent_at = models.DateTimeField()
    passed_at = models.DateTimeField(
        "passed the gate at", null=True, blank=True, help_text="From then on, it may have left the house."
    )
    answered_at = models.DateTimeField(null=True, blank=True)
    on_answer = models.CharField(max_length=80, help_text="The job that acts on the answer.")

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.CheckConstraint(name="transfer_positive", condition=models.Q(quantity__gt=0)),
            finite("transfer_finite", "quantity"),
        ]
        indexes = [models.Index(name="unanswered", fields=["sent_at"], condition=models.Q(status="sent"))]
        triggers = [
            guards.never_deleted(),
            guards.fixed("reference", "member", "direction", "asset", "quantity"),
            guards.final_once("status", "confirmed", "refused", "stopped"),
        ]

    def __str__(self) -> str:
        return self.reference

    @property
    def has_failed(self) -> bool:
        """It moved nothing, and never will."""
        return self.status in (self.Status.REFUSED, self.Status.STOPPED)

    @property
    def is_at_the_gate(self) -> bool:
        return self.direction == self.Direction.OUT and self.status == self.Status.SENT and not self.passed_at

    @property
    def lot(self) -> tuple[str, Decimal]:
        """The asset and quantity that it stands for now."""
        return (
            (self.asset, self.quantity) if self.new_quantity is None else (self.new_asset, self.new_quantity)
        )


class Withheld(models.Model):
    """What would leave if the gate were open. The row goes when it leaves, or is set off."""

    subject = models.CharField(max_length=80, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="+")
    description = models.CharField(max_length=140)
    asset = models.CharField(max_length=40)
    quantity = models.DecimalField(**MONEY)
    reason = models.CharField(max_length=40)
    detail = models.TextField()
    since = models.DateTimeField()

    class Meta:
        verbose_name = "withheld transfer"
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.description


class Reply(models.Model):
    """Everything that an outside system has said, whether or not it changed anything."""

    class Outcome(models.TextChoices):
        CONFIRMED = "confirmed"
        REFUSED = "refused"
        PENDING = "pending"

    class Effect(models.TextChoices):
        APPLIED = "applied"
        NONE = "none", "Told nothing new"
        CONTRADICTS = "contradicts", "Contradicts what is stored"
        UNMATCHED = "unmatched", "Matches no transfer"
        UNREADABLE = "unreadable"

    reference = models.CharField(max_length=200)
    transfer = models.ForeignKey(Transfer, models.PROTECT, null=True, blank=True, related_name="replies")
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    reason = models.CharField(max_length=200, blank=True)
    effect = models.CharField(max_length=12, choices=Effect, db_index=True)
    received_at = models.DateTimeField()
    resolution = models.CharField(max_length=500, blank=True, help_text="What staff did about it.")

    class Meta:
        verbose_name_plural = "replies"
        ordering = ["-pk"]
        triggers = [
            guards.never_deleted(),
            guards.fixed("reference", "transfer", "outcome", "reason", "effect", "received_at"),
        ]

    def __str__(self) -> str:
        return f"{self.reference} {self.outcome}"


class SimulatedBehaviour(models.Model):
    """How the simulator treats what a member must send to the house. Without a row, it confirms at once."""

    member = models.OneToOneField(Member, models.CASCADE)
    refusals = models.PositiveIntegerField(default=0, help_text="How many more transfers it refuses.")
    delay_minutes = models.PositiveIntegerField(default=0)
    repeats = models.BooleanField(default=False, help_text="It sends each reply twice.")

    def __str__(self) -> str:
        return str(self.member)
