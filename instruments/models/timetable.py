from datetime import date, datetime
from zoneinfo import ZoneInfo

from django.core.exceptions import ValidationError
from django.db import models

from core import clock
from core.facts import coded, joined, say, sense
from instruments import names
from instruments.models.rule import DatedRule, Rule


class SessionKind(models.TextChoices):
    """In the order in which sessions act when they share a minute."""

    DAILY_SETTLEMENT = "daily-settlement", "Daily settlement"
    EXPIRY_SETTLEMENT = "expiry-settlement", "Settlement at expiry"
    FAILED_DELIVERY = "failed-delivery", "Settlement of failed deliveries"
    DELIVERY = "delivery"
    ACCEPTANCE = "acceptance"
    ADMINISTRATION = "administration"
    RELEASES = "releases", "Collateral releases"
    DEPOSITS = "deposits", "Collateral deposits"
    CLOSE = "close", "Daily close"
    NOTIFICATION = "notification", "Delivery notification"


class SessionHours(DatedRule):
    class Zone(models.TextChoices):
        BOGOTA = "America/Bogota", "Bogotá"
        NEW_YORK = "America/New_York", "New York"

    kind = models.CharField(max_length=20, choices=SessionKind)
    scope = models.CharField(max_length=40, blank=True, help_text="Tells apart sessions of one kind.")
    opens = models.TimeField()
    closes = models.TimeField()
    closes_in = models.CharField(max_length=40, choices=Zone, default=Zone.BOGOTA)
    extends_to = models.TimeField(null=True, blank=True, help_text="The latest that it can be extended to.")

    class Meta(DatedRule.Meta):
        verbose_name_plural = "session hours"
        ordering = ["opens", "closes", "kind", "scope", "effective_from"]
        constraints = [
            models.UniqueConstraint(name="one_hours_a_day", fields=["kind", "scope", "effective_from"])
        ]

    def __str__(self) -> str:
        return say(
            "{name} from {effective_from}",
            name=coded(
                joined(" ", (self.kind, self.scope)),
                joined(": ", (self.get_kind_display(), self.get_scope_display())),
            ),
            effective_from=self.effective_from,
        )

    def clean(self) -> None:
        if self.opens and self.closes and not self.opens < self.closes <= (self.extends_to or self.closes):
            raise ValidationError("A session opens, then closes, and may then be extended.")

    def opens_on(self, day: date) -> datetime:
        return clock.at(day, self.opens)

    def closes_on(self, day: date) -> datetime:
        return clock.local(datetime.combine(day, self.closes, ZoneInfo(self.closes_in)))

    def latest_on(self, day: date) -> datetime:
        return clock.at(day, self.extends_to) if self.extends_to else self.closes_on(day)

    def get_scope_display(self) -> str:
        return names.scope(self.scope)


class CalendarChange(Rule):
    """A closing that staff add to the exchange's calendar, or one that they lift."""

    date = models.DateField(unique=True)
    is_business_day = models.BooleanField(default=False)

    class Meta(Rule.Meta):
        ordering = ["-date"]

    def __str__(self) -> str:
        return say(
            "{date} {state}",
            date=self.date,
            state=sense("open|a day") if self.is_business_day else sense("closed|a day"),
        )

    def clean(self) -> None:
        stored = CalendarChange.objects.filter(pk=self.pk).values_list("date", flat=True)
        if any(day and day <= clock.today() for day in (self.date, *stored)):
            raise ValidationError("Only a day that has not begun can be closed or opened.")


class ShippedFile(models.Model):
    """A rulebook file that has been loaded, so that staff's later changes are not loaded over."""

    name = models.CharField(max_length=200, primary_key=True)
    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.name
