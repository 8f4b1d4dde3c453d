"""The records that hang on another, as a table of its page: one query for each page of it, and no count."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from core import money
from core.web import cells, screens
from core.web.reports import Report

PER_PAGE, MOST_PAGES = 50, 10_000


@dataclass
class Paged(Report):
    previous: str = ""
    following: str = ""
    no_export: bool = False

    @property
    def header(self) -> list[tuple[Any, bool]]:
        """A screen's own column comes as HTML, and says itself that it is a figure."""
        return [
            (label, is_number or any('class="number"' in str(row[place]) for row in self.rows))
            for place, (label, is_number) in enumerate(super().header)
        ]


@dataclass
class Rows:
    name: str
    title: Any
    records: QuerySet[Any]
    columns: Mapping[Any, Any]  # by label: a dotted path, or what gives the cell
    empty: Any
    note: Any = ""
    no_export: bool = False
    prepare: Callable[[list[Any]], Iterable[Any]] = (
        iter  # works on many records at once, for what their cells need
    )

    def page(self, request: HttpRequest) -> Paged:
        parameter = f"{self.name}-page"
        asked = request.GET.get(parameter, "")
        number = (
            min(max(int(asked), 1), MOST_PAGES)
            if asked.isascii() and asked.isdigit() and len(asked) < 9
            else 1
        )
        found = list(self.records[(number - 1) * PER_PAGE : number * PER_PAGE + 1])

        def address(page: int) -> str:
            query = request.GET.copy()
            query[parameter] = str(page)
            return f"?{query.urlencode()}"

        return Paged(
            self.name,
            self.title,
            {str(label): label for label in self.columns},
            [self._cells(one) for one in self.prepare(found[:PER_PAGE])],
            self.empty,
            note=self.note,
            previous=address(number - 1) if number > 1 else "",
            following=address(number + 1) if len(found) > PER_PAGE else "",
            no_export=self.no_export,
        )

    def download(self) -> HttpResponse:
        rows = (
            [_plain(cell) for cell in self._cells(one)]
            for one in self.prepare(list(screens.exportable(self.records)))
        )
        return screens.csv_download(self.name, [str(label) for label in self.columns], rows)

    def _cells(self, record: Any) -> list[Any]:
        return [
            column(record) if callable(column) else _follow(record, column)
            for column in self.columns.values()
        ]


def _plain(cell: Any) -> Any:
    """A bare figure is in pesos, and securities keep their name."""
    is_securities = isinstance(cell, cells.Amount) and cell.value is not None and cell.asset != money.CASH
    return f"{money.plain(cell.value)} {cell.asset}" if is_securities else cells.plain(cell)


def _follow(record: Any, path: str) -> Any:
    """A field with choices gives its words."""
    *links, name = path.split(".")
    for link in links:
        record = getattr(record, link, None)  # a missing one-to-one is an AttributeError too
    if record is None or not name:
        return record
    in_words = getattr(record, f"get_{name}_display", None)
    return in_words() if in_words else getattr(record, name)
