"""Tables of any length as JSON, CSV and workbooks, in chunks and in constant memory. An empty cell is None."""

import io
import json
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, count, islice
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from core.tables.writer import as_text, write_rows

Rows = Iterable[Sequence[Any]]

AT_ONCE = 1000
SHEET_ROWS = 2**20  # Excel's limit, the heading included
DIGITS = 15  # of a number, that Excel keeps


def _batches(rows: Iterable[Any]) -> Iterator[list[Any]]:
    left = iter(rows)
    return iter(lambda: list(islice(left, AT_ONCE)), [])


def as_lines(records: Iterable[str]) -> Generator[bytes]:
    for batch in _batches(records):
        yield "".join(batch).encode()


def as_csv(header: Sequence[str], rows: Rows) -> Generator[bytes]:
    yield "\ufeff".encode()  # without it, Excel misreads accents
    for batch in _batches(chain([header], rows)):
        text = io.StringIO()
        write_rows(text, batch)
        yield text.getvalue().encode()


def as_json(head: Mapping[str, Any], header: Sequence[str], rows: Rows) -> Iterator[bytes]:
    """One object, with the rows under `lines`. A decimal is a string, and empty cells are left out."""
    encode = json.JSONEncoder(default=as_text, separators=(",", ":")).encode
    given = {name: value for name, value in head.items() if value is not None}
    yield encode(given | {"lines": []}).removesuffix("]}").encode()
    for place, batch in enumerate(_batches(rows)):
        named = [
            {name: cell for name, cell in zip(header, row, strict=True) if cell is not None} for row in batch
        ]
        yield ("," * bool(place) + encode(named)[1:-1]).encode()
    yield b"]}"


# openpyxl writes a whole workbook to disk before any of it can be sent, and too slowly for millions of rows.
OFFICE = "http://schemas.openxmlformats.org"
MAIN = f'xmlns="{OFFICE}/spreadsheetml/2006/main"'
RELATED = f"{OFFICE}/officeDocument/2006/relationships"
TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
SHEET = f"""<worksheet {MAIN}><sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>
<sheetFormatPr defaultColWidth="22" defaultRowHeight="15"/><sheetData>"""
# A cell's style is 1 for a date, 2 for a figure with decimals, and 3 for a whole one.
STYLES = f"""<styleSheet {MAIN}>
<numFmts><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/><numFmt numFmtId="165" formatCode="#,##0.00##########"/></numFmts>
<fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>
<cellXfs><xf/><xf numFmtId="164" applyNumberFormat="1"/><xf numFmtId="165" applyNumberFormat="1"/>
<xf numFmtId="3" applyNumberFormat="1"/></cellXfs>
<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""
DAY_ZERO = date(1899, 12, 30)
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class _Pipe(io.RawIOBase):
    """It cannot seek, so the archive is written straight through."""

    def __init__(self) -> None:
        self.written = bytearray()

    def write(self, data: Any) -> int:
        self.written += data
        return len(data)

    def take(self) -> bytes:
        taken, self.written = bytes(self.written), bytearray()
        return taken


def as_xlsx(tables: Iterable[tuple[str, Sequence[str], Rows]]) -> Iterator[bytes]:
    """Each table has a name, a heading and rows. One that fills its sheet goes on in `name-2`."""
    pipe, names = _Pipe(), list[str]()
    with ZipFile(pipe, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, header, rows in tables:
            left, pages = iter(rows), count(1)
            for first in left:
                names.append(name if (page := next(pages)) == 1 else f"{name}-{page}")
                with archive.open(f"xl/worksheets/sheet{len(names)}.xml", "w") as sheet:
                    sheet.write(SHEET.encode())
                    for batch in _batches(chain([header, first], islice(left, SHEET_ROWS - 2))):
                        sheet.write(
                            "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in batch).encode()
                        )
                        if chunk := pipe.take():
                            yield chunk
                    sheet.write(b"</sheetData></worksheet>")
        for path, content in _index(names).items():
            archive.writestr(path, content)
    yield pipe.take()


def _cell(value: Any) -> str:
    """Text is never a formula. A figure that Excel would round is text."""
    if value is None:
        return "<c/>"
    if isinstance(value, date):
        return f'<c s="1"><v>{(value - DAY_ZERO).days}</v></c>'
    if not isinstance(value, str):
        value = f"{Decimal(value):f}"
        if len(value.replace(".", "").strip("-0")) <= DIGITS:
            return f'<c s="{2 if "." in value else 3}"><v>{value}</v></c>'
    return f'<c t="inlineStr"><is><t>{escape(NOT_XML.sub(" ", value))}</t></is></c>'


def _index(names: Sequence[str]) -> dict[str, str]:
    """The parts that say what a workbook holds."""
    parts = [("worksheet", f"worksheets/sheet{n}.xml") for n in range(1, len(names) + 1)] + [
        ("styles", "styles.xml")
    ]
    sheets = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in enumerate(names, 1))
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{TYPE}.{kind}+xml"/>'
        for kind, path in [*parts, ("sheet.main", "workbook.xml")]
    )
    return {
        "xl/styles.xml": STYLES,
        "xl/workbook.xml": f'<workbook {MAIN} xmlns:r="{RELATED}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "[Content_Types].xml": f'<Types xmlns="{OFFICE}/package/2006/content-types"><Default Extension="rels" '
        f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>',
    }


def _relationships(parts: Iterable[tuple[str, str]]) -> str:
    listed = "".join(
        f'<Relationship Id="r{n}" Type="{RELATED}/{kind}" Target="{path}"/>'
        for n, (kind, path) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{OFFICE}/package/2006/relationships">{listed}</Relationships>'
