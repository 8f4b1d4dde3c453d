"""Path converters. A path that they do not match is a 404, and never reaches a query."""

from datetime import date

from django.urls import register_converter
from django.urls.converters import IntConverter, StringConverter

from core.db.fields import CODE_PATTERN


class Code(StringConverter):
    regex = CODE_PATTERN


class Id(IntConverter):
    regex = "[0-9]{1,18}"


class Day:
    regex = "[0-9]{4}-[0-9]{2}-[0-9]{2}"

    def to_python(self, value: str) -> date:
        return date.fromisoformat(value)

    def to_url(self, value: date | str) -> str:
        return str(value)


register_converter(Code, "code")
register_converter(Id, "id")
register_converter(Day, "day")
