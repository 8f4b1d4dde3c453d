"""How the admin shows a field: in the reader's language, and without a query for each row."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from core import wording
from core.db.texts import SentenceField, SentencesField
from core.facts import joined
from core.templatetags.figures import figure, pesos

NAMED_IN_WORDS = ("delivery", "edition", "round")


def shown_column(model: type[models.Model], name: Any) -> Any:
    """A display of the field in the reader's language: a number with its digits grouped, or a sentence from the books."""
    if name == "__str__":
        return _name_column(model)
    try:
        field = model._meta.get_field(name) if isinstance(name, str) else None
    except FieldDoesNotExist:
        return _state_column(name) if name in ("state", "status") else name
    if isinstance(field, SentenceField | SentencesField) or name in ("meaning", *NAMED_IN_WORDS):
        return _prose_column(field, name)
    if not isinstance(field, models.DecimalField | models.BigIntegerField) or field.primary_key:
        return name
    show = pesos if getattr(field, "decimal_places", 0) == 2 else figure

    @admin.display(description=field.verbose_name, ordering=name)
    def column(record: models.Model) -> str:
        return format_html('<span class="number">{}</span>', show(getattr(record, name)))

    column.__name__ = f"number_{name}"
    return column


def _name_column(model: type[models.Model]) -> Any:
    @admin.display(description=model._meta.verbose_name)
    def column(record: models.Model) -> str:
        return wording.local(record)

    column.__name__ = "__str__"
    return column


def _state_column(name: str) -> Any:
    @admin.display(description=_("Status"))
    def column(record: models.Model) -> str:
        return gettext(getattr(record, name).capitalize())

    column.__name__ = name
    return column


def _prose_column(field: Any, name: str) -> Any:
    @admin.display(description=field.verbose_name, ordering=name)
    def column(record: models.Model) -> str:
        text = getattr(record, name)
        return wording.local(joined(" ", text if isinstance(text, list) else [text]))

    column.__name__ = name
    return column


def related_paths(model: Any, depth: int = 2) -> Iterator[str]:
    """What a row's columns and their names may need, so that a list takes one query."""
    for link in model._meta.concrete_fields:
        if link.is_relation and depth:
            yield link.name
            if not link.null:
                yield from (f"{link.name}__{path}" for path in related_paths(link.related_model, depth - 1))
