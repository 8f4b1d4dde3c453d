from typing import Any

from django import template

from core.web import cells

register = template.Library()


@register.simple_tag(takes_context=True)
def cell(context: template.Context, value: Any) -> str:
    return cells.shown(value, for_staff=getattr(context.get("user"), "is_staff", False))


register.filter("is_number", cells.is_number)
