"""Sentences as facts: a pattern, which is gettext's key, and the figures that fill it.

    say("{account} is short by {amount:,$}.", account=account, amount=short)

The result is a string in English, whatever language is active. It keeps its facts through an error, a page or a column
of `core.db.texts`, so that `local` can word it for each reader. A sentence with no figures is its own key.

The string is for programs, and never changes. A reader gets more: the currency of a figure whose format ends in `$`,
dates in its own order, and the label of a choice in place of its code.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from string import Formatter
from typing import Any

from django.db.models import Choices
from django.utils import formats, timezone, translation
from django.utils.html import escape
from django.utils.text import capfirst

from core.money import CASH, Plain

# A pattern's figures by name, or the parts between which it stands.
Figures = Mapping[str, Any] | Sequence[Any]
DAY = "%Y-%m-%d"


class Text(str):
    english: str
    pattern: str
    figures: Figures

    def __new__(cls, shown: str, english: str, pattern: str, figures: Figures) -> Text:
        text = super().__new__(cls, shown)
        text.english, text.pattern, text.figures = english, pattern, figures
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, (self[:], self.english, self.pattern, self.figures)

    def __str__(self) -> str:
        return self

    def __html__(self) -> str:
        """So a page words it with no filter."""
        return escape(local(self)[:])


def say(pattern: str, /, **figures: Any) -> str:
    """A figure is a number, a date, a time, another sentence, or anything whose `str` names it."""
    kept = {name: _figure(one) for name, one in figures.items()}
    english = _English().vformat(pattern, (), kept)
    return Text(english, english, pattern, kept)


def joined(separator: str, parts: Iterable[Any]) -> str:
    """As `str.join`, of the parts that are not empty."""
    kept = [_figure(one) for one in parts if one is not None and one != ""]
    if len(kept) < 2:
        return str(kept[0]) if kept else ""
    english = separator.join(map(str, kept))
    return Text(english, english, separator, kept)


def dotted(*parts: Any) -> str:
    return joined(" · ", parts)


def named(name: Any, text: Any) -> str:
    return say("{name}: {text}", name=name, text=text)


def lowered(text: Any) -> str:
    """For a name in the middle of a sentence."""
    return say("{text:lower}", text=text)


def coded(code: Any, words: Any) -> str:
    """What programs get, and the words that a person reads in its place."""
    return say("{code:program}{words:reader}", code=code, words=words)


def beside(code: str, words: Any) -> str:
    """As `coded`, for a code that a person may have to type or look up."""
    return coded(code, say("{words} ({code:verbatim})", words=words, code=code))


def verbatim(text: str) -> str:
    """Never translated, though the catalogue may have the same word."""
    return say("{text:verbatim}", text=text)


def sense(key: str) -> str:
    """A word that is two in Spanish, as in "Transfer|of positions". The English is what comes before the bar."""
    return say("{key:sense}", key=key)


def cut(text: str, length: int) -> str:
    """At most so many characters, in any language."""
    text = english(text)
    if len(text) <= length:
        return text
    if not isinstance(text, Text):
        return text[:length]
    return say(f"{{text:.{length}}}", text=_within(text, length))


def shortened(text: str, length: int) -> str:
    """As `cut`, for a page: it shows that there is more."""
    return text if len(text) <= length else joined("", [cut(text, length), "…"])


def local(text: Any) -> str:
    """In the reader's language. The result keeps its facts, so storing it stores no translation."""
    text = str(text)
    english, pattern, figures = (
        (text.english, text.pattern, text.figures) if isinstance(text, Text) else (text, text, {})
    )
    if not figures:
        shown = english if not english or _in_english() else _word(english)
    elif isinstance(figures, Mapping):
        shown = _Wording().vformat(translation.gettext(pattern), (), figures)
    else:
        # Only a word is translated: Django's own catalogue drops the space after a comma.
        between = translation.gettext(pattern) if pattern.strip().isalpha() else pattern
        shown = between.join(_Wording().format_field(one, "") for one in figures)
    return Text(shown, english, pattern, figures)


def exported(text: Any) -> str:
    """For a download or the API: as it is stored, unless another language is asked for."""
    return english(text) if _in_english() else local(text)


def _in_english() -> bool:
    return (translation.get_language() or "en").startswith("en")


def _figure(value: Any) -> Any:
    if isinstance(value, Choices):
        return coded(str(value), value.label)
    is_kept = isinstance(value, Decimal | date | time | Plain) or type(value) in (int, float)
    return value if is_kept else english(value)


def english(value: Any) -> str:
    """Its `str`, with any facts, whatever language it was worded in."""
    text = str(value)
    if isinstance(text, Text) and text.figures:
        return Text(text.english, text.english, text.pattern, text.figures)
    return text.english if isinstance(text, Text) else text[:]


def _within(figure: Any, length: int) -> Any:
    """So that what is cut from sight is not stored at any size either."""
    if not isinstance(figure, Text):
        return figure[:length] if type(figure) is str else figure
    parts: Figures = (
        {name: _within(one, length) for name, one in figure.figures.items()}
        if isinstance(figure.figures, Mapping)
        else [_within(one, length) for one in figure.figures[:length]]
    )
    return Text(figure[:length], figure[:length], figure.pattern, parts)


def _word(text: str) -> str:
    """A state or a field is often named in lower case, where the catalogue has its label."""
    spaced = text.replace("_", " ")
    for key in (text, spaced, capfirst(spaced)):
        if "\r" not in key and (found := translation.gettext(key)) != key:
            return found if key[0] == text[0] else found[0].lower() + found[1:]
    return text


class _English(Formatter):
    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        return kwargs[field_name], field_name  # by name alone, never by attribute

    def format_field(self, value: Any, format_spec: str) -> str:
        match format_spec:
            case "lower":
                return str(value).lower()
            case "sense":
                return str(value).partition("|")[0]
            case "program" | "verbatim":
                return str(value)
            case "reader":
                return ""
        return format(value, format_spec.removesuffix("$"))


class _Wording(_English):
    def format_field(self, value: Any, format_spec: str) -> str:
        match format_spec:
            case "program":
                return ""
            case "reader":
                return self.format_field(value, "")
            case "verbatim":
                return str(value)
            case "sense":
                return translation.gettext(value).partition("|")[0]
        if isinstance(value, Decimal | int | float | Plain):
            marks = formats.get_format("THOUSAND_SEPARATOR") + formats.get_format("DECIMAL_SEPARATOR")
            digits = super().format_field(value, format_spec).translate(str.maketrans(",.", marks))
            return f"{CASH}\N{NO-BREAK SPACE}{digits}" if format_spec.endswith("$") else digits
        if isinstance(value, datetime) and not format_spec:
            value, format_spec = timezone.localtime(value) if value.tzinfo else value, f"{DAY} %H:%M"
        if isinstance(value, date):
            return format(value, (format_spec or DAY).replace(DAY, formats.date_format(value)))
        return super().format_field(local(value) if isinstance(value, str) else value, format_spec)
