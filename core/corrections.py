"""An edit of one record as a proposal, for the screens whose changes take two people."""

from collections.abc import Iterable
from copy import copy
from decimal import Decimal
from typing import Any

from django.core import serializers
from django.db.models import Model
from django.dispatch import Signal

from core import approvals, changes, money
from core.audit import Change
from core.facts import coded, joined, named, say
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
            field: Any = record._meta.get_field(name)
            stored = named(name.replace("_", " "), joined(" → ", (_text(old), _text(new))))
            words = joined(" → ", (_words(record, field, old), _words(record, field, new)))
            lines.append(coded(stored, named(field.verbose_name, words)))
    edited.send(type(record), record=change.save(record))
    return lines


def _text(value: Any) -> str:
    return money.plain(value) if isinstance(value, Decimal) else "—" if value in (None, "") else str(value)


def _words(record: Model, field: Any, value: Any) -> Any:
    """As a fact, for whoever approves it to read in any language."""
    labels = dict(getattr(field, "base_field", field).choices or ())
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if value in (None, "", []):
        return "—"
    if isinstance(value, list):
        return joined(", ", (labels.get(one) or _words(record, field, one) for one in value))
    if isinstance(value, Decimal):
        is_money = getattr(field, "decimal_places", 0) == 2
        return say("{value:,.2f$}", value=value) if is_money else say("{value:,f}", value=value.normalize())
    if isinstance(value, str) and hasattr(record, display := f"get_{field.name}_display"):
        record = copy(record)
        setattr(record, field.name, value)
        return getattr(record, display)()
    return say("{value}", value=value)
