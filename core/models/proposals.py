from django.conf import settings
from django.db import models

from core.db import guards, texts


class Proposal(models.Model):
    """A change that waits for a second person."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        APPROVED = "approved"
        DECLINED = "declined"

    kind = models.CharField(max_length=40)
    permission = models.CharField(max_length=100, help_text="What both people must hold.")
    summary = texts.SentenceField(max_length=300)
    arguments = models.JSONField()
    file = models.BinaryField(default=b"")
    effect = texts.SentencesField(default=list)
    reason = texts.SentenceField(max_length=500)
    proposed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    proposed_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING, db_index=True)
    decided_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+"
    )
    decided_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.CheckConstraint(
                name="two_people", condition=~models.Q(status="approved", decided_by=models.F("proposed_by"))
            )
        ]
        triggers = [
            guards.never_deleted(),
            guards.fixed(
                "kind", "permission", "summary", "arguments", "file", "effect", "reason", "proposed_by"
            ),
            guards.final_once("status", "approved", "declined"),
        ]

    def __str__(self) -> str:
        return self.summary
