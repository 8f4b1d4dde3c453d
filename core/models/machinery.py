from typing import ClassVar

from django.db import models
from django.utils import timezone

from core.db import texts
from core.facts import coded, say


class SimulatedTime(models.Model):
    """While this one row exists, it is the time for every process on these books."""

    at = models.DateTimeField()

    class Meta:
        constraints = [models.CheckConstraint(name="one_clock", condition=models.Q(id=1))]

    def __str__(self) -> str:
        return self.at.isoformat()


class Stamp(models.Model):
    name = models.CharField(max_length=80, primary_key=True)
    token = models.UUIDField()

    def __str__(self) -> str:
        return self.name


class Job(models.Model):
    """Work that is owed. The row goes in the transaction that does the work. Its times are real ones."""

    TITLES: ClassVar[dict[str, str]] = {}  # by name, as each kind is registered

    name = models.CharField(max_length=80)
    arguments = models.JSONField(default=dict)
    request_id = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    resend_at = models.DateTimeField(db_index=True)
    failures = models.PositiveIntegerField(default=0)
    last_error = texts.SentenceField(blank=True)

    def __str__(self) -> str:
        return say("{name} #{number}", name=self.get_name_display(), number=self.pk)

    def get_name_display(self) -> str:
        return coded(self.name, self.TITLES.get(self.name) or self.name)
