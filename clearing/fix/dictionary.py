"""The tags that each message may have. Any other is refused: passing it over could book a trade that was not meant."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from enum import IntEnum
from typing import Any, NamedTuple

from clearing.fix import wire

LAST_STANDARD_TAG = 956
STANDARD_KINDS = re.compile("[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]")
SOURCES = {"0": "ordinary", "101": "recouponed", "102": "central-bank"}

Fields = dict[int, Any]


class Why(IntEnum):
    """SessionRejectReason."""

    INVALID_TAG = 0
    MISSING = 1
    NOT_FOR_THIS_MESSAGE = 2
    EMPTY = 4
    WRONG_VALUE = 5
    WRONG_FORMAT = 6
    COMP_ID = 9
    SENDING_TIME = 10
    INVALID_KIND = 11
    REPEATED = 13
    OUT_OF_ORDER = 14
    GROUP_COUNT = 16
    OTHER = 99


class Malformed(Exception):
    def __init__(self, why: Why, tag: int | None, text: str) -> None:
        super().__init__(text)
        self.why, self.tag, self.text = why, tag, text


def _as(pattern: str, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    matches = re.compile(pattern, re.ASCII).fullmatch

    def read(text: str) -> Any:
        if not matches(text):
            raise ValueError
        return convert(text)

    return read


def _moment(text: str) -> datetime:
    found = datetime.fromisoformat(f"{text[:8]}T{text[9:24]}").replace(tzinfo=UTC)
    if not 1900 < found.year < 9000:  # so that it exists in every time zone
        raise ValueError
    return found


def _one_of(*values: str) -> Callable[[str], str]:
    return dict(zip(values, values, strict=True)).__getitem__


TEXT = _as(r"[^\x00-\x1f]{1,1000}", str)
COUNT = _as(r"\d{1,15}", int)
NUMBER = _as(r"-?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})", Decimal)
FLAG = _as("[YN]", "Y".__eq__)
DAY = _as(r"\d{8}", date.fromisoformat)
MOMENT = _as(r"\d{8}-([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,12})?", _moment)


class Layout(NamedTuple):
    """A tag is read by a function, or counts a group that has a layout of its own and begins with its first tag."""

    tags: dict[int, Any]
    required: tuple[int, ...] = ()


def _passed_over(*tags: int) -> dict[int, Any]:
    return dict.fromkeys(tags, str)


HEADER = {
    8: TEXT,
    9: COUNT,
    35: TEXT,
    49: TEXT,
    56: TEXT,
    34: COUNT,
    52: MOMENT,
    43: FLAG,
    97: FLAG,
    122: MOMENT,
}
HEADER |= _passed_over(50, 57, 142, 143, 347, 369)
NOTE = _passed_over(58, 354, 355)
PARTIES = Layout(_passed_over(448, 447, 452) | {802: Layout(_passed_over(523, 803))})
SIDE = Layout(
    {54: _one_of("1", "2"), 1: TEXT, 453: PARTIES, 15: _one_of("COP", "USD")}
    | _passed_over(
        37, 198, 11, 526, 66, 660, 581, 578, 579, 821, 376, 377, 528, 529, 582, 40, 483, 336, 625, 77, 381
    )
    | _passed_over(12, 13, 479, 18, 81, 118, 120, 575, 752, 943)
    | {136: Layout(_passed_over(137, 138, 139, 891))}
    | NOTE
)
REPORT = Layout(
    {571: TEXT, 487: _one_of("0", "1", "2"), 856: _one_of("0", "5", "6"), 572: TEXT, 829: SOURCES.__getitem__}
    | {55: TEXT, 200: _as(r"\d{6}(\d\d)?", str), 541: DAY, 201: _one_of("0", "1"), 202: NUMBER, 916: DAY}
    | {32: NUMBER, 31: NUMBER, 423: _one_of("1", "2", "9"), 60: MOMENT, 75: DAY, 552: SIDE}
    | {
        150: _one_of(*"0FGH45"),
        573: _one_of("0"),
        442: _one_of("1", "2"),
        570: FLAG,
        461: TEXT,
        854: _one_of("1"),
    }
    | _passed_over(17, 527, 818, 881, 820, 880, 828, 855, 325, 39, 30, 6, 63, 64, 574, 715, 852, 194, 195)
    | _passed_over(48, 22, 460, 167, 762, 106, 107, 207, 223, 225, 231, 470, 947, 38, 236, 797, 819, 853)
    | {454: Layout(_passed_over(455, 456)), 768: Layout(_passed_over(769, 770, 771))}
    | NOTE,
    (571,),
)
REQUEST = Layout(
    {568: TEXT, 569: _one_of(*"01234"), 263: _one_of(*"012"), 571: TEXT, 580: Layout({75: DAY})} | NOTE,
    (568, 569),
)
LOGON = Layout(
    {98: _one_of("0"), 108: COUNT, 141: FLAG, 554: TEXT, 789: COUNT, 384: Layout(_passed_over(372, 385))}
    | _passed_over(553, 383, 464),
    (98, 108),
)
BODIES = {
    "0": Layout({112: TEXT}),
    "1": Layout({112: TEXT}, (112,)),
    "2": Layout({7: COUNT, 16: COUNT}, (7, 16)),
    "4": Layout({36: COUNT, 123: FLAG}, (36,)),
    "5": Layout(NOTE),
    "A": LOGON,
    "AE": REPORT,
    "AD": REQUEST,
}


def read(message: wire.Message) -> Fields:
    """Its header and body, by tag. A group is a list of its entries. Of a kind that is not here, only the header."""
    if not message.is_parsed:
        raise Malformed(Why.OTHER, None, "It is not a row of tags and values, with MsgType third.")
    pairs = message.pairs[:-1]
    header, place = _read(Layout(HEADER), pairs, 0)
    body: Fields = {}
    if layout := BODIES.get(message.kind):
        body, place = _read(layout, pairs, place)
        if place < len(pairs):
            raise _stray(pairs[place][0])
        require(body, *layout.required)
    elif not STANDARD_KINDS.fullmatch(message.kind):
        raise Malformed(Why.INVALID_KIND, 35, "FIX 4.4 has no such message.")
    require(header, 49, 56, 52)
    return header | body


def require(fields: Fields, *tags: int) -> None:
    for tag in tags:
        if tag not in fields:
            raise Malformed(Why.MISSING, tag, f"Tag {tag} is missing.")


def _read(layout: Layout, pairs: list[tuple[int, str]], place: int, first: int = 0) -> tuple[Fields, int]:
    fields: Fields = {}
    while place < len(pairs):
        tag, text = pairs[place]
        reader = layout.tags.get(tag)
        if reader is None or (tag == first and fields):
            break
        if tag in fields:
            raise Malformed(Why.REPEATED, tag, f"Tag {tag} appears twice.")
        place += 1
        if isinstance(reader, Layout):
            fields[tag], starts = [], next(iter(reader.tags))
            while place < len(pairs) and pairs[place][0] == starts:
                entry, place = _read(reader, pairs, place, starts)
                fields[tag].append(entry)
            if len(fields[tag]) != value(tag, text, COUNT):
                if fields[tag] and place < len(pairs) and any(one == starts for one, _ in pairs[place:]):
                    raise _stray(pairs[place][0])  # which cut the group short
                raise Malformed(
                    Why.GROUP_COUNT, tag, f"Tag {tag} miscounts its entries, which begin with {starts}."
                )
        else:
            fields[tag] = value(tag, text, reader)
    return fields, place


def value(tag: int, text: str, reader: Callable[[str], Any]) -> Any:
    if not text:
        raise Malformed(Why.EMPTY, tag, f"Tag {tag} has no value.")
    try:
        return reader(text)
    except KeyError:
        raise Malformed(Why.WRONG_VALUE, tag, f"The house does not take this value of tag {tag}.") from None
    except ValueError:
        raise Malformed(Why.WRONG_FORMAT, tag, f"Tag {tag} is not in its format.") from None


def _stray(tag: int) -> Malformed:
    if tag in HEADER:
        return Malformed(Why.OUT_OF_ORDER, tag, f"Tag {tag} belongs in the header.")
    if not 0 < tag <= LAST_STANDARD_TAG:
        return Malformed(Why.INVALID_TAG, tag, f"FIX 4.4 has no tag {tag}.")
    return Malformed(Why.NOT_FOR_THIS_MESSAGE, tag, f"The house does not take tag {tag} here.")
