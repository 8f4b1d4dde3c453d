"""How one value is shown in a table, a tile or a line of any page, and what a download holds in its place."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.contrib.admin.utils import quote
from django.db.models import Choices, Model
from django.urls import NoReverseMatch, reverse
from django.utils import formats, timezone
from django.utils.html import conditional_escape, format_html
from django.utils.translation import gettext

from core import money, wording
from core.facts import Text, exported
from core.templatetags.figures import badge, figure, lot, paid, pesos, signed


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


class Signed(NamedTuple):
    """An amount with the two patterns, in the reader's language, that take the place of its sign."""

    value: Decimal | None
    positive: str
    negative: str


class State(NamedTuple):
    name: str
    kind: str = ""  # the name of its record's model


def page_of(record: Model) -> str:
    """The address of a record's staff page, or nothing for a kind that has none."""
    try:
        name = f"admin:{record._meta.app_label}_{record._meta.model_name}_page"
        return reverse(name, args=[quote(record.pk)])
    except NoReverseMatch:
        return ""


def is_number(value: Any) -> bool:
    value = value.text if isinstance(value, Linked) else value
    return isinstance(value, Decimal | int | Amount | Paid | Signed) and not isinstance(value, bool | Choices)


def shown(value: Any, *, for_staff: bool = False) -> str:
    """As HTML. For staff, a record leads to its page."""
    url = page_of(value) if for_staff and isinstance(value, Model) else ""
    if isinstance(value, Linked | Amount | Paid):
        url = value.url
    text = conditional_escape(_text(value))
    return format_html('<a href="{}">{}</a>', url, text) if url and text else text


def plain(value: Any) -> Any:
    while isinstance(value, Linked | Amount | Paid | Signed | State):
        value = value[0]
    return exported(value) if isinstance(value, Text | Model) else value


def _text(value: Any) -> Any:
    match value:
        case None | Amount(value=None) | Paid(value=None):
            return ""
        case Linked():
            return _text(value.text)
        case Amount():
            return lot(value.value, value.asset)
        case Signed():
            return signed(*value)
        case Paid():
            return paid(value.value)
        case State():
            return badge(*value)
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
