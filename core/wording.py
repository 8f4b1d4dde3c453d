"""The books keep their sentences in English. This puts one into the reader's language as it is shown.

A sentence that holds figures is matched against the catalogue's patterns, in which {0}, {1}… stand for them.
"""

from __future__ import annotations

import re
from contextlib import suppress
from decimal import Decimal
from functools import cache
from gettext import GNUTranslations
from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db.models import Field, Model
from django.utils import formats, translation
from django.utils.text import capfirst

LOCALE = Path(__file__).parent / "locale"
LONGEST = 600  # matching longer text could be slow
SLOT = re.compile(r"\{\d\}")
FIELD = re.compile(r"([a-z_ ]+): (.+)")
NUMBER = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?|-?\d+\.\d+")


def local(text: Any) -> str:
    text = str(text)
    language = translation.get_language()
    if not (text and language) or language.startswith("en") or len(text) > LONGEST:
        return text
    if (exact := translation.gettext(text)) != text:
        return exact
    if NUMBER.fullmatch(text):
        return formats.number_format(Decimal(text.replace(",", "")), force_grouping="," in text)
    if (capital := translation.gettext(capfirst(text))) != capfirst(text):
        return capital[0].lower() + capital[1:]
    if " · " in text:
        return " · ".join(map(local, text.split(" · ")))
    if named := FIELD.fullmatch(text):
        return f"{local(named[1].replace('_', ' '))}: {local(named[2])}"
    for words, pattern, source in _patterns(language):
        if all(word in text for word in words) and (found := pattern.fullmatch(text)):
            return translation.gettext(source).format(
                *(found.groups() if "art. {" in source else map(local, found.groups()))
            )
    first, *rest = re.split(r"((?<=[.:]) (?=[A-Z])|, | → )", text, maxsplit=1)
    return local(first) + rest[0] + local(rest[1]) if rest else text


@cache
def _patterns(language: str) -> list[tuple[list[str], re.Pattern[str], str]]:
    """Those with the most fixed text come first."""
    sources: list[str] = []
    with (
        suppress(FileNotFoundError),
        (LOCALE / translation.to_locale(language) / "LC_MESSAGES/django.mo").open("rb") as file,
    ):
        sources = [one for one in GNUTranslations(file)._catalog if isinstance(one, str) and SLOT.search(one)]  # type: ignore[attr-defined]
    sources.sort(key=lambda source: -len(SLOT.sub("", source)))
    split = [(SLOT.split(source), source) for source in sources]
    return [(words, re.compile("(.*?)".join(map(re.escape, words))), source) for words, source in split]


def own_models() -> list[type[Model]]:
    return [model for model in apps.get_models() if model._meta.app_config.name in settings.OWN_APPS]


def translate_models() -> None:
    """Every name, hint and choice of our models is a label, so none is marked one by one."""
    lazy = translation.gettext_lazy
    for model in own_models():
        meta = model._meta
        meta.verbose_name, meta.verbose_name_plural = (
            lazy(str(meta.verbose_name)),
            lazy(str(meta.verbose_name_plural)),
        )
        for field in meta.concrete_fields:
            _translate_field(field)
    for config in {model._meta.app_config for model in own_models()}:
        config.verbose_name = lazy(str(config.verbose_name))


def _translate_field(field: Field[Any, Any]) -> None:
    lazy = translation.gettext_lazy
    if isinstance(field.verbose_name, str):
        field.verbose_name = lazy(field.verbose_name)
    if field.help_text and isinstance(field.help_text, str):
        field.help_text = lazy(field.help_text)
    for one in (field, getattr(field, "base_field", field)):
        if one.choices:
            one.choices = [
                (value, lazy(label) if isinstance(label, str) else label) for value, label in one.choices
            ]


def choices(pairs: Any) -> list[tuple[Any, Any]]:
    """For a form's own field."""
    return [(value, translation.gettext_lazy(label)) for value, label in pairs]
