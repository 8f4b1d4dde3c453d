"""The days that a file's titles state, and whether its figures can be of them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from core.tables import dates
from core.tables.columns import words

_MONTH = rf"(?:{'|'.join(dates.MONTHS)})(?![a-z])"
_GAP = r"(?:[ ,./-]{1,3}(?:(?:del?|of) )?)"
SPELT = re.compile(
    r"(?<!\d)(?:20\d{6}|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d-\d\d-\d\d"
    rf"|\d\d?(?:st|nd|rd|th)?{_GAP}?{_MONTH}{_GAP}?(?:\d{{4}}|(?<=[-/])\d\d)"
    rf"|(?<![a-z]){_MONTH}{_GAP}\d\d?(?:st|nd|rd|th)?{_GAP}\d{{4}})(?!\d)"
)
# What a date is, by the last of these that comes before it. With none, it is "plain".
ROLES = {
    "other": r"genera\w+|impres[oa]|impresion|descarga\w*|export\w*|consulta\w*|actualiza\w+|emi(?:sion|tid[oa])"
    r"|elabora\w+|crea(?:d[oa]|cion|ted)|publi\w+|print\w*|download\w*|updated|retrieved|issued|run|saved"
    r"|venc\w+|expir\w+|maturity|pago|payment|base|circular|resolucion|decreto|ley",
    "first": r"desde|partir|inicial|inicio|entre|from|since|start|between",
    "last": r"hasta|final|until|through|end|\d+ al",
    "close": r"corte|cierre|close|closing|as of|as at|(?<!\d )al",
}
BETWEEN = re.compile(r"(?:00 00 00)? ?(?:al?|hasta(?: el)?|y(?: el)?|to|and|through)?")
SLACK = timedelta(days=5)  # a history may run over its ends by a long weekend, as the TRM does


class Stated(NamedTuple):
    title: str
    role: str
    days: frozenset[date]  # two, where the day and the month might be either way round


def find(titles: Iterable[str], order: str | None = None) -> list[Stated]:
    return [one for title in titles for one in _of_title(title, order)]


def _of_title(title: str, order: str | None) -> list[Stated]:
    text = (
        re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", title[:1000])).lower().replace("_", "-")
    )
    found, end = list[Stated](), 0
    for spelt in SPELT.finditer(text):
        readings = dates.readings(spelt[0])
        if order in readings:
            readings = {order: readings[order]}
        if days := frozenset(day for day in readings.values() if isinstance(day, date)):
            before, end = words(text[end : spelt.start()]), spelt.end()
            role = max(_roles(before), default=(0, "plain"))[1]
            if found and found[-1].role != "other" and BETWEEN.fullmatch(before):
                found[-1], role = found[-1]._replace(role="first"), "last"
            found.append(Stated(title, role, days))
    return found


def _roles(before: str) -> Iterator[tuple[int, str]]:
    before = re.sub(rf"\b({ROLES['other']})\sal$", r"\1", before)  # "actualizado al" is no close
    for role, pattern in ROLES.items():
        yield from ((word.end(), role) for word in re.finditer(rf"\b(?:{pattern})\b", before))


def of_figures(stated: list[Stated]) -> list[Stated]:
    """Those that say which one day the figures are of. A close prevails over a date with no label."""
    return [one for one in stated if one.role == "close"] or [one for one in stated if one.role == "plain"]


def against(stated: list[Stated], days: Collection[date]) -> tuple[str, date] | None:
    """A title, and one of these days that it rules out."""
    first, last = min(days), max(days)
    slack = SLACK if first < last else timedelta()
    for one in stated:
        if one.role == "first" and first < min(one.days) - slack:
            return one.title, first
        if one.role in ("last", "close") and last > max(one.days) + slack:
            return one.title, last
    own = of_figures(stated)
    is_another = own and first == last and not any(first in one.days for one in own)
    return (own[0].title, first) if is_another else None
