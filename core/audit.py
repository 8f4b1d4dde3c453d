"""Writing reference data with its history. `update()` and plain bulk writes leave none: use these."""

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from django.contrib.auth import get_user_model
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models
from simple_history.utils import bulk_create_with_history

from core import clock
from core.db import guards
from core.errors import Invalid
from core.facts import dotted, joined, named, say

Record = TypeVar("Record", bound=models.Model)
origin: ContextVar[str] = ContextVar("origin", default="")  # set while a shell's command runs


def with_origin(reason: str | None) -> str:
    return dotted(reason, origin.get())


@dataclass(frozen=True)
class Change:
    """Who is changing reference data, and why."""

    actor: Any
    reason: str

    @classmethod
    def by_system(cls, name: str, reason: str) -> Change:
        """A change that no signed-in person makes. Its actor is a user that cannot sign in."""
        actor, _ = get_user_model().objects.get_or_create(
            username=f"system:{name}", defaults={"is_active": False, "password": "!"}
        )
        return cls(actor, reason)

    def save(self, record: Record) -> Record:
        try:
            record.full_clean()
        except ValidationError as error:
            (name, texts), *others = error.message_dict.items()
            if not others and name != NON_FIELD_ERRORS:
                raise Invalid(named(name, joined(" ", texts)), field=name) from None
            problems = [
                text if field == NON_FIELD_ERRORS else named(field, text)
                for field, texts in error.message_dict.items()
                for text in texts
            ]
            raise Invalid(
                say("This {verbose_name} is not valid:", verbose_name=record._meta.verbose_name),
                details=problems,
            ) from None
        if frozen := _fixed_changes(record):
            raise Invalid(
                say("The {frozen} of {record} cannot change.", frozen=joined(", ", frozen), record=record)
            )
        self.sign(record).save()
        return record

    def sign(self, record: Record) -> Record:
        record.__dict__.update(_history_user=self.actor, _change_reason=self.reason)
        return record

    def create_all(self, records: Sequence[Record]) -> None:
        if records:
            bulk_create_with_history(
                records,
                type(records[0]),
                batch_size=5000,
                default_user=self.actor,
                default_date=clock.now(),
                default_change_reason=with_origin(self.reason),
            )


def _fixed_changes(record: models.Model) -> list[str]:
    """The database would refuse these too, but without naming them."""
    names = guards.fixed_fields(type(record))
    stored = type(record)._default_manager.filter(pk=record.pk).first() if names and record.pk else None
    return [name for name in names if stored and getattr(stored, name) != getattr(record, name)]
