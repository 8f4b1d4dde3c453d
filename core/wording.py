"""Our models' names, hints and choices, as labels in the reader's language."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db.models import Field, Model
from django.utils.functional import lazy
from django.utils.translation import gettext_lazy

from core.facts import local

LOCALE = Path(__file__).parent / "locale"
label = lazy(local, str)  # unlike gettext's, its text can go into a sentence that is stored


def own_models() -> list[type[Model]]:
    return [
        model
        for model in apps.get_models()
        if model._meta.app_config.name in settings.OWN_APPS and not model._meta.proxy
    ]


def translate_models() -> None:
    """Every name, hint and choice of our models is a label, so none is marked one by one."""
    for model in own_models():
        meta = model._meta
        meta.verbose_name, meta.verbose_name_plural = (
            label(str(meta.verbose_name)),
            label(str(meta.verbose_name_plural)),
        )
        for field in meta.concrete_fields:
            _translate_field(field)
    for config in {model._meta.app_config for model in own_models()}:
        config.verbose_name = label(str(config.verbose_name))


def _translate_field(field: Field[Any, Any]) -> None:
    if isinstance(field.verbose_name, str):
        field.verbose_name = gettext_lazy(field.verbose_name)
    if field.help_text and isinstance(field.help_text, str):
        field.help_text = gettext_lazy(field.help_text)
    for one in (field, getattr(field, "base_field", field)):
        if one.choices:
            one.choices = [
                (value, label(text) if isinstance(text, str) else text) for value, text in one.choices
            ]


def choices(pairs: Any) -> list[tuple[Any, Any]]:
    """For a form's own field."""
    return [(value, label(text)) for value, text in pairs]
