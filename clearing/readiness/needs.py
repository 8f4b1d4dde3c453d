"""One thing that the books lack, with what follows from that and where it is supplied."""

from collections.abc import Callable
from typing import NamedTuple

from django.db.models import Exists, OuterRef
from django.urls import reverse

from clearing.margin.valuing import CANNOT_VALUE
from clearing.site import navigation
from clearing.trades.models import Position
from core.errors import cause
from instruments.models import Series

TITLES = {target: title for _, items in navigation.STAFF for title, _, target in items} | {
    target: title for tabs in navigation.TABS for target, title in tabs.items()
}


class Place(NamedTuple):
    """A staff page, or with no address a setting or a command."""

    name: str
    url: str = ""


class Need(NamedTuple):
    blocks: bool
    what: str
    consequence: str
    place: Place
    idle: str = ""  # the name of what it is about, if nobody holds, trades or owes that

    def about(self, name: str, *, is_used: bool) -> Need:
        return self if is_used else self._replace(idle=name)


def page(target: str) -> Place:
    """By its target in the staff's menu."""
    return Place(str(TITLES[target]), str(navigation.link(target)))


def new(target: str, **initial: object) -> Place:
    """The form that adds a record, filled in as far as is known."""
    query = {name: str(value) for name, value in initial.items()}
    return Place(str(TITLES[target]), reverse(f"admin:{target.replace('.', '_')}_add", query=query))


def traded() -> set[str]:
    """The products in which an account has, or has had, a position in a live series."""
    series = Series.objects.filter(Exists(Position.objects.filter(series=OuterRef("pk"))))
    return set(series.values_list("product", flat=True))


def lack(rule: Callable[..., object], *arguments: object) -> str:
    """Try a rule, and say why it failed, if it did."""
    try:
        rule(*arguments)
    except CANNOT_VALUE as error:
        return cause(error)
    return ""
