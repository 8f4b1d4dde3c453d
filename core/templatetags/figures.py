"""Figures and states on screen, in the reader's format."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import template
from django.utils import formats
from django.utils.html import format_html
from django.utils.translation import gettext

from core import money, wording
from core.facts import sense

register = template.Library()
# States whose word or colour depends on the kind of record that has them.
BADGES = {
    ("call", "open"): (sense("Open|a call"), "warn"),
    ("amendment", "refused"): (sense("Refused|a change"), "refused"),
    ("amendment", "declined"): (sense("Declined|a change"), "declined"),
    ("amendment", "cancelled"): (sense("Cancelled|a change"), "cancelled"),
}


@register.filter
def pesos(value: Any) -> str:
    """Always to the centavo."""
    if value is None or value == "":
        return ""
    return formats.number_format(money.rounded(Decimal(value)), 2, force_grouping=True)


@register.filter
def cop(value: Any) -> str:
    """An amount that names its currency."""
    return "" if value is None or value == "" else f"{money.CASH}\N{NO-BREAK SPACE}{pesos(value)}"


@register.filter
def paid(value: Decimal | None) -> str:
    """Who pays, in words. A positive amount is paid by the house."""
    return signed(value, gettext("Receives {amount}"), gettext("Pays {amount}"))


def signed(value: Decimal | None, positive: str, negative: str, asset: str = money.CASH) -> str:
    """One of two patterns takes the place of the sign."""
    if not value:
        return lot(value, asset)
    return (positive if value > 0 else negative).format(amount=lot(abs(value), asset))


@register.filter
def lot(value: Any, asset: Any) -> str:
    """Pesos, or so many shares, or so much of a bond's nominal."""
    if str(asset) == money.CASH or value is None:
        return cop(value)
    return f"{figure(value)} {asset or ''}".rstrip()


@register.filter
def figure(value: Any) -> str:
    """A price or quantity, with only the decimals that it has."""
    if value is None or value == "":
        return ""
    return formats.number_format(Decimal(money.plain(Decimal(value))), force_grouping=True)


@register.filter
def day(text: Any) -> str:
    """A date that was stored as text. Anything else is left as it is."""
    try:
        return formats.date_format(date.fromisoformat(text))
    except TypeError, ValueError:
        return str(text)


@register.filter
def magnitude(value: Decimal) -> Decimal:
    return abs(value)


@register.simple_tag
def badge(state: str, kind: str = "") -> str:
    """A state's stable name, as a word in the reader's language. `kind` is the name of its record's model."""
    word, tone = BADGES.get((kind, state)) or (gettext(state.replace("-", " ").capitalize()), state)
    return format_html('<span class="badge {}">{}</span>', tone, word)


@register.filter
def series_name(code: Any) -> str:
    """A swap's code has an English word, which only programs need."""
    name, _, start = str(code).partition(" from ")
    return " ".join((name, gettext("from {start}").format(start=start))) if start else name


register.filter("local", wording.local)
