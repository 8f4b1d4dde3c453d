"""Figures and states on screen, in the reader's format."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import template
from django.utils import formats
from django.utils.html import format_html
from django.utils.translation import gettext

from core import money, wording

register = template.Library()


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
    except (TypeError, ValueError):
        return str(text)


@register.filter
def magnitude(value: Decimal) -> Decimal:
    return abs(value)


@register.simple_tag
def badge(state: str) -> str:
    """A state's stable name, as a word in the reader's language."""
    return format_html(
        '<span class="badge {}">{}</span>', state, gettext(state.replace("-", " ").capitalize())
    )


register.filter("local", wording.local)
