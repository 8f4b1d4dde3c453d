from django.db import models

from core.db import guards, texts
from core.db.fields import MONEY
from core.facts import say
from members.models import Account, Member
from settlement.models.payments import KEPT, Concept, Obligation


class SetOff(models.Model):
    """Money that the house owed a member, applied to what that member had left unpaid."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    credit = texts.SentenceField("owed to it", max_length=200)
    debt = texts.SentenceField("owed by it", max_length=200)
    amount = models.DecimalField(**MONEY)

    class Meta:
        verbose_name = "set-off"
        ordering = ["-pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return say("Set-off {number}", number=self.pk)


class Part(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    concept = models.CharField(max_length=20, choices=Concept)
    amount = models.DecimalField(**MONEY)
    kept = models.DecimalField(**KEPT)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.account} {self.concept} {self.amount}"


class CarriedFlow(Part):
    """An account's part of what was set off against an obligation. With its own flows, these add up to what is left."""

    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="carried")

    class Meta:
        triggers = [guards.append_only()]


class SetOffPart(Part):
    """What a set-off that left no obligation open took from one account, or paid for it. A default undoes it.

    The first close at which the member is not overdue deletes it.
    """

    set_off = models.ForeignKey(SetOff, models.PROTECT, related_name="parts")
