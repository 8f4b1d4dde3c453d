"""Finding the table in a file, and reading it whole or listing all that is wrong with it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from core.facts import joined, say
from core.tables.cells import Cells, readings
from core.tables.columns import Column, Kind, Options, fold
from core.tables.grid import Grid, Source
from core.tables.problems import BadFile, Problems

HEADER_WITHIN = 40
TOTALS = ("total", "totals", "totales", "totalgeneral", "grandtotal")


class Row(dict[str, Any]):
    """Values by column name, None where a cell is empty or the column is left out."""

    def __init__(self, number: int, columns: Sequence[Column]) -> None:
        super().__init__((column.name, None) for column in columns)
        self.number = number


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[Row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)


@dataclass(frozen=True)
class _Header:
    grid: Grid
    number: int
    cells: list[Any]
    places: dict[str, list[int]]
    missing: list[str]


def has_header(source: Source, columns: Sequence[Column], options: Options | None = None) -> bool:
    return any(not header.missing for header in _headers(source, columns, options or Options()))


def read(source: Source, columns: Sequence[Column], options: Options | None = None) -> Table:
    options = options or Options()
    problems = Problems(source.name)
    header = _header(source, columns, options)
    present = [column for column in columns if column.name in header.places]
    places = {name: found[0] for name, found in header.places.items()}
    body = _body(header, present, places, problems)
    parsed = [
        Cells(
            column, str(header.cells[places[column.name]]), [(n, row[places[column.name]]) for n, row in body]
        )
        for column in present
    ]
    rows = [Row(number, columns) for number, _ in body]
    for cells in parsed:
        style = _style(cells, parsed, header, options)
        for row, value in zip(rows, cells.values(style, problems), strict=True):
            row[cells.column.name] = value
    problems.refuse_if_any()
    return Table(source.name, rows)


def _headers(source: Source, columns: Sequence[Column], options: Options) -> Iterator[_Header]:
    """For each way to see the file, its header row, or the row that comes nearest to being one."""
    names = {fold(spelling): column.name for column in columns for spelling in (column.name, *column.aliases)}
    for grid in source.grids():
        if grid.sheet and options.sheet and grid.sheet != options.sheet:
            continue
        nearest = None
        try:
            for number, cells in itertools.islice(grid.rows, HEADER_WITHIN):
                places: dict[str, list[int]] = {}
                for place, cell in enumerate(cells):
                    # "Precio (COP)" names its unit, and "Fecha (dd/mm/aaaa)" its format.
                    if name := names.get(fold(cell)) or names.get(fold(re.sub(r"\(.*\)", "", str(cell)))):
                        places.setdefault(name, []).append(place)
                missing = [column.name for column in columns if column.required and column.name not in places]
                if nearest is None or not missing or len(places) > len(nearest.places):
                    nearest = _Header(grid, number, cells, places, missing)
                if not missing:
                    break
        except BadFile:
            if nearest is None:
                raise
        if nearest:
            yield nearest


def _header(source: Source, columns: Sequence[Column], options: Options) -> _Header:
    headers = sorted(_headers(source, columns, options), key=lambda h: (len(h.missing), -len(h.places)))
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
        raise BadFile(
            say(
                "{name}, row {number}: the header lacks {missing}.",
                name=source.name,
                number=best.number,
                missing=joined(", ", best.missing),
            )
        )
    sheets = [header.grid.sheet for header in headers if header.grid.sheet and not header.missing]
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


def _body(
    header: _Header, columns: list[Column], places: dict[str, int], problems: Problems
) -> list[tuple[int, list[Any]]]:
    width = max(place for place, cell in enumerate(header.cells) if cell != "") + 1
    body = [
        (number, cells + [""] * (width - len(cells)))
        for number, cells in header.grid.rows
        if any(cell != "" for cell in cells) and cells[:width] != header.cells[:width]
    ]
    while body and _is_note(body[-1][1], columns, places):
        body.pop()
    for number, cells in body:
        if any(cell != "" for cell in cells[width:]):
            problems.add(number, None, "it has more cells than the header. Is a separator inside a value?")
    problems.refuse_if_any()
    return body


def _is_note(cells: list[Any], columns: list[Column], places: dict[str, int]) -> bool:
    """A total, or prose under the table. A last row that is merely cut short is not one."""
    filled = [cell for cell in cells if cell != ""]
    if not isinstance(filled[0], str):
        return False
    if fold(filled[0]) in TOTALS:
        return len(filled) < len(places) or not all(
            readings(column, cells[places[column.name]]) for column in columns if column.required
        )
    prose = len(re.findall(r"[^\W\d_]{2,}\b", filled[0])) > 1 and " " in filled[0]
    prose = prose or filled[0].startswith(("#", "*")) or filled[0].endswith(":")
    figures = [column for column in columns if column.kind not in (Kind.TEXT, Kind.CODE)]
    return prose and not any(readings(column, cells[places[column.name]]) for column in figures)


def _style(cells: Cells, table: list[Cells], header: _Header, options: Options) -> str | None:
    """The option if given, else what the column proves, else what the file's other columns prove."""
    if cells.option is None:
        return None
    if chosen := getattr(options, cells.option):
        return str(chosen)
    if own := cells.proofs():
        # Where cells disagree, the commoner style stands and the others are listed.
        votes = [
            next(iter(found)) for _, cell in cells.cells if len(found := cells.readings.get(cell, {})) == 1
        ]
        return max(sorted(own), key=votes.count)
    others = {style for other in table if other.option == cells.option for style in other.proofs()}
    if len(others) == 1:
        return others.pop()
    # In our own layout, spelled exactly, a rate such as 12.215 has the point that the layout defines.
    exact = header.grid.separator == "," and all(other.heading == other.column.name for other in table)
    plain = not any(re.search(r"[^-0-9.]", str(cell)) for cell in cells.readings)
    return "point" if exact and plain and not others and cells.column.kind is Kind.NUMBER else None
