"""Columns that keep a sentence's facts. Each holds the English, for searches and the API, then a separator and the facts."""

import json
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models.lookups import EndsWith, Exact, IContains

from core.facts import Text, joined, say
from core.money import Plain

SEPARATOR = "\x1e"
READERS: dict[str, Callable[[str], Any]] = {
    "number": Decimal,
    "plain": Plain,
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "time": time.fromisoformat,
}


def pack(text: Any) -> Any:
    """What is stored. Raw SQL must call it."""
    if isinstance(text, Text) and text.figures:
        return text.english + SEPARATOR + json.dumps(_written(text), separators=(",", ":"))
    text = text.english if isinstance(text, Text) else text
    # A user's text may hold the separator, and must not pass for facts.
    return text + SEPARATOR if isinstance(text, str) and SEPARATOR in text else text


def unpack(stored: Any) -> Any:
    """A row without facts is its text."""
    if not isinstance(stored, str) or SEPARATOR not in stored:
        return stored
    english, _, facts = stored.rpartition(SEPARATOR)
    try:
        return _read(json.loads(facts)) if facts else english
    except ValueError, TypeError, LookupError, ArithmeticError:
        return english if facts.startswith("[") else stored  # as a narrower column has cut it


def _written(figure: Any) -> Any:
    if isinstance(figure, Text):
        if isinstance(figure.figures, Mapping):
            return figure.pattern, {name: _written(one) for name, one in figure.figures.items()}
        return figure.pattern, [*map(_written, figure.figures)]
    if isinstance(figure, Decimal | float | Plain):
        return {"plain" if isinstance(figure, Plain) else "number": str(figure)}
    return {type(figure).__name__: figure.isoformat()} if isinstance(figure, date | time) else figure


def _read(written: Any) -> Any:
    if isinstance(written, dict):
        [(kind, value)] = written.items()
        return READERS[kind](value)
    if not isinstance(written, list):
        return written
    pattern, parts = written
    return (
        say(pattern, **{n: _read(parts[n]) for n in parts})
        if isinstance(parts, dict)
        else joined(pattern, map(_read, parts))
    )


class SentenceField(models.TextField):
    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        return super().get_db_prep_save(pack(value), connection)

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        return unpack(value)

    def deconstruct(self) -> Any:
        name, _, arguments, options = super().deconstruct()
        return name, "django.db.models.TextField", arguments, options


class _OfTheEnglish:
    rhs: Any

    def process_lhs(self, compiler: Any, connection: Any, lhs: Any = None) -> Any:
        column, parameters = super().process_lhs(compiler, connection, lhs)  # type: ignore[misc]
        return column if self.rhs == "" else f"split_part({column}, chr({ord(SEPARATOR)}), 1)", parameters


for lookup in (Exact, IContains, EndsWith):
    SentenceField.register_lookup(type(lookup.__name__, (_OfTheEnglish, lookup), {}))


class SentencesField(models.JSONField):
    """A list of sentences, or a dictionary of them."""

    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        return super().get_db_prep_save(pack_each(value), connection)

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        return _each(unpack, super().from_db_value(value, expression, connection))

    def deconstruct(self) -> Any:
        name, _, arguments, options = super().deconstruct()
        return name, "django.db.models.JSONField", arguments, options


def _each(convert: Callable[[Any], Any], texts: Any) -> Any:
    if isinstance(texts, dict):
        return {name: convert(one) for name, one in texts.items()}
    return [*map(convert, texts)] if isinstance(texts, list | tuple) else texts


def pack_each(texts: Any) -> Any:
    return _each(pack, texts)
