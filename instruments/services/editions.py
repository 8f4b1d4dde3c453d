from collections.abc import Collection
from datetime import date
from typing import Any

from django.db import transaction

from core.audit import Change
from instruments.models import MarginEdition


@transaction.atomic
def copy_edition(
    source: MarginEdition,
    *,
    effective_from: date,
    article: str,
    change: Change,
    without: Collection[str] = (),
) -> MarginEdition:
    """A new edition that starts with another's figures, since each edition applies whole."""
    edition = change.save(MarginEdition(effective_from=effective_from, article=article))
    parameters, offsets = list(source.parameters.exclude(name__in=without)), list(source.offsets.all())
    rows: list[Any] = [*parameters, *offsets]
    for row in rows:
        row.pk, row.edition, row._state.adding = None, edition, True
    change.create_all(parameters)
    change.create_all(offsets)
    return edition
