"""Where a member's events are sent, and each attempt to send one. Their times are real ones, even in the demo."""

from django.db import models
from django.utils import timezone

from core.db import guards, texts
from core.facts import dotted
from core.models.audited import SealedHistory
from members.models.messages import Event
from members.models.parties import Member
from members.models.people import User

PROGRESS = ["delivered", "again_from", "again_to", "failures", "due_at", "busy_until"]


class Webhook(models.Model):
    """A place in its member's feed of events. What it is owed is all that follows, so nothing is queued for it."""

    class Status(models.TextChoices):
        ACTIVE = "active"
        PAUSED = "paused"
        REMOVED = "removed"

    member = models.ForeignKey(Member, models.PROTECT, related_name="webhooks")
    url = models.CharField("address", max_length=500)
    status = models.CharField(max_length=10, choices=Status, default=Status.ACTIVE)
    delivered = models.BigIntegerField("delivered up to")
    again_from = models.BigIntegerField("sending again from", null=True, blank=True)
    again_to = models.BigIntegerField("sending again up to", null=True, blank=True)
    failures = models.PositiveIntegerField("failures in a row", default=0)
    due_at = models.DateTimeField("next attempt", default=timezone.now)
    busy_until = models.DateTimeField(null=True, blank=True)  # while an attempt is under way
    history = SealedHistory(excluded_fields=PROGRESS)

    class Meta:
        triggers = [guards.never_deleted(), guards.fixed("member", "url")]

    def __str__(self) -> str:
        """Without the query, in which some receivers take a key."""
        return self.url.partition("?")[0]

    @property
    def state(self) -> str:
        return "failing" if self.status == self.Status.ACTIVE and self.failures else self.status


class WebhookSecret(models.Model):
    """Signing needs the secret itself. It has a table of its own, with no history and no screen."""

    webhook = models.ForeignKey(Webhook, models.PROTECT, related_name="secrets")
    key = models.BinaryField()
    shown_to = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    expires_at = models.DateTimeField(null=True, blank=True)  # once another has taken its place

    def __str__(self) -> str:
        return str(self.webhook)


class WebhookAttempt(models.Model):
    """It is stored before anything is sent, so even one that a crash cuts short is shown."""

    class Status(models.TextChoices):
        SENDING = "sending"
        DELIVERED = "delivered"
        FAILED = "failed"
        INTERRUPTED = "interrupted"

    webhook = models.ForeignKey(Webhook, models.PROTECT, related_name="attempts", db_index=False)
    event = models.ForeignKey(Event, models.PROTECT, related_name="+", db_index=False)
    is_repeat = models.BooleanField("sent again", default=False)
    at = models.DateTimeField()
    status = models.CharField(max_length=12, choices=Status, default=Status.SENDING)
    answer = models.PositiveSmallIntegerField("HTTP status", null=True, blank=True)
    milliseconds = models.PositiveIntegerField(null=True, blank=True)
    detail = texts.SentenceField(blank=True)

    class Meta:
        indexes = [models.Index(name="attempts_in_order", fields=["webhook", "id"])]
        constraints = [
            models.UniqueConstraint(
                name="one_attempt_at_a_time", fields=["webhook"], condition=models.Q(status="sending")
            )
        ]
        triggers = [guards.final_once("status", "delivered", "failed", "interrupted")]

    def __str__(self) -> str:
        return dotted(self.webhook, self.event.sequence)
