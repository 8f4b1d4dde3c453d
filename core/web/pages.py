"""The frame of a record's staff page: its state in a sentence, its figures, what happened to it, and its tabs.

A subclass of `Page` says what goes in each part for one model. A read-only record without one gets its fields alone.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, ClassVar, NamedTuple

from django.db.models import Model, QuerySet
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode
from django.utils.text import capfirst

from core import wording
from core.models import Proposal
from core.web import cells
from core.web.reports import Report
from core.web.rows import Rows

_pages: dict[type[Model], type[Page]] = {}


class Figure(NamedTuple):
    label: Any
    value: Any
    note: Any = ""


class Happening(NamedTuple):
    at: datetime
    what: Any
    by: Any


class Included(NamedTuple):
    """A part of a tab that is no table."""

    template: str
    context: dict[str, Any]


Part = Report | Rows | Included


class Tab(NamedTuple):
    title: Any
    parts: Callable[[], Sequence[Part]]  # only the open tab's are read


class Page:
    model: ClassVar[type[Model]]
    fields: ClassVar[Sequence[str] | None] = None  # for its details, in place of its screen's
    lists_acts: ClassVar[bool] = True  # unless its own happenings already tell each of its screen's actions
    # One that tries a change and undoes it must see the rules change, so it cannot read them only once.
    tries_nothing: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "model" in vars(cls):
            _pages[cls.model] = cls

    def __init__(self, record: Any, request: Any) -> None:
        self.record, self.request = record, request

    def title(self) -> str:
        kind, name = capfirst(str(self.record._meta.verbose_name)), wording.local(self.record)
        return name if name.casefold().startswith(kind.casefold()) else f"{kind}: {name}"

    def badge(self) -> str:
        """The stable name of its state."""
        return str(getattr(self.record, "status", "") or getattr(self.record, "state", ""))

    def state(self) -> Iterable[Any]:
        """Sentences."""
        return ()

    def figures(self) -> Iterable[Figure]:
        return ()

    def happenings(self) -> Iterable[Happening]:
        """In any order. Those of one moment stay in the order given."""
        return ()

    def proposals(self) -> QuerySet[Proposal]:
        """Those that are about it."""
        return Proposal.objects.none()

    def overview(self) -> Sequence[Part]:
        return ()

    def tabs(self) -> dict[str, Tab]:
        return {}

    def offers(self, action: str) -> bool:
        """For an action whose screen is too low in the layers to know whether it could succeed."""
        return True

    def links(self) -> Iterable[cells.Linked]:
        """What can be done about it on other pages. Its screen's own actions are added."""
        return ()


def of(model: type[Model]) -> type[Page] | None:
    return _pages.get(model)


def worded(pattern: Any, **values: Any) -> str:
    """A translated sentence in which each record is a link, and each figure and date is in the reader's format."""
    return format_html(pattern, **{name: cells.shown(one, for_staff=True) for name, one in values.items()})


def listed(values: Iterable[Any], separator: str = ", ") -> str:
    return format_html_join(separator, "{}", ((cells.shown(one, for_staff=True),) for one in values))


def tab_of(record: Model, name: str, **query: Any) -> str:
    return f"{cells.page_of(record)}?{urlencode({'tab': name} | query)}"
