from decimal import Decimal

import pgtrigger
from django.db import models

from core.db import guards, texts
from core.db.fields import MONEY, finite
from core.facts import coded, joined
from core.models import Job
from gateways.models import link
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
        RETURNED = "returned", "Came back"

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
    description = texts.SentenceField(max_length=140)
    priority = models.PositiveSmallIntegerField(default=1)
    status = models.CharField(max_length=10, choices=Status, default=Status.SENT)
    reason = texts.SentenceField(max_length=200, blank=True)
    ground = models.CharField(max_length=10, choices=Ground, blank=True, default="")
    new_asset = models.CharField(max_length=40, blank=True, help_text="After a corporate event.")
    new_quantity = models.DecimalField(**MONEY, null=True, blank=True, help_text="After a corporate event.")
    sent_at = models.DateTimeField()
    passed_at = models.DateTimeField(
        "passed the gate at", null=True, blank=True, help_text="From then on, it may have left the house."
    )
    handed_at = models.DateTimeField("handed over at", null=True, blank=True)
    gateway = models.CharField(max_length=100, blank=True, help_text="No other can answer it.")
    party_bic = models.CharField("party's BIC", max_length=11, blank=True)
    party_account = models.CharField("party's account", max_length=34, blank=True)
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
            guards.final_once("status", "refused", "stopped", "returned"),
            pgtrigger.Protect(
                name="only_comes_back",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition("OLD.status = 'confirmed' AND NEW.status <> 'returned'"),
            ),
        ]

    def __str__(self) -> str:
        return self.reference

    @property
    def has_failed(self) -> bool:
        """It has left nothing moved, and never will."""
        return self.status in (self.Status.REFUSED, self.Status.STOPPED, self.Status.RETURNED)

    @property
    def party(self) -> Agent | Member | None:
        """Whose account is at the other end."""
        return self.agent or self.member

    @property
    def sign(self) -> int:
        return 1 if self.direction == self.Direction.IN else -1

    @property
    def key(self) -> str:
        """Of its entry in the ledger."""
        return f"transfer:{self.reference}"

    @property
    def return_key(self) -> str:
        return f"return:{self.reference}"

    @property
    def is_at_the_gate(self) -> bool:
        return self.direction == self.Direction.OUT and self.status == self.Status.SENT and not self.passed_at

    @property
    def lot(self) -> tuple[str, Decimal]:
        """The asset and quantity that it stands for now."""
        return (
            (self.asset, self.quantity) if self.new_quantity is None else (self.new_asset, self.new_quantity)
        )

    def get_gateway_display(self) -> str:
        return link.title(self.gateway)

    def get_on_answer_display(self) -> str:
        return Job(name=self.on_answer).get_name_display()


class Withheld(models.Model):
    """What would leave if the gate were open. The row goes when it leaves, or is set off."""

    subject = models.CharField(max_length=80, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="+")
    description = texts.SentenceField(max_length=140)
    asset = models.CharField(max_length=40)
    quantity = models.DecimalField(**MONEY)
    reason = models.CharField(max_length=40)
    detail = texts.SentenceField()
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
        RETURNED = "returned", "Came back"

    class Effect(models.TextChoices):
        APPLIED = "applied"
        PART = "part", "Settled a part"
        NONE = "none", "Told nothing new"
        CONTRADICTS = "contradicts", "Contradicts what is stored"
        UNMATCHED = "unmatched", "Matches no transfer"
        UNREADABLE = "unreadable"

    reference = models.CharField(max_length=200)
    transfer = models.ForeignKey(Transfer, models.PROTECT, null=True, blank=True, related_name="replies")
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    reason = texts.SentenceField(max_length=200, blank=True)
    effect = models.CharField(max_length=12, choices=Effect, db_index=True)
    quantity = models.DecimalField(**MONEY, null=True, blank=True, help_text="Of a partial settlement.")
    part = models.CharField(max_length=64, blank=True, editable=False)  # the same in a repeat of that part
    received_at = models.DateTimeField()
    resolution = texts.SentenceField(max_length=500, blank=True, help_text="What staff did about it.")

    class Meta:
        verbose_name_plural = "replies"
        indexes = [
            models.Index(name="returned_replies", fields=["id"], condition=models.Q(outcome="returned"))
        ]
        ordering = ["-pk"]
        triggers = [
            guards.never_deleted(),
            guards.fixed("reference", "transfer", "outcome", "reason", "effect", "received_at"),
        ]

    def __str__(self) -> str:
        return joined(" ", (self.reference, coded(self.outcome, self.get_outcome_display())))
