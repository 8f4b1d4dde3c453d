import uuid

from django.db import models

from core.db.fields import MONEY
from members.models import Member


class SimulatedBehaviour(models.Model):
    """How the simulator treats what a member must send to the house. Without a row, it confirms at once."""

    member = models.OneToOneField(Member, models.CASCADE)
    refusals = models.PositiveIntegerField(default=0, help_text="How many more transfers it refuses.")
    delay_minutes = models.PositiveIntegerField(default=0)
    repeats = models.BooleanField(default=False, help_text="It sends each reply twice.")

    def __str__(self) -> str:
        return str(self.member)


class SimulatedEntry(models.Model):
    """A line of the simulated bank's and depository's own books. A positive quantity came to the house."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    at = models.DateTimeField()
    asset = models.CharField(max_length=40)
    quantity = models.DecimalField(**MONEY)
    reference = models.CharField(max_length=35, blank=True, db_index=True)
    party = models.CharField(max_length=40, blank=True)
    is_return = models.BooleanField(default=False)
    is_stated = models.BooleanField(default=False)

    class Meta:
        verbose_name_plural = "simulated entries"
        indexes = [models.Index(name="unstated", fields=["at"], condition=models.Q(is_stated=False))]

    def __str__(self) -> str:
        return f"{self.reference} {self.quantity} {self.asset}"
