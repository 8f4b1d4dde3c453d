from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator
from django.db import models

from core.db import guards
from core.db.fields import MAX_AMOUNT, PRICE
from core.facts import beside, coded, say
from core.models import Audited

# By a word in a figure's name. Any other is in pesos.
HIGHEST = {"minutes": 10_000, "unpriced": 1, "in-force": 1} | dict.fromkeys(
    ("days", "closes", "percent", "points", "wages", "fluctuations"), 1000
)


class Rule(Audited):
    """A row of the rulebook. Changing one outdates every `Rulebook` snapshot."""

    class Meta:
        abstract = True
        triggers = [guards.stamps("rules")]


class DatedRule(Rule):
    """A rule that holds from its date until a later row replaces it."""

    effective_from = models.DateField()
    article = models.CharField(max_length=200, help_text="Where the figures come from, or “operator”.")

    class Meta(Rule.Meta):
        abstract = True

    def get_article_display(self) -> str:
        return coded(self.article, "Set by the operator" if self.article == "operator" else self.article)


class Figure(DatedRule):
    """A single number of the rulebook, or of the operator where the rulebook gives none."""

    name = models.CharField(max_length=60)
    value = models.DecimalField(**PRICE, validators=[MinValueValidator(0)])
    meaning = models.CharField(max_length=200, blank=True)

    class Meta(DatedRule.Meta):
        ordering = ["name", "effective_from"]
        constraints = [models.UniqueConstraint(name="one_figure_a_day", fields=["name", "effective_from"])]

    def __str__(self) -> str:
        return say(
            "{name} from {effective_from}", name=self.get_name_display(), effective_from=self.effective_from
        )

    def clean(self) -> None:
        most = next((most for word, most in HIGHEST.items() if word in self.name), MAX_AMOUNT / 10)
        if self.value is not None and self.value > most:
            raise ValidationError({"value": say("{name} is at most {most:,.0f}.", name=self.name, most=most)})
        if most == 1 and self.value not in (None, 0, 1):
            raise ValidationError({"value": say("{name} is 0 or 1.", name=self.name)})

    def get_name_display(self) -> str:
        return beside(self.name, self.meaning) if self.meaning else self.name

    def get_meaning_display(self) -> str:
        return say("{meaning}", meaning=self.meaning)
