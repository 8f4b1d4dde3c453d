"""A computed table that a page shows with its chart, a download carries, and a command prints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from core.errors import Refused
from core.web import cells, screens, typed_numbers
from core.web.cells import Linked as Linked

SHOWN_ROWS = 200


@dataclass
class Report:
    name: str
    title: Any
    columns: dict[str, Any]  # a stable name for files, and a label for people
    rows: Sequence[Sequence[Any]]
    empty: Any
    chart: dict[str, Any] | None = None
    note: Any = ""
    in_pesos: Sequence[str] = ()  # the columns whose bare figures are money

    def column(self, name: str) -> list[Any]:
        place = list(self.columns).index(name)
        return [row[place] for row in self.rows]

    def plain_rows(self) -> list[list[Any]]:
        return [[cells.plain(cell) for cell in row] for row in self.rows]

    @property
    def header(self) -> list[tuple[Any, bool]]:
        return [
            (label, any(cells.is_number(row[place]) for row in self.rows[:SHOWN_ROWS]))
            for place, label in enumerate(self.columns.values())
        ]

    @property
    def shown(self) -> Sequence[Sequence[Any]]:
        places = {place for place, name in enumerate(self.columns) if name in self.in_pesos}
        return [
            [cells.Amount(cell) if place in places else cell for place, cell in enumerate(row)]
            for row in self.rows[:SHOWN_ROWS]
        ]

    @property
    def is_cut(self) -> bool:
        return len(self.rows) > SHOWN_ROWS


def page(
    request: HttpRequest,
    template: str,
    form_class: Callable[..., forms.BaseForm],
    make: Callable[[dict[str, Any]], Sequence[Report]],
    context: dict[str, Any],
) -> HttpResponse:
    """The form is in the address, so a result can be linked to and downloaded."""
    form, reports = typed_numbers.adapted(form_class(request.GET)), list[Report]()
    if form.is_valid():
        try:
            reports = list(make(form.cleaned_data))
        except Refused as refusal:
            for line in (refusal.message, *refusal.details):
                form.add_error(None, line)
    if form.errors or "export" not in request.GET:
        return render(request, template, {"form": form, "reports": reports, **context})
    for report in reports:
        if report.name == request.GET["export"]:
            return screens.csv_download(report.name, list(report.columns), report.plain_rows())
    raise Http404
