"""Dates and times as offices write them, in Spanish or English."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta, timezone

from core.clock import BOGOTA

ORDERS = ("dmy", "mdy")

MONTHS = {
    spelling: number
    for names in (
        "january february march april may june july august september october november december",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    )
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_FILLER = re.compile(
    r"\b(?:de|del|of|lunes|martes|miercoles|jueves|viernes|sabado|domingo"
    r"|(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun)\b|(?<=\d)(?:st|nd|rd|th)\b"
)
_HOUR = re.compile(
    r"[ t,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?\s*m\.?)?\s*(z|utc|[+-]\d\d(?::?\d\d)?)?$"
)
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001

Reading = date | datetime | str


def readings(cell: object, *, months: bool = False) -> dict[str, Reading]:
    """The cell's value under each order of day and month that can read it.

    That is a datetime if it has an hour, and with `months` it may be a month, as "2024-03".
    """
    if isinstance(cell, datetime):
        return dict.fromkeys(ORDERS, cell.replace(tzinfo=BOGOTA))
    if isinstance(cell, date):
        return dict.fromkeys(ORDERS, cell)
    text = " ".join(
        unicodedata.normalize("NFKD", str(cell)).encode("ascii", "ignore").decode().lower().split()
    )
    text = text.removeprefix("'")
    if re.fullmatch(r"[3-6]\d{4}(?:[.,]\d+)?", text):  # a spreadsheet's day number, 1982 to 2091
        serial = float(text.replace(",", "."))
        moment = (_EXCEL_EPOCH + timedelta(seconds=round(serial * 86400))).replace(tzinfo=BOGOTA)
        return dict.fromkeys(ORDERS, moment.date() if serial.is_integer() else moment)
    hour = _HOUR.search(text)
    day_text = _FILLER.sub(" ", text[: hour.start()] if hour else text)
    if re.search(r"[^a-z0-9 ,./-]", day_text):
        return {}
    parts = re.findall(r"\d+|[a-z]+", day_text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    found: dict[str, Reading] = {}
    for order in ORDERS:
        try:
            if months and len(parts) == 2 and not hour:
                found[order] = _month(*parts)
            else:
                day = _day(parts, order)
                found[order] = _moment(day, hour) if hour else day
        except ValueError, KeyError, OverflowError:
            continue
    return found


def year_first(cell: object) -> date | None:
    """What 23/11/03 is if its first two digits are the year, which `readings` never takes them for."""
    found = re.match(r"(\d\d)[-/.](\d\d|[A-Za-z]{3})[-/.](\d\d)(?!\d)", str(cell))
    try:
        return date(_year(found[1]), _month_number(found[2].lower()), int(found[3])) if found else None
    except ValueError, KeyError:
        return None


def _day(parts: list[str], order: str) -> date:
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    return date(_year(year), _month_number(month), int(day))


def _month(first: str, second: str) -> str:
    year, month = (first, second) if len(first) == 4 and first.isdigit() else (second, first)
    if len(year) == 2 and month.isdigit():
        raise ValueError("03/24 may be a day")
    return f"{date(_year(year), _month_number(month), 1):%Y-%m}"


def _month_number(text: str) -> int:
    return int(text) if text.isdigit() else MONTHS[text]


def _year(text: str) -> int:
    year = int(text)
    if len(text) == 2:
        return year + (1900 if year >= 80 else 2000)
    if not 1900 <= year <= 2200:
        raise ValueError(text)
    return year


def _moment(day: date, found: re.Match[str]) -> datetime:
    hour, minute, second, fraction, half, zone = found.groups()
    hours = int(hour)
    if half:
        if not 1 <= hours <= 12:
            raise ValueError(hour)
        hours = hours % 12 + (12 if half == "p" else 0)
    clock = time(hours, int(minute), int(second or 0), int((fraction or "").ljust(6, "0")[:6]))
    if not zone:
        return datetime.combine(day, clock, BOGOTA)
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return datetime.combine(day, clock, timezone(-offset if zone[0] == "-" else offset))
