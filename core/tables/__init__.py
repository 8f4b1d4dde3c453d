"""The one reader behind every import, and the one writer behind every export."""

from core.tables.columns import Column, Kind, Options
from core.tables.grid import MAX_BYTES, Source
from core.tables.problems import BadFile, Problems
from core.tables.reader import Row, Table, has_header, read
from core.tables.writer import write_csv

__all__ = [
    "MAX_BYTES",
    "BadFile",
    "Column",
    "Kind",
    "Options",
    "Problems",
    "Row",
    "Source",
    "Table",
    "has_header",
    "read",
    "write_csv",
]
