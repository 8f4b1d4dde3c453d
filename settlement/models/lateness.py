from django.db import models

from core.db import guards, texts
from core.db.fields import MONEY
from core.facts import coded, joined
from members.models import Member


class LateEvent(models.Model):
    """A clearing member's failure to pay or deliver on time: a *retardo*."""

    subject = models.CharField(max_length=80, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="late_events")
    description = texts.SentenceField(max_length=200)
    amount = models.DecimalField(**MONEY)
    began_at = models.DateTimeField()
    default_notice_at = models.DateTimeField(null=True, blank=True)
    ended_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-pk"]
        triggers = [guards.never_deleted(), guards.fixed("subject", "member", "amount", "began_at")]

    def __str__(self) -> str:
        return self.description

    @property
    def status(self) -> str:
        return "ended" if self.ended_at else "default-notice" if self.default_notice_at else "late"

    def get_subject_display(self) -> str:
        kind, *numbers = self.subject.split(":")
        return coded(self.subject, joined(" ", (kind, *numbers)))
