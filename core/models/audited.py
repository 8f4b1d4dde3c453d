from typing import Any

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models
from simple_history.models import HistoricalRecords

from core import changes, clock
from core.db import guards, texts


class SealedHistory(HistoricalRecords):
    """History that the database lets nobody rewrite."""

    def __init__(self, **options: Any) -> None:
        reason = texts.SentenceField(null=True)
        super().__init__(history_change_reason_field=reason, **options)

    def create_historical_record(self, instance: Any, history_type: str, using: str | None = None) -> None:
        instance._history_date = clock.now()  # the one clock, so that a fee for a change falls on its day
        super().create_historical_record(instance, history_type, using)

    def get_meta_options(self, model: type[models.Model]) -> dict[str, Any]:
        # A simulated clock stands still, so only the id keeps changes in order.
        return {
            **super().get_meta_options(model),
            "ordering": ["-history_id"],
            "triggers": [guards.append_only()],
        }


class Audited(models.Model):
    """Reference data: each change records who, when, what and why. Write it through `core.audit`."""

    history = SealedHistory(inherit=True)

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with changes.guarded(self):
            super().save(*args, **kwargs)

    def full_clean(self, *args: Any, **kwargs: Any) -> None:
        """So that a form shows what stands in the way."""
        super().full_clean(*args, **kwargs)
        unchecked = {*(kwargs.get("exclude") or ())}
        is_whole = all(
            getattr(self, field.attname) is not None
            for field in self._meta.concrete_fields
            if field.name in unchecked and not (field.null or field.primary_key)
        )
        if is_whole and (found := changes.obstacles(self)):
            raise ValidationError({NON_FIELD_ERRORS: found})
