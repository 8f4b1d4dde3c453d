from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from core.db.fields import AT_MOST_A_PRICE, PERCENT, POSITIVE, PRICE
from core.facts import joined, say
from instruments.models.rule import DatedRule, Rule

NOT_NEGATIVE = MinValueValidator(0)
AT_MOST_ALL = MaxValueValidator(100)


class MarginEdition(DatedRule):
    """The latest edition in force applies whole: nothing carries over from an earlier one."""

    class Meta(DatedRule.Meta):
        ordering = ["-effective_from"]
        constraints = [models.UniqueConstraint(name="one_edition_a_day", fields=["effective_from"])]

    def __str__(self) -> str:
        return say("Edition of {effective_from}", effective_from=self.effective_from)


class MarginParameters(Rule):
    class Grouping(models.TextChoices):
        TOGETHER = "together", "One group for all that the row covers"
        PRODUCT = "product", "A group for each product"
        EXPIRY = "expiry", "A group for each expiry"

    class Band(models.TextChoices):
        DURATION = "duration", "Modified duration, in years"
        RANK = "rank", "Rank among the listed expiries"
        TENOR = "tenor", "Months of term left, rounded up"
        MONTH = "month", "Calendar months after the current one"

    edition = models.ForeignKey(MarginEdition, models.PROTECT, related_name="parameters")
    name = models.CharField(max_length=40)
    classes = ArrayField(models.CharField(max_length=40), help_text="The margin classes that the row covers.")
    grouping = models.CharField(max_length=10, choices=Grouping, default=Grouping.PRODUCT)
    band = models.CharField(max_length=10, choices=Band, blank=True)
    band_from = models.DecimalField(**PERCENT, null=True, blank=True, help_text="Included.")
    band_below = models.DecimalField(**PERCENT, null=True, blank=True, help_text="Not included.")
    offset_name = models.CharField(max_length=40, blank=True, help_text="Its name in offsets, if it differs.")
    scenarios = models.PositiveSmallIntegerField("price moves", choices=[(3, "3"), (11, "11")])
    fluctuation = models.DecimalField(**PERCENT, validators=[POSITIVE, AT_MOST_ALL], help_text="Percent.")
    volatility_shift = models.DecimalField(
        **PERCENT,
        null=True,
        blank=True,
        validators=[NOT_NEGATIVE, AT_MOST_ALL],
        help_text="Percent. For options.",
    )
    spread_factor = models.DecimalField(**PERCENT, validators=[NOT_NEGATIVE])
    spread_minimum = models.DecimalField(**PRICE, validators=[NOT_NEGATIVE, AT_MOST_A_PRICE])
    trigger = models.DecimalField(
        **PERCENT, validators=[POSITIVE], help_text="The move, in percent, that starts an extraordinary call."
    )

    class Meta(Rule.Meta):
        verbose_name_plural = "margin parameters"
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(name="one_row_a_name", fields=["edition", "name"])]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if {self.band_from is None, self.band_below is None} != {not self.band}:
            raise ValidationError("A band needs its measure and both its bounds.")
        if self.band_from is not None and self.band_below is not None and self.band_from >= self.band_below:
            raise ValidationError("A band must end above its start.")
        rivals = MarginParameters.objects.filter(edition=self.edition_id, classes__overlap=self.classes or [])
        if self.band:
            rivals = rivals.exclude(band=self.band, band_from__gte=self.band_below)
            rivals = rivals.exclude(band=self.band, band_below__lte=self.band_from)
        if rival := rivals.exclude(pk=self.pk).first():
            raise ValidationError(say("The row {rival} already covers some of these series.", rival=rival))


class OffsetRule(Rule):
    edition = models.ForeignKey(MarginEdition, models.PROTECT, related_name="offsets")
    order = models.PositiveIntegerField()
    first = models.CharField(max_length=40)
    second = models.CharField(max_length=40)
    first_ratio = models.DecimalField(**PERCENT, default=1, validators=[POSITIVE])
    second_ratio = models.DecimalField(**PERCENT, default=1, validators=[POSITIVE])
    hedged = models.BooleanField(default=False, help_text="The first ratio is the second's hedge ratio.")
    same_expiry = models.BooleanField(default=False)
    credit = models.DecimalField(**PERCENT, validators=[NOT_NEGATIVE, AT_MOST_ALL], help_text="Percent.")

    LABELS = {"first": "first group", "second": "second group"}

    class Meta(Rule.Meta):
        ordering = ["edition", "order"]
        constraints = [models.UniqueConstraint(name="one_rule_a_place", fields=["edition", "order"])]

    def __str__(self) -> str:
        return f"{self.first} / {self.second}"

    def clean(self) -> None:
        rows = MarginParameters.objects.filter(edition=self.edition_id).values_list("name", "offset_name")
        if unknown := {self.first, self.second} - {offset_name or name for name, offset_name in rows}:
            raise ValidationError(
                say("The edition has no parameters called {unknown}.", unknown=joined(", ", sorted(unknown)))
            )
