from django.db import models
from django.utils import timezone
from django.utils.translation import gettext

from core.db import guards, texts
from core.facts import Text
from core.templatetags.figures import pesos
from core.wording import local
from members.models.parties import Member
from members.models.people import User


class Event(models.Model):
    """Something that a member should know. The feed, the portal and e-mail all carry these.

    It gets its sequence after it is committed, so sequences have no gaps and never appear out of order.
    """

    member = models.ForeignKey(Member, models.PROTECT, related_name="events", db_index=False)
    sequence = models.BigIntegerField(null=True, blank=True)
    at = models.DateTimeField()
    kind = models.CharField(max_length=60)
    subject = models.CharField(max_length=60, blank=True, db_index=True)
    wording = models.TextField()
    data = texts.SentencesField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_event_a_place", fields=["member", "sequence"])]
        indexes = [models.Index(name="unpublished", fields=["id"], condition=models.Q(sequence=None))]
        triggers = [
            guards.never_deleted(),
            guards.fixed("member", "at", "kind", "subject", "wording", "data"),
        ]

    def __str__(self) -> str:
        return f"{self.member} {self.kind}"

    @property
    def text(self) -> str:
        """In the reader's language."""
        shown = {
            name: pesos(value)
            if name == "amount"
            else local(value)
            if name in ("what", "detail") or isinstance(value, Text)
            else value
            for name, value in self.data.items()
        }
        return gettext(self.wording).format(**shown)


class KeptAnswer(models.Model):
    """The answer to a request, stored in the same transaction, for when it is sent again."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=200)
    fingerprint = models.CharField(max_length=64)
    answer = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_answer_a_key", fields=["user", "key"])]

    def __str__(self) -> str:
        return self.key
