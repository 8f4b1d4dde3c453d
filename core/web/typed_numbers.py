"""Numbers in forms, typed as the pages show them. A browser's own number box would take 1.500 pesos for one and a half."""

from decimal import Decimal
from typing import Any

from django import forms
from django.utils import formats

from core import money
from core.tables import numbers

LONGEST = 40
GROUPED_FROM = 10_000  # so that a year stays a year


class Typed(Decimal):
    """What someone typed. Unlike a stored figure, it has no padding to lose."""


class Input(forms.TextInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        """The language decides only where both decimal marks could read it."""
        typed = super().value_from_datadict(data, files, name)
        found = numbers.readings(typed) if typed and len(typed) <= LONGEST else {}
        own = "comma" if formats.get_format("DECIMAL_SEPARATOR") == "," else "point"
        return Typed(found.get(own, next(iter(found.values())))) if found else typed

    def format_value(self, value: Any) -> str | None:
        if isinstance(value, Typed):  # it keeps its decimals, so a form sent again is the same form
            shown = formats.number_format(value, force_grouping=abs(value) >= GROUPED_FROM)
            if len(shown) <= LONGEST:
                return shown
        if isinstance(value, Decimal):
            return money.plain(value).replace(".", formats.get_format("DECIMAL_SEPARATOR"))
        return super().format_value(value)


def adapt(field: Any) -> Any:
    if isinstance(field, forms.IntegerField):  # of which a decimal field is a kind
        attrs = {
            name: value for name, value in field.widget.attrs.items() if name not in ("min", "max", "step")
        }
        field.widget = Input(attrs)
        field.widget.is_required = field.required
    return field


def adapted(form: forms.BaseForm) -> forms.BaseForm:
    for field in form.fields.values():
        adapt(field)
    return form
