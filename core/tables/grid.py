"""From a file's bytes to rows of cells: encodings, separators and workbooks."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from core.errors import TooLarge
from core.facts import say
from core.tables import documents, workbooks
from core.tables.problems import BadFile

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 200
HEADER_WITHIN = 40
SEPARATORS = ",;\t|"
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
# What the accents of a Macintosh or DOS file look like when it is read as Windows-1252.
MISREAD = re.compile(
    r"[A-Za-z][‚¡¢£¤¥‡Žœ„][A-Za-z]|[a-z][–—][a-z’]|[a-z]{2}’(?:[a-z]{2}|[aon]\b)|[a-z][‡¢Ž‚]"
    r"|[A-Z][çƒêîòµÖà][A-Z]|\b[çµ][A-Za-z]{3}"
)
UTF_7 = re.compile(r"[A-Za-z]\+A[MNOP][AEIMQUYcgkosw048][-, ;A]")  # an accented letter
AS_BYTES = {ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)): byte for byte in range(128, 160)}


@dataclass(frozen=True)
class Top:
    """The first rows of one of a file's grids."""

    index: int
    rows: list[tuple[int, list[Any]]]
    separator: str | None
    sheet: str | None


@dataclass(frozen=True)
class Grid:
    """One way to see a file as cells: a text split on one separator, or one sheet of a workbook."""

    rows: Iterator[tuple[int, list[Any]]]
    separator: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes

    @classmethod
    def from_path(cls, path: str | Path) -> Source:
        try:
            with Path(path).open("rb") as file:
                return cls(str(path), file.read(MAX_BYTES + 1))
        except OSError as error:
            raise BadFile(
                say("{path} cannot be read: {strerror}.", path=path, strerror=error.strerror)
            ) from None

    @classmethod
    def from_upload(cls, upload: UploadedFile) -> Source:
        return cls(upload.name or "the file", upload.read(MAX_BYTES + 1))

    def __post_init__(self) -> None:
        if len(self.content) > MAX_BYTES:
            raise TooLarge(
                say(
                    "{name} is over the limit of {megabytes} MB.",
                    name=self.name,
                    megabytes=MAX_BYTES // 2**20,
                )
            )

    def grids(self) -> list[Grid]:
        if self.content.startswith(b"PK\x03\x04"):
            return [grid for name, rows in self._sheets for grid in self._of_sheet(name, rows)]
        if self.content.startswith(b"\xd0\xcf\x11\xe0"):
            raise BadFile(
                say("{name} is an old or protected Excel file. Save it as .xlsx or CSV.", name=self.name)
            )
        if self._document is not None:
            return [Grid(iter(self._document))]
        return [Grid(self._split(self._text, separator), separator) for separator in SEPARATORS]

    @cached_property
    def tops(self) -> list[Top]:
        tops, refusals = [], []
        for index, grid in enumerate(self.grids()):
            rows: list[tuple[int, list[Any]]] = []
            try:
                rows.extend(itertools.islice(grid.rows, HEADER_WITHIN))
            except BadFile as refusal:  # it may be the wrong separator, and else the body will say so
                refusals.append(refusal)
            tops.append(Top(index, rows, grid.separator, grid.sheet))
        if refusals and not all(top.rows for top in tops):
            raise refusals[0]
        return tops

    def _of_sheet(self, name: str, rows: list[tuple[int, list[Any]]]) -> list[Grid]:
        if any(cell != "" for _, cells in rows for cell in cells[1:]):
            return [Grid(iter(rows), sheet=name)]
        # A spreadsheet that expects another separator puts each line of a CSV in one cell.
        lines = {number: str(cells[0]) for number, cells in rows}
        text = "\n".join(lines.get(number, "") for number in range(1, max(lines, default=0) + 1))
        separator = max(SEPARATORS, key=lambda one: (sum(one in line for line in lines.values()), one != ","))
        return [Grid(self._split(text, separator), separator, name)]

    @cached_property
    def _document(self) -> list[tuple[int, list[Any]]] | None:
        try:
            if re.match(r'\s*(?:\[\s*)?\{\s*"', self._text):
                return self._kept(enumerate(documents.from_json(self._text), 1))
            if re.match(r"\s*<", self._text) and re.search(r"<table\b", self._text, re.IGNORECASE):
                return self._kept(enumerate(documents.from_markup(self._text)))
        except (ValueError, RecursionError, AssertionError) as error:
            raise BadFile(say("{path} cannot be read: {strerror}.", path=self.name, strerror=error)) from None
        return None

    def _kept(self, rows: workbooks.Rows) -> list[tuple[int, list[Any]]]:
        kept = []
        for number, cells in rows:
            self._check_size(number)
            if any(cell != "" for cell in cells):
                kept.append((number, [_tidy(cell) if isinstance(cell, str) else cell for cell in cells]))
        return kept

    @cached_property
    def _text(self) -> str:
        for encoding in self._encodings():
            try:
                text = self.content.decode(encoding)
            except UnicodeDecodeError:
                continue
            if encoding == "cp1252" and (twice := re.search(rb"\xc3[\x81-\xbf]", self.content)):
                row = self.content.count(b"\n", 0, twice.start()) + 1
                raise BadFile(
                    say(
                        "{name} mixes UTF-8, as in row {row}, with another encoding. Save it again.",
                        name=self.name,
                        row=row,
                    )
                )
            if encoding == "cp1252" and (odd := MISREAD.search(text)):
                raise BadFile(
                    say(
                        "{name}, row {row}: {text!r} suggests a Macintosh or DOS encoding. Save it as UTF-8.",
                        name=self.name,
                        row=len(text[: odd.end()].splitlines()),
                        text=odd[0],
                    )
                )
            if "\x00" not in text and not UTF_7.search(text):
                return unicodedata.normalize("NFC", text).translate(INVISIBLE)
        raise BadFile(
            say("{name} is not text in UTF-8, UTF-16 or Windows-1252, nor an .xlsx workbook.", name=self.name)
        )

    def _encodings(self) -> list[str]:
        head = self.content[:200]
        if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return ["utf-32"]
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return ["utf-16"]
        if b"\x00" in head:
            return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
        return ["utf-8"] if head.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]

    def _split(self, text: str, separator: str) -> Iterator[tuple[int, list[Any]]]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                self._check_size(number)
                if any("\n" in cell and separator in cell for cell in cells):
                    raise csv.Error("a quotation mark is opened and swallows the rows after it")
                yield number, [_tidy(cell) for cell in cells]
                number = reader.line_num + 1
        except csv.Error as error:
            raise BadFile(
                say("{name}, row {number}: {error}.", name=self.name, number=number, error=error)
            ) from None

    @cached_property
    def _sheets(self) -> list[tuple[str, list[tuple[int, list[Any]]]]]:
        try:
            with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
                if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise TooLarge(
                        say(
                            "{name} unpacks to over {megabytes} MB.",
                            name=self.name,
                            megabytes=MAX_UNPACKED_BYTES // 2**20,
                        )
                    )
                return [(name, self._kept(rows)) for name, rows in workbooks.sheets(archive, MAX_COLUMNS)]
        except TooLarge:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise BadFile(
                say("{name} is not a readable .xlsx workbook ({error}).", name=self.name, error=error)
            ) from None

    def _check_size(self, row: int) -> None:
        if row > MAX_ROWS:
            raise TooLarge(say("{name} has over {max_rows:,} rows.", name=self.name, max_rows=MAX_ROWS))


def _tidy(cell: str) -> str:
    if not cell.isascii() and re.search("[ÃÂ]|ï»¿", cell):  # UTF-8 that a spreadsheet opened as Windows-1252
        with contextlib.suppress(UnicodeError):
            cell = cell.translate(AS_BYTES).encode("latin-1").decode("utf-8-sig")
    cell = cell.strip()
    if cell.startswith('="') and (kept_as_text := re.fullmatch(r'="([^"]*)"', cell)):
        return kept_as_text[1]
    return cell
