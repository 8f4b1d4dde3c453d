"""How staff pages show a field: in the reader's language, and without a query for each row.

A model words a field itself with Django's `get_NAME_display`. That is how a code gets its words, and a sign its payer.
"""

import json
from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.contrib import admin
from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from core import money, wording
from core.db.texts import SentenceField, SentencesField
from core.facts import joined
from core.templatetags.figures import figure, lot
from core.web import cells

PERCENTS = {
    *("coupon", "credit", "fluctuation", "haircut", "limit_share"),
    *("move", "percent", "trigger", "volatility", "volatility_shift"),
}
# What is looked up or typed, letter for letter.
CODES = {"command", "key", "request_id"}


def shown_column(model: type[models.Model], name: Any) -> Any:
    """A display of the field for a list, an inline or a record. What is no field comes back as it is."""
    if name == "__str__":
        return _name_column(model)
    try:
        field: Any = model._meta.get_field(name) if isinstance(name, str) else None
    except FieldDoesNotExist:
        return _state_column(name) if name in ("state", "status") else name
    if field is None or not field.concrete or field.name != name:
        return name

    @admin.display(description=field.verbose_name, ordering=name)
    def column(record: models.Model) -> str:
        shown = shown_field(record, field)
        return format_html('<span class="number">{}</span>', shown) if shown and _is_number(field) else shown

    column.__name__ = f"number_{name}" if _is_number(field) else name
    return column


def shown_field(record: models.Model, field: Any) -> str:
    """As HTML, and empty if the record has no such value."""
    value = getattr(record, field.name)
    if value in (None, "", [], {}):
        return ""
    if display := getattr(record, f"get_{field.name}_display", None):
        return cells.shown(display())
    if (pk := getattr(record, f"{field.name}_pk", None)) is not None:
        return cells.shown(cells.Linked(value, cells.page_of(_named_by(record)[field.name](pk=pk))))
    if isinstance(field, SentenceField | SentencesField):
        return cells.shown(wording.local(joined(" ", value if isinstance(value, list) else [value])))
    if isinstance(field, models.JSONField):
        return format_html("<code>{}</code>", json.dumps(value, ensure_ascii=False))
    if field.name in CODES:
        return format_html("<code>{}</code>", value)
    return cells.shown(_worded(record, field, value), for_staff=True)


def _worded(record: models.Model, field: Any, value: Any) -> Any:
    if isinstance(value, list):
        labels = dict(field.base_field.choices or ())
        return wording.local(joined(", ", (labels.get(one, one) for one in value)))
    if not isinstance(field, models.DecimalField):
        return f"{value:%H:%M}" if isinstance(field, models.TimeField) else value
    if field.name.endswith("quantity"):
        asset = field.name.replace("quantity", "asset")
        return lot(value, record.serializable_value(asset) if hasattr(type(record), asset) else "")
    if field.decimal_places == 2:
        return lot(value, money.CASH)
    return f"{figure(value)}%" if field.name in PERCENTS else figure(value)


def _is_number(field: Any) -> bool:
    is_a_name = field.primary_key or field.choices
    return isinstance(field, models.DecimalField | models.IntegerField) and not is_a_name


def _name_column(model: type[models.Model]) -> Any:
    @admin.display(description=model._meta.verbose_name)
    def column(record: models.Model) -> str:
        return wording.local(record)

    column.__name__ = "__str__"
    return column


def _state_column(name: str) -> Any:
    @admin.display(description=_("Status"))
    def column(record: models.Model) -> str:
        return gettext(getattr(record, name).replace("-", " ").capitalize())

    column.__name__ = name
    return column


def _named_by(model: Any) -> dict[str, Any]:
    """A model's NAMES are its text fields that hold the code of another record, which may not exist."""
    return {name: apps.get_model(label) for name, label in getattr(model, "NAMES", {}).items()}


def with_named(records: models.QuerySet[Any]) -> models.QuerySet[Any]:
    """So that such a code leads to its record's page."""
    for name, other in _named_by(records.model).items():
        found = other.objects.filter(code=models.OuterRef(name)).order_by().values("pk")
        records = records.annotate(**{f"{name}_pk": models.Subquery(found)})
    return records


def related_paths(model: Any, depth: int = 2) -> Iterator[str]:
    """What a row's columns and their names may need, so that a list takes one query."""
    for link in model._meta.concrete_fields:
        if link.is_relation and depth:
            yield link.name
            if not link.null:
                yield from (f"{link.name}__{path}" for path in related_paths(link.related_model, depth - 1))
