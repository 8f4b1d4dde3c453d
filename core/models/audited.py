from typing import Any

from django.db import models
from simple_history.models import HistoricalRecords

from core import guards


class SealedHistory(HistoricalRecords):
    """History that the database lets nobody rewrite."""

    def __init__(self, **options: Any) -> None:
        reason = models.TextField(null=True)
        super().__init__(history_change_reason_field=reason, **options)

    def get_meta_options(self, model: type[models.Model]) -> dict[str, Any]:
        return {**super().get_meta_options(model), "triggers": [guards.append_only()]}


class Audited(models.Model):
    """Reference data: each change records who, when, what and why. Write it through `core.audit`."""

    history = SealedHistory(inherit=True)

    class Meta:
        abstract = True
