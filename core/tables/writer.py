import csv
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain
from types import SimpleNamespace
from typing import Any

from core import clock


def write_csv(file: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = SimpleNamespace(write=lambda line: file.write(line.removesuffix("\r\n") + "\n"))
    write_rows(lines, chain([header], rows))


def write_rows(file: Any, rows: Iterable[Sequence[Any]]) -> None:
    # Only with CRLF as its ending does the writer quote a lone carriage return, after which a formula could begin.
    csv.writer(file, lineterminator="\r\n").writerows([as_text(cell) for cell in row] for row in rows)


def write_xlsx(file: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    import openpyxl  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    for row in (header, *rows):
        book.active.append(
            [ILLEGAL_CHARACTERS_RE.sub(" ", cell) if isinstance(cell, str) else cell for cell in row]
        )
    for column in book.active.columns:
        book.active.column_dimensions[column[0].column_letter].width = min(
            max(len(str(cell.value)) for cell in column) + 2, 60
        )
        for cell in column:
            if cell.data_type == "f":
                cell.data_type = "s"  # text that begins with = stays text
    book.save(file)


def as_text(cell: Any) -> str:
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    if isinstance(cell, datetime):
        return f"{clock.local(cell):%Y-%m-%d %H:%M:%S}"
    text = "" if cell is None else str(cell)
    if not isinstance(cell, int | float) and text.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + text  # a spreadsheet would run it as a formula
    return text
