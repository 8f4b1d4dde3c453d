"""One framework for every list in the portal: it filters, sorts, pages and exports."""

from collections.abc import Callable
from typing import Any

import django_filters
import django_tables2 as tables
from django.contrib.auth.mixins import LoginRequiredMixin
from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils.html import format_html
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _
from django_filters.views import FilterView

from core import wording
from core.templatetags.figures import badge, figure, pesos
from core.web import screens


class Figure(tables.Column):
    show = staticmethod(figure)
    attrs = {"td": {"class": "number"}, "th": {"class": "number"}}

    def render(self, value: Any) -> str:
        return self.show(value)


class Pesos(Figure):
    show = staticmethod(pesos)


class State(tables.Column):
    def render(self, record: Any) -> str:
        return badge(record.status)


class Prose(tables.Column):
    """A sentence from the books."""

    def render(self, value: Any) -> str:
        return wording.local(value)


class Link(tables.Column):
    """A link to act on the row, shown where `address` gives one."""

    def __init__(self, text: Any, address: Callable[[Any], str | None], scope: str) -> None:
        super().__init__(_("Action"), empty_values=(), orderable=False, exclude_from_export=True)
        self.text, self.address, self.scope = text, address, scope

    def render(self, record: Any) -> str:
        address = self.address(record)
        return format_html('<a href="{}">{}</a>', address, self.text) if address else ""


def contains(path: str, label: Any) -> django_filters.Filter:
    return django_filters.CharFilter(path, lookup_expr="icontains", label=label)


def between(path: str) -> dict[str, django_filters.Filter]:
    return {
        "since": django_filters.DateFilter(
            path, lookup_expr="gte", label=_("From"), widget=screens.DateInput
        ),
        "until": django_filters.DateFilter(path, lookup_expr="lte", label=_("To"), widget=screens.DateInput),
    }


class ListPage(LoginRequiredMixin, tables.SingleTableMixin, FilterView):
    """A subclass gives its title, the selector that decides what the user may see, columns and filters."""

    template_name = "core/list.html"
    paginator_class = tables.LazyPaginator  # counting would make a page slower as the books grow
    table_pagination = {"per_page": 50}
    title: Any
    empty: Any
    selector: Callable[..., QuerySet[Any]]
    columns: dict[str, tables.Column]
    filters: dict[str, django_filters.Filter] = {}
    buttons: list[tuple[Any, str]] = []  # a text and a route's name

    @property
    def is_live(self) -> bool:
        return "status" in self.columns

    def __init_subclass__(cls) -> None:
        meta = type(
            "Meta",
            (),
            {
                "template_name": "core/table.html",
                "empty_text": cls.empty,
                "default": "",
                "sequence": tuple(cls.columns),
            },
        )
        cls.table_class = type("Table", (tables.Table,), {**cls.columns, "Meta": meta})
        cls.filterset_class = type("Filters", (django_filters.FilterSet,), dict(cls.filters))

    def get_queryset(self) -> QuerySet[Any]:
        return type(self).selector(self.request.user)

    def get_table_kwargs(self) -> dict[str, Any]:
        scopes = getattr(self.request.user, "scopes", ())
        return {
            "exclude": [
                name
                for name, one in self.columns.items()
                if isinstance(one, Link) and one.scope not in scopes
            ]
        }

    def render_to_response(self, context: dict[str, Any], **options: Any) -> HttpResponse:
        if "export" not in self.request.GET:
            return super().render_to_response(context | {"title": self.title}, **options)
        table = context["table"]
        screens.exportable(self.object_list)
        columns = [column for column in table.columns if not column.column.exclude_from_export]
        rows = ([column.accessor.resolve(record, quiet=True) for column in columns] for record in table.data)
        return screens.csv_download(slugify(self.title), [str(column.header) for column in columns], rows)
