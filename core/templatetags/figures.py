"""Figures and states on screen, in the reader's format."""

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
def paid(value: Decimal) -> str:
    """Who pays, in words. A positive amount is paid by the house."""
    if not value:
        return cop(value)
    return (gettext("Receives {amount}") if value > 0 else gettext("Pays {amount}")).format(
        amount=cop(abs(value))
    )


@register.filter
def figure(value: Any) -> str:
    """A price or quantity, with only the decimals that it has."""
    if value is None or value == "":
        return ""
    return formats.number_format(Decimal(money.plain(Decimal(value))), force_grouping=True)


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
