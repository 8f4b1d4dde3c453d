"""Bytes into messages and back. simplefix splits and joins the fields; it checks no length and no checksum."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import simplefix
from simplefix.errors import ParsingError

from core import money

VERSION = "FIX.4.4"
LONGEST = 8192  # bytes in a message's body
ENCODING = "latin-1"
START = re.compile(rb"8=FIX[^\x01]{0,12}\x019=(\d{1,18})\x01")
LONGEST_START, TRAILER = 40, len("10=000|")
ENOUGH_HEADER = 512
SECRETS = re.compile(r"(\x01(?:554|925|96)=)[^\x01]*|ctp_[\w-]{43}")
CONTROL = re.compile("[\x00-\x1f\x7f]")

Pairs = Iterable[tuple[int, Any]]


class Message:
    """As it arrived. `get` gives a tag's first value."""

    def __init__(self, text: str, pairs: list[tuple[int, str]], *, is_parsed: bool = True) -> None:
        self.text, self.pairs, self.is_parsed = text, pairs, is_parsed
        self.get = dict(reversed(pairs)).get
        self.kind, self.number = self.get(35, ""), whole(self.get(34, ""))
        self.is_too_long = not is_parsed and int(self.get(9, "0")) > LONGEST

    @property
    def without_secrets(self) -> str:
        return SECRETS.sub(r"\1***", self.text).replace("\0", "?")


class Framer:
    """It passes over what is garbled, as the standard asks: the gap in numbers then brings that message again."""

    def __init__(self) -> None:
        self.buffer, self.garbled = b"", 0

    def feed(self, data: bytes) -> Iterator[Message]:
        buffer, place = self.buffer + data, 0
        while start := START.search(buffer, place):
            self.garbled += start.start() > place
            place, end = start.start(), start.end() + int(start[1])
            if int(start[1]) > LONGEST:
                if len(buffer) - place >= ENOUGH_HEADER or b"\x0110=" in buffer[place:]:
                    self.buffer = b""
                    yield _roughly(buffer[place : place + ENOUGH_HEADER])
                    return
                break
            if len(buffer) < end + TRAILER:
                break
            is_whole = buffer[end - 1 : end + TRAILER] == b"\x0110=%03d\x01" % (sum(buffer[place:end]) % 256)
            if is_whole and (message := _message(buffer[place : end + TRAILER])):
                place = end + TRAILER
                yield message
            else:
                place, self.garbled = start.end(), self.garbled + 1
        else:
            self.garbled += len(buffer) - place > LONGEST_START
            place = max(place, len(buffer) - LONGEST_START)
        self.buffer = buffer[place:]


def _message(frame: bytes) -> Message | None:
    """One that is whole and still unreadable when it is sent again will never be better, and must not be asked for."""
    return parse(frame) or (_roughly(frame) if b"\x0143=Y\x01" in frame else None)


def parse(frame: bytes) -> Message | None:
    parser = simplefix.FixParser(allow_empty_values=True)
    parser.append_buffer(frame)
    try:
        parsed = parser.get_message()
    except ParsingError, ValueError:
        return None
    if parsed is None or parser.get_buffer() or parsed.pairs[2][0] != b"35":
        return None
    return Message(
        frame.decode(ENCODING), [(int(tag), value.decode(ENCODING)) for tag, value in parsed.pairs]
    )


def _roughly(data: bytes) -> Message:
    """Of a message that is too long or unreadable: enough to say which it is."""
    text = data.decode(ENCODING)
    pairs = [(int(tag), value) for tag, value in re.findall(r"(?<![^\x01])(\d{1,9})=([^\x01]*)\x01", text)]
    return Message(text, pairs, is_parsed=False)


def encode(kind: str, pairs: Pairs) -> str:
    """An empty value is left out, and no value can hold a separator."""
    message = simplefix.FixMessage()
    for tag, value in ((8, VERSION), (35, kind), *pairs):
        if value is not None and value != "":
            message.append_pair(tag, _written(value).encode(ENCODING, "replace"))
    return str(message.encode().decode(ENCODING))


def _written(value: Any) -> str:
    if isinstance(value, str):
        return CONTROL.sub(" ", value)
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]
    if isinstance(value, date):
        return value.isoformat().replace("-", "")
    return money.plain(value) if isinstance(value, Decimal) else str(value)


def whole(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 15 else None
