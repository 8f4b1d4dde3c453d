from django.db import models

from core import guards
from core.models import Audited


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
