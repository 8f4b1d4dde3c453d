from django.db import models

from core import guards
from core.fields import MONEY, finite
from members.models import Agent, Member


class Transfer(models.Model):
    """One instruction to the bank or the depository. Sending it again never makes a second."""

    class Direction(models.TextChoices):
        IN = "in", "To the house"
        OUT = "out", "From the house"

    class Status(models.TextChoices):
        SENT = "sent"
        CONFIRMED = "confirmed"
        REFUSED = "refused"

    reference = models.CharField(max_length=35, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="transfers")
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
    sent_at = models.DateTimeField()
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
            guards.final_once("status", "confirmed", "refused"),
        ]

    def __str__(self) -> str:
        return self.reference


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
