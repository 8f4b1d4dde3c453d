from collections.abc import Collection
from datetime import date
from typing import Any

from django.db import transaction

from core import approvals
from core.audit import Change
from core.facts import say
from core.models import Proposal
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


def propose_copy(source: MarginEdition, *, effective_from: date, article: str, change: Change) -> Proposal:
    return approvals.propose(
        "edition",
        change=change,
        permission="instruments.change_marginedition",
        summary=say(
            "Copy the edition of {effective_from} to {day}",
            effective_from=source.effective_from,
            day=effective_from,
        ),
        source=source.pk,
        day=effective_from.isoformat(),
        article=article,
    )


@approvals.action("edition")
def _approved(proposal: Proposal, change: Change) -> list[str]:
    given = proposal.arguments
    source, day = MarginEdition.objects.get(pk=given["source"]), date.fromisoformat(given["day"])
    return [str(copy_edition(source, effective_from=day, article=given["article"], change=change))]
