from typing import Any

from django import template

from core.web import cells
from core.web.admin_columns import shown_field

register = template.Library()


@register.simple_tag(takes_context=True)
def cell(context: template.Context, value: Any) -> str:
    return cells.shown(value, for_staff=getattr(context.get("user"), "is_staff", False))


@register.simple_tag
def readonly(box: Any) -> str:
    """A field that the admin's form does not let its reader edit."""
    record, name = box.form.instance, box.field["field"]
    field = next((one for one in record._meta.concrete_fields if one.name == name), None)
    if field is None or record._state.adding:
        return "" if (shown := box.contents()) == "None" else shown
    return shown_field(record, field)


register.filter("is_number", cells.is_number)
