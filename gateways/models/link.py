from django.db import models

from core.db import guards
from core.facts import coded

SIMULATOR, FILES = "gateways.simulator.gateway", "gateways.files.gateway"
TITLES = {SIMULATOR: "The simulator", FILES: "The file gateway"}


def title(gateway: str) -> str:
    return coded(gateway, TITLES.get(gateway, gateway))


class Link(models.Model):
    """The one row that says which gateway these books use, whatever the settings of a process say."""

    gateway = models.CharField(max_length=100)
    since = models.DateField(help_text="Statements are due from this day.")
    last_earlier_entry = models.BigIntegerField(editable=False)  # the ledger up to it is the opening balance
    stray = models.CharField("stray process", max_length=200, blank=True, help_text="It has another gateway.")
    stray_seen_at = models.DateTimeField("stray process seen at", null=True, blank=True)
    shut_at = models.DateTimeField(
        "gate shut at",
        null=True,
        blank=True,
        help_text="After a restore, nothing leaves until two people open it.",
    )
    journal = models.TextField(
        blank=True, editable=False
    )  # the file in which the simulator's tallies outlive a restore

    class Meta:
        verbose_name = verbose_name_plural = "gateway"
        constraints = [models.CheckConstraint(name="one_link", condition=models.Q(id=1))]
        triggers = [guards.never_deleted()]

    def __str__(self) -> str:
        return TITLES.get(self.gateway, self.gateway)

    def get_gateway_display(self) -> str:
        return title(self.gateway)

    @property
    def is_simulated(self) -> bool:
        return self.gateway == SIMULATOR
