"""From a file's bytes to rows of cells: encodings, separators and workbooks."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from core.errors import TooLarge
from core.facts import say
from core.tables.problems import BadFile

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 200
SEPARATORS = ",;\t|"
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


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
    def from_path(cls, path: str | Path) -> "Source":
        try:
            with Path(path).open("rb") as file:
                return cls(str(path), file.read(MAX_BYTES + 1))
        except OSError as error:
            raise BadFile(
                say("{path} cannot be read: {strerror}.", path=path, strerror=error.strerror)
            ) from None

    @classmethod
    def from_upload(cls, upload: UploadedFile) -> "Source":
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
            return [Grid(iter(rows), sheet=name) for name, rows in self._sheets]
        if self.content.startswith(b"\xd0\xcf\x11\xe0"):
            raise BadFile(
                say("{name} is an old or protected Excel file. Save it as .xlsx or CSV.", name=self.name)
            )
        return [Grid(self._split(separator), separator=separator) for separator in SEPARATORS]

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
            if "\x00" not in text:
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

    def _split(self, separator: str) -> Iterator[tuple[int, list[Any]]]:
        reader = csv.reader(io.StringIO(self._text, newline=None), delimiter=separator, skipinitialspace=True)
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
        import openpyxl  # slow to import, and most files are text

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
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=True)
                return [(sheet.title, list(self._cells(sheet))) for sheet in book.worksheets]
        except TooLarge:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise BadFile(
                say("{name} is not a readable .xlsx workbook ({error}).", name=self.name, error=error)
            ) from None

    def _cells(self, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
        for number, cells in enumerate(sheet.iter_rows(), 1):
            self._check_size(number)
            yield number, [_value(cell) for cell in cells[:MAX_COLUMNS]]

    def _check_size(self, row: int) -> None:
        if row > MAX_ROWS:
            raise TooLarge(say("{name} has over {max_rows:,} rows.", name=self.name, max_rows=MAX_ROWS))


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return value * 100  # the sheet shows 12.3% and stores 0.123
    return "" if value is None else _tidy(value) if isinstance(value, str) else value


def _tidy(cell: str) -> str:
    cell = cell.strip()
    if cell.startswith('="') and (kept_as_text := re.fullmatch(r'="([^"]*)"', cell)):
        return kept_as_text[1]
    return cell
