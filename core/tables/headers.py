"""Finding a table's header among a file's first rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

from core.facts import joined, say
from core.tables.columns import LOST_LETTER, Column, Kind, Options, fold, words
from core.tables.grid import Source, Top
from core.tables.problems import BadFile
from core.tables.units import PESOS, unit

DATE_FORMAT = re.compile(r"\b(dd.mm|mm.dd).[ay]{2,4}\b|\b[ay]{4}.mm.dd\b", re.IGNORECASE)
NUMBERED = re.compile(
    r"^\s*(n\.?\s?[º°]|no\.|no(?= de)|nro\b|n[uú]m(ero)?\b|c[oó]d(igo)?\b|id\b|#)[.\s]*(de la |del |de )?"
    r"|\s(no\.?|number|code|id|#)\s*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    top: Top
    number: int  # of its last row
    cells: list[Any]
    titles: list[str]  # the rows above it
    places: dict[str, list[int]]
    missing: list[str]

    def heading(self, column: str) -> str:
        return str(self.cells[self.places[column][0]]) if column in self.places else ""


def has_header(source: Source, columns: Sequence[Column], options: Options | None = None) -> bool:
    return any(not header.missing for header in _nearest(source, columns, options or Options()))


def first_rows(source: Source, options: Options) -> Iterator[list[Any]]:
    """Every row that might be a header."""
    for top in _tops(source, options):
        yield from (cells for _, cells in _joined(top.rows))


def names(heading: Any, column: Column) -> bool:
    return bool({fold(one) for one in (column.name, *column.aliases)} & {*_keys(str(heading))})


def find(source: Source, columns: Sequence[Column], options: Options) -> Header:
    headers = sorted(_nearest(source, columns, options), key=lambda h: (len(h.missing), -len(h.places)))
    wanted = ", ".join(column.name for column in columns if column.required)
    if not headers or not headers[0].places:
        where = (
            say("Sheet {sheet!r} of {name}", sheet=options.sheet, name=source.name)
            if options.sheet
            else source.name
        )
        raise BadFile(
            say("{where} has no header row. It needs the columns {wanted}.", where=where, wanted=wanted)
        )
    best = headers[0]
    if best.missing:
        spelt = {one.name: f"{one.name} ({', '.join(one.aliases[:3])})" for one in columns if one.aliases}
        raise BadFile(
            say(
                "{name}, row {number}: the header lacks {missing}.",
                name=source.name,
                number=best.number,
                missing=joined(", ", (spelt.get(name, name) for name in best.missing)),
            )
        )
    sheets = [header.top.sheet for header in headers if header.top.sheet and not header.missing]
    if len(sheets) > 1:
        raise BadFile(
            say(
                "{name} has this table in sheets {sheets}. Choose one with --sheet.",
                name=source.name,
                sheets=joined(", ", sheets),
            )
        )
    for name, places in best.places.items():
        if len(places) > 1:
            twins = joined(" and ", (repr(best.cells[place]) for place in places))
            raise BadFile(
                say(
                    "{name}, row {number}: {twins} both name the column {column}.",
                    name=source.name,
                    number=best.number,
                    twins=twins,
                    column=name,
                )
            )
    return best


def _tops(source: Source, options: Options) -> list[Top]:
    return [top for top in source.tops if not (top.sheet and options.sheet and top.sheet != options.sheet)]


def _nearest(source: Source, columns: Sequence[Column], options: Options) -> Iterator[Header]:
    """For each way to see the file, its header row, or the row that comes nearest to being one."""
    known = {fold(spelling): column.name for column in columns for spelling in (column.name, *column.aliases)}
    for top in _tops(source, options):
        nearest, above = None, list[str]()
        for number, cells in _joined(top.rows):
            places: dict[str, list[int]] = {}
            for place, cell in enumerate(cells):
                if name := next((known[key] for key in _keys(str(cell)) if key in known), None):
                    places.setdefault(name, []).append(place)
            places = _loosely(cells, columns, known, places) | places
            missing = [column.name for column in columns if column.required and column.name not in places]
            if nearest is None or not missing or len(places) > len(nearest.places):
                nearest = Header(top, number, cells, [*filter(None, above)], places, missing)
            if not missing:
                break
            above.append(line(cells))
        if nearest:
            yield nearest


def _loosely(
    cells: list[Any], columns: Sequence[Column], known: dict[str, str], exact: dict[str, list[int]]
) -> dict[str, list[int]]:
    """For a column with no plainer heading: "No. de cuenta" for a code, and "Cantidad / Nominal" if both name it."""
    codes, taken = {one.name for one in columns if one.kind is Kind.CODE}, {*chain(*exact.values())}
    found: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        if place in taken or not isinstance(cell, str):
            continue
        halves = {known.get(fold(half)) for half in cell[:300].split("/")} if "/" in cell else {None}
        coded = known.get(fold(NUMBERED.sub("", cell[:300])))
        if name := coded if coded in codes else halves.pop() if len(halves) == 1 else None:
            found.setdefault(name, []).append(place)
    return found


def line(cells: list[Any]) -> str:
    return " ".join(str(cell) for cell in cells if cell != "")


@lru_cache(maxsize=8192)
def _keys(heading: str) -> tuple[str, ...]:
    """As it is; without what it brackets, as in "Precio (COP)"; and without its unit, as in "Monto en miles"."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", heading[:300])
    said = unit(bare)
    has_unit = said.scale != 1 or said.foreign or said.unsure or re.search(PESOS, words(bare))
    keys = fold(heading), fold(bare), fold(said.rest if has_unit else bare)
    if not LOST_LETTER.search(bare) or len(LOST_LETTER.findall(bare)) > 2:
        return keys
    return (*keys, *(key for one in "aeioun" for key in _keys(LOST_LETTER.sub(one, bare, count=1))))


def _joined(rows: list[tuple[int, list[Any]]]) -> list[tuple[int, list[Any]]]:
    """With a header of several rows as one: a row of units or of tickers goes, in brackets, after the names."""
    kept: list[tuple[int, list[Any]]] = []
    for number, cells in rows:
        above = kept[-1][1] if kept else []
        pair = (fold(above[0]), fold(cells[0])) if above and cells else None
        if pair == ("ticker", "price"):  # pandas, as yfinance saves it
            above, cells, pair = cells, above, ("price", "ticker")
        if pair == ("price", "ticker"):
            kept[-1] = number, ["Date", *_bracketed(above, cells)[1:]]
        elif pair == ("date", "date") and not line(cells[1:]):
            kept[-1] = number, above
        elif pair and len(cells) > 1 and _is_second(above, cells):
            kept[-1] = number, _bracketed(above, cells)
        else:
            kept.append((number, cells))
    return kept


def _is_second(above: list[Any], cells: list[Any]) -> bool:
    if any(DATE_FORMAT.fullmatch(str(cell).strip("()")) for cell in cells):
        return True
    return (
        above[0] == "Date"
        and "Close" in above
        and cells[0] == ""
        and all(str(one)[:1].isalpha() for one in cells[1:])
    )


def _bracketed(above: list[Any], below: list[Any]) -> list[Any]:
    below = below + [""] * len(above)
    return [f"{name} ({more})" if more != "" else name for name, more in zip(above, below, strict=False)]
