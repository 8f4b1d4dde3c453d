from collections.abc import Iterable, Mapping
from typing import Any

from rest_framework import serializers

from core.db.fields import CODE, CODE_PATTERN


def refuse_unknown(given: Iterable[str], known: Iterable[str], message: str) -> None:
    if unknown := {*given} - {*known}:
        raise serializers.ValidationError({ascii(name)[1:-1][:40]: [message] for name in unknown})


class Strict(serializers.Serializer):
    """A misspelt field is an error: ignoring it would store something other than what was meant."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown(data, self.fields, "There is no such field.")
        return super().to_internal_value(data)


def code_field(**options: Any) -> serializers.RegexField:
    errors = {"invalid": "Use letters, digits and _ . : - only, from a letter or digit."}
    return serializers.RegexField(
        f"^{CODE_PATTERN}$", max_length=CODE["max_length"], error_messages=errors, **options
    )


class Detail(serializers.Serializer):
    field = serializers.CharField(allow_blank=True)
    message = serializers.CharField()


class Problem(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()
    details = Detail(many=True)


class Error(serializers.Serializer):
    error = Problem()


class Upload(Strict):
    file = serializers.FileField()
    decimal = serializers.ChoiceField(
        ["point", "comma"], required=False, help_text="Settles a number such as 4.153."
    )
    dates = serializers.ChoiceField(
        ["dmy", "mdy"], required=False, help_text="Settles a date such as 03/04/2024."
    )
    sheet = serializers.CharField(required=False)
