"""One framework for every list in the portal: it filters, sorts, pages and exports."""

from collections.abc import Callable, Sequence
from typing import Any

import django_filters
import django_tables2 as tables
from django.contrib.auth.mixins import LoginRequiredMixin
from django.db.models import QuerySet
from django.http import HttpResponse
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _
from django_filters.views import FilterView

from core import wording
from core.templatetags.figures import badge, cop, figure, paid, series_name
from core.web import cells, screens
from core.web.reports import Report

Address = Callable[[Any], str | None]  # of a row


def only(route: str, *, account: Any = None, series: Any = None, **more: Any) -> str:
    """The address of a list, narrowed to exactly this account or series, and by any other of its filters."""
    exact = {name: f'"{code}"' for name, code in (("account", account), ("series", series)) if code}
    return reverse(route, query=exact | {name: str(value) for name, value in more.items()})


class Shown(tables.Column):
    """A value that leads where `to` says, if anywhere. A download has it plain, under `exported_as` if that is given."""

    show: Callable[[Any], str] = staticmethod(str)

    def __init__(
        self, *args: Any, to: Address | None = None, exported_as: Any = None, **options: Any
    ) -> None:
        super().__init__(*args, **options)
        self.to, self.exported_as = to, exported_as

    def text(self, value: Any, record: Any) -> Any:
        return self.show(value)

    def exported(self, value: Any) -> Any:
        return value

    def render(self, value: Any, record: Any) -> str:
        return cells.shown(cells.Linked(self.text(value, record), (self.to and self.to(record)) or ""))


class Figure(Shown):
    show = staticmethod(figure)
    attrs = {"td": {"class": "number"}, "th": {"class": "number"}}


class Pesos(Figure):
    show = staticmethod(cop)


class Paid(Figure):
    """Cash that the row's account receives or pays."""

    show = staticmethod(paid)


class Quantity(Figure):
    """Of the asset that another field of the row names."""

    def __init__(self, *args: Any, of: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.of = of

    def text(self, value: Any, record: Any) -> Any:
        return cells.Amount(value, asset=getattr(record, self.of))


class Account(Shown):
    """It leads to the account's cover, and from there to all that it has."""

    attrs = {"td": {"class": "code"}}

    def __init__(self, label: Any = None, path: str = "account__code", **options: Any) -> None:
        super().__init__(label or _("Account"), path, **options)
        self.to = self.to or (lambda row: only("cover", account=tables.A(path).resolve(row)))


class Series(Shown):
    """It leads to the series' prices."""

    show = staticmethod(series_name)

    def __init__(self, path: str = "series__code") -> None:
        super().__init__(_("Series"), path, to=lambda row: only("prices", series=tables.A(path).resolve(row)))


class State(tables.Column):
    def render(self, record: Any) -> str:
        return badge(record.status, record._meta.model_name)


class InWords(tables.Column):
    """A code, which the download keeps."""

    attrs = {"td": {"class": "prose"}}

    def __init__(self, title: Any, words: str, *args: Any) -> None:
        super().__init__(title, *args)
        self.words = tables.A(words)

    def render(self, record: Any) -> str:
        return wording.local(self.words.resolve(record))


class Prose(tables.Column):
    """A sentence from the books."""

    attrs = {"td": {"class": "prose"}}

    def render(self, value: Any) -> str:
        return wording.local(value)


class Link(tables.Column):
    """A link to act on the row, shown where `address` gives one."""

    def __init__(self, text: Any, address: Address, scope: str) -> None:
        super().__init__(_("Action"), empty_values=(), orderable=False, exclude_from_export=True)
        self.text, self.address, self.scope = text, address, scope

    def render(self, record: Any) -> str:
        address = self.address(record)
        return format_html('<a href="{}">{}</a>', address, self.text) if address else ""


def contains(path: str, label: Any) -> django_filters.Filter:
    """Text in double quotes must match whole, so that "A1" does not find A10."""

    def narrow(rows: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        if name.endswith("series__code"):  # as `series_name` shows it
            text = text.replace(_("from {start}").format(start=""), "from ")
        is_whole = len(text) > 2 and text[0] == text[-1] == '"'
        return rows.filter(**{name: text[1:-1]} if is_whole else {f"{name}__icontains": text})

    return django_filters.CharFilter(path, method=narrow, label=label)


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
    lead: Any = ""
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

    def prepare(self, records: Sequence[Any]) -> None:
        """Add to the rows of a page, or of a download, what is best worked out for them all at once."""

    def summary(self, shown: Sequence[Any]) -> Report | None:
        """What the rows come to. It stands above them, and is given those of the page."""
        return None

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
        table = context["table"]
        if "export" not in self.request.GET:
            self.prepare(records := [row.record for row in table.paginated_rows])
            more = {"title": self.title, "summary": self.summary(records) if records else None}
            return super().render_to_response(context | more, **options)
        screens.exportable(self.object_list)
        self.prepare(records := list(table.data))
        columns = [column for column in table.columns if not column.column.exclude_from_export]
        header = [str(getattr(column.column, "exported_as", None) or column.header) for column in columns]
        rows = ([_exported(column, record) for column in columns] for record in records)
        return screens.csv_download(slugify(self.title), header, rows)


def _exported(column: Any, record: Any) -> Any:
    value = column.accessor.resolve(record, quiet=True)
    return column.column.exported(value) if isinstance(column.column, Shown) else value
