"""How one value is shown in a table, a tile or a line of any page, and what a download holds in its place."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Choices, Model
from django.urls import NoReverseMatch, reverse
from django.utils import formats, timezone
from django.utils.html import conditional_escape, format_html
from django.utils.translation import gettext

from core import money, wording
from core.templatetags.figures import badge, cop, figure, paid, pesos


class Linked(NamedTuple):
    text: Any
    url: str

    def __str__(self) -> str:
        return str(self.text)


class Amount(NamedTuple):
    """So much of an asset, and the address of what it is made of."""

    value: Decimal | None
    url: str = ""
    asset: str = money.CASH


class Paid(NamedTuple):
    """Cash between the house and whoever the row is about, who receives it if it is positive."""

    value: Decimal | None
    url: str = ""


class State(NamedTuple):
    name: str


def page_of(record: Model) -> str:
    """The address of a record's staff page, or nothing for a kind that has none."""
    try:
        return reverse(f"admin:{record._meta.app_label}_{record._meta.model_name}_page", args=[record.pk])
    except NoReverseMatch:
        return ""


def is_number(value: Any) -> bool:
    value = value.text if isinstance(value, Linked) else value
    return isinstance(value, Decimal | int | Amount | Paid) and not isinstance(value, bool | Choices)


def shown(value: Any, *, for_staff: bool = False) -> str:
    """As HTML. For staff, a record leads to its page."""
    url = page_of(value) if for_staff and isinstance(value, Model) else ""
    if isinstance(value, Linked | Amount | Paid):
        url = value.url
    text = conditional_escape(_text(value))
    return format_html('<a href="{}">{}</a>', url, text) if url and text else text


def plain(value: Any) -> Any:
    return value[0] if isinstance(value, Linked | Amount | Paid | State) else value


def _text(value: Any) -> Any:
    match value:
        case None | Amount(value=None) | Paid(value=None):
            return ""
        case Linked():
            return _text(value.text)
        case Amount(asset=money.CASH):
            return cop(value.value)
        case Amount():
            return f"{figure(value.value)} {value.asset}"
        case Paid():
            return paid(value.value)
        case State():
            return badge(value.name)
        case Choices():
            return wording.local(value.label)
        case bool():
            return gettext("Yes") if value else gettext("No")
        case Decimal() if value.as_tuple().exponent == -2:
            return pesos(value)
        case Decimal() | int():
            return figure(value)
        case date():
            local = timezone.localtime(value) if isinstance(value, datetime) else value
            return format_html('<time datetime="{}">{}</time>', local.isoformat(), formats.localize(local))
        case Model():
            return wording.local(value)
    return value
