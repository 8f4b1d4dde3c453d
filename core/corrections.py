"""An edit of one record as a proposal, for the screens whose changes take two people."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.core import serializers
from django.db.models import Model
from django.dispatch import Signal

from core import approvals, changes, money
from core.audit import Change
from core.facts import joined, named, say
from core.models import Proposal

# Sent with `record`, once a person's edit of it is stored.
edited = Signal()


def propose(record: Model, changed: Iterable[str], *, change: Change) -> Proposal:
    meta, is_new = record._meta, record._state.adding
    fields = [field.name for field in meta.concrete_fields if is_new or field.name in changed]
    return approvals.propose(
        "edit",
        change=change,
        permission=f"{meta.app_label}.change_{meta.model_name}",
        summary=say("Add {kind}: {record}", kind=meta.verbose_name_raw, record=record)
        if is_new
        else say("Change {kind}: {record}", kind=meta.verbose_name_raw, record=record),
        record=serializers.serialize("json", [record], fields=fields),
        fields=fields,
        is_new=is_new,
    )


@approvals.action("edit")
def _edit(proposal: Proposal, change: Change) -> list[str]:
    """Only the proposed fields change, whatever else has happened to the record since."""
    given, is_new = (
        next(serializers.deserialize("json", proposal.arguments["record"])).object,
        proposal.arguments["is_new"],
    )
    changes.hold(type(given))
    record, lines = given if is_new else type(given)._default_manager.get(pk=given.pk), []
    for name in proposal.arguments["fields"]:
        old, new = None if is_new else getattr(record, name), getattr(given, name)
        setattr(record, name, new)
        if _text(old) != _text(new):
            lines.append(named(name.replace("_", " "), joined(" → ", (_text(old), _text(new)))))
    edited.send(type(record), record=change.save(record))
    return lines


def _text(value: Any) -> str:
    return money.plain(value) if isinstance(value, Decimal) else "—" if value in (None, "") else str(value)
