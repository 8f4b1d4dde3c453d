"""The sheets of an .xlsx workbook, as rows of values."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Any

Rows = Iterator[tuple[int, list[Any]]]

CHUNK = 2**18
STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


class Labelled(float):
    """A number whose format shows words or a currency beside it."""

    label = ""


def sheets(archive: zipfile.ZipFile, columns: int) -> Iterator[tuple[str, Rows]]:
    import openpyxl  # slow to import, and most files are text

    plain = io.BytesIO()
    with zipfile.ZipFile(plain, "w") as copy:
        for item in archive.infolist():
            with archive.open(item) as part, copy.open(item.filename, "w") as target:
                for chunk in _filled(part) if "worksheets/" in item.filename else [part.read()]:
                    for strict, usual in STRICT.items():
                        chunk = chunk.replace(strict, usual)
                    target.write(chunk)
    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        for sheet in openpyxl.load_workbook(plain, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
            rows = enumerate(sheet.iter_rows(), 1)
            yield (
                sheet.title,
                ((number, [_value(cell) for cell in cells[:columns]]) for number, cells in rows),
            )


def _filled(sheet: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML without its long runs of cells that have only a format, which take minutes to parse."""
    rest, empty = b"", 0
    while chunk := sheet.read(CHUNK):
        rows, end, rest = (rest + chunk).rpartition(b"</row>")
        if not end:
            rows, rest = rest, b""
        elif rows.lstrip().startswith(b"<row") and b"</v>" not in rows and b"</is>" not in rows:
            empty += rows.count(b"<row")
            continue
        yield b"<row/>" * (empty if rows.lstrip().startswith(b"<row") else 0) + rows + end
        empty = 0
    yield rest


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else value
    if isinstance(value, int) and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code that shows its leading zeros
    percent, label = _shows(cell.number_format or "")
    if percent:
        return value * 100  # the sheet shows 12.3% and stores 0.123
    if label:
        value = Labelled(value)
        value.label = label
    return value


@lru_cache(maxsize=256)
def _shows(number_format: str) -> tuple[bool, str]:
    """Whether a format multiplies by 100, which a quoted or escaped % does not, and the words that it adds."""
    literal = r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]|(€)'
    first = number_format.split(";")[0]
    code = re.sub(literal, "", first)
    label = "".join("".join(found) for found in re.findall(literal, first))
    shortened = re.search(r"[0#],+(?![0#,])", code)  # it shows millions of a value that is stored whole
    return "%" in code, label.strip() if re.search(r"[A-Za-z€]", label) and not shortened else ""
