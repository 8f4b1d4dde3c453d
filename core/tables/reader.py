"""Reading a file's table whole, or listing all that is wrong with it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from core.facts import joined, say
from core.tables import headers, numbers, stated
from core.tables.cells import PLACES, Cells, readings
from core.tables.columns import Column, Kind, Options, fold
from core.tables.grid import HEADER_WITHIN, Source
from core.tables.headers import Header, has_header
from core.tables.meaning import Body, Meaning
from core.tables.problems import Problems

__all__ = ["HEADER_WITHIN", "TOTALS", "Row", "Table", "has_header", "read"]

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
    notes: list[str] = field(default_factory=list)  # how it was read, for a preview
    titled: list[stated.Stated] = field(default_factory=list)  # the days that its titles state
    header_row: int = 1

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)


def read(
    source: Source,
    columns: Sequence[Column],
    options: Options | None = None,
    problems: Problems | None = None,
) -> Table:
    """Given `problems`, it adds to them and leaves the bad rows out, so that the caller's rules join the same list."""
    options, found = options or Options(), Problems(source.name)
    header = headers.find(source, columns, options)
    present = [column for column in columns if column.name in header.places]
    places = {name: where[0] for name, where in header.places.items()}
    body, footers = _body(source, header, present, places, found)
    meaning = Meaning(header, present, body, found)
    meaning.gather(footers)
    parsed = [
        Cells(column, header.heading(column.name), [(n, row[places[column.name]]) for n, row in body])
        for column in present
    ]
    rows = [Row(number, columns) for number, _ in body]
    unread: set[int] = set()
    for cells in parsed:
        style = _style(cells, parsed, header, options, body)
        if cells.option == "dates" and not options.dates:
            cells.check_years(style, found)
        values = cells.values(style, found, meaning.factors.get(cells.column.name))
        for row, value in zip(rows, values, strict=True):
            row[cells.column.name] = value
        unread |= cells.unread
    if meaning.sides or meaning.foreign:
        for row in rows:
            if row.number not in unread:
                meaning.finish(row.number, row)
    titled = stated.find(header.titles, options.dates)
    _check_titles(titled, present, rows, found)
    if problems is None:
        found.refuse_if_any()
    elif found.found:
        problems.found += found.found
        unread |= {number for number, _ in found.found}
        rows = [] if header.number in unread else [row for row in rows if row.number not in unread]
    if meaning.unread:
        meaning.notes.append(say("Columns not read: {columns}.", columns=joined(", ", meaning.unread[:30])))
    if others := sorted({top.sheet for top in source.tops if top.sheet and top.sheet != header.top.sheet}):
        meaning.notes.append(say("Sheets not read: {sheets}.", sheets=joined(", ", others[:30])))
    return Table(source.name, rows, meaning.notes, titled, header.number)


def _check_titles(
    titled: list[stated.Stated], columns: list[Column], rows: list[Row], problems: Problems
) -> None:
    name = next((one.name for one in columns if one.name in ("date", "time")), None)
    if not (titled and name):
        return
    days = {date(*row[name].timetuple()[:3]): row.number for row in reversed(rows) if row[name]}
    if days and (clash := stated.against(titled, days)):
        title, day = clash
        cause = say(
            "This row is of {date}, and the file's title says “{title}”. Mend whichever is wrong.",
            date=day,
            title=title[:150],
        )
        problems.add(days[day], name, cause)


def _body(
    source: Source, header: Header, columns: list[Column], places: dict[str, int], problems: Problems
) -> tuple[Body, list[str]]:
    """The table's rows, and the notes under it."""
    width = max(place for place, cell in enumerate(header.cells) if cell != "") + 1
    body = [
        (number, cells + [""] * (width - len(cells)))
        for number, cells in source.grids()[header.top.index].rows
        if number > header.number
        and any(cell != "" for cell in cells)
        and cells[:width] != header.cells[:width]
    ]
    footers = []
    while body and _is_note(body[-1][1], columns, places):
        footers.append(headers.line(body.pop()[1]))
    beyond = {
        number: extra
        for number, cells in body
        if len(cells) > width and (extra := headers.line(cells[width:]))
    }
    # A publisher may end every row with a word that has no heading.
    alike = len(beyond) == len(body) and (
        header.top.separator != "," or (len(body) > 1 and len({*beyond.values()}) == 1)
    )
    kept = []
    for number, cells in body:
        if number in beyond:
            beside = header.top.separator is None or len(cells) <= len(header.cells)
            halves = re.fullmatch(r"[-\d.]*\d", str(cells[width - 1])) and str(cells[width]).isdigit()
            split = halves and (header.top.separator == "," or "." not in str(cells[width - 1]))
            if split or not (beside or (alike and not re.search(r"\d", beyond[number]))):
                problems.add(
                    number, None, "it has more cells than the header. Is a separator inside a value?"
                )
                continue
            if not headers.line(cells[:width]):
                continue
        kept.append((number, cells))
    return kept, footers


def _is_note(cells: list[Any], columns: list[Column], places: dict[str, int]) -> bool:
    """A total, or prose under the table. A last row that is merely cut short is not one."""
    filled = [cell for cell in cells if cell != ""]
    if not isinstance(filled[0], str):
        return False
    required = {places[column.name]: column for column in columns if column.required}
    if fold(filled[0]) in TOTALS:
        return (
            len(filled) < len(places)
            or not all(readings(column, cells[place]) for place, column in required.items())
            or all(column.kind in PLACES or cells[place] == filled[0] for place, column in required.items())
        )
    if len(required) > 2 and all(cells[place] != "" for place in required):
        return False
    prose = len(re.findall(r"[^\W\d_]{2,}\b", filled[0])) > 1 and len(filled[0].split()) > 1
    prose = prose or filled[0].startswith(("#", "*", "```")) or filled[0].endswith(":")
    figures = [column for column in columns if column.kind not in (Kind.TEXT, Kind.CODE)]
    return prose and not any(readings(column, cells[places[column.name]]) for column in figures)


def _style(cells: Cells, table: list[Cells], header: Header, options: Options, body: Body) -> str | None:
    """The option if given, else what the column proves, else what its heading or the other columns do."""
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
    if not others and cells.in_doubt():
        others = _hints(cells, body)
    if len(others) == 1:
        return others.pop()
    # In our own layout, spelled exactly, a rate such as 12.215 has the point that the layout defines.
    exact = header.top.separator == "," and all(other.heading == other.column.name for other in table)
    plain = not any(re.search(r"[^-0-9.]", str(cell)) for cell in cells.readings)
    return "point" if exact and plain and not others and cells.column.kind is Kind.NUMBER else None


def _hints(cells: Cells, body: Body) -> set[str]:
    """The order that a date's heading states, or the mark of the file's percentages."""
    if cells.option == "dates":
        stated = headers.DATE_FORMAT.search(cells.heading)
        # A spreadsheet that rewrites dates in its own order leaves the heading, but drops the zeros.
        intact = all(re.match(r"\d\d\D\d\d\D\d{4}", str(cell)) for cell in cells.readings)
        return {"dmy" if stated[1][0] in "dD" else "mdy"} if stated and stated[1] and intact else set()
    found = (numbers.readings(cell) for _, row in body[:100] for cell in row if str(cell).endswith("%"))
    return {next(iter(one)) for one in found if len(one) == 1}
