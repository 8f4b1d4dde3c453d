from typing import Any

from django import template

from clearing.site import navigation

register = template.Library()


@register.simple_tag(takes_context=True)
def staff_tabs(context: template.Context) -> list[tuple[Any, str]]:
    request = context.get("request")
    return navigation.tabs_at(request.path) if request and not context.get("is_popup") else []
