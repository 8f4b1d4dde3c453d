import enum
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


class Kind(enum.Enum):
    TEXT = enum.auto()
    CODE = enum.auto()
    CHOICE = enum.auto()
    WHOLE = enum.auto()
    AMOUNT = enum.auto()  # at most two decimals
    NUMBER = enum.auto()
    DATE = enum.auto()
    TIME = enum.auto()  # a date and an hour
    EXPIRY = enum.auto()  # a month or a date, as ISO text


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = Kind.TEXT
    aliases: tuple[str, ...] = ()
    required: bool = True
    choices: Mapping[str, Any] = field(default_factory=dict)  # by folded spelling
    below: int | None = None  # no value reaches this, which rules out reading 4,114% as 4114%
    most: int | None = None  # the same, for a limit that a value may reach
    signed: bool = False  # a column of sides gives it its sign
    pesos: bool = False  # a title such as "Cifras en millones" speaks of it
    gaps: bool = False  # a dash or "null" stands for no value, even if the column is required
    in_dollars: Callable[[Mapping[str, Any]], bool] | None = None  # the rows in which it may be


@dataclass(frozen=True)
class Options:
    """What a person says where a file is ambiguous."""

    decimal: str | None = None  # "point" or "comma"
    dates: str | None = None  # "dmy" or "mdy"
    sheet: str | None = None

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Options:
        return cls(*(given.get(name) or None for name in ("decimal", "dates", "sheet")))


YES_NO = dict.fromkeys(("yes", "y", "si", "s", "true", "verdadero", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "falso", "0"), False
)


# What is left of an accented letter that an encoding lacked, or that a Macintosh took for its own.
LOST_LETTER = re.compile(r"\ufffd+|(?<=[A-Za-zÁ-ú])\?{1,2}(?=[A-Za-z]+\b(?!=))|√[°©≠≥∫±ÅâçìöëºÚ]")


def fold(text: object) -> str:
    """Text without case, accents, spaces or punctuation, for comparing headers and choices."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(text)).lower())


def words(text: object) -> str:
    """As `fold`, but with a space between words."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(text)))
    return " ".join(re.findall(r"[a-z0-9]+", bare.lower()))


def spellings(choices: Iterable[Any], **more: Iterable[str]) -> dict[str, Any]:
    """A column's `choices` from a model's: each by its value, by its label, and by what is given under its name."""
    return {
        fold(spelling): one.value
        for one in choices
        for spelling in (one.value, one.label, *more.get(one.name.lower(), ()))
    }
