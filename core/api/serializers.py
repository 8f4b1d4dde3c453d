from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from core.fields import CODE, CODE_PATTERN


class Strict(serializers.Serializer):
    """A misspelt field is an error: ignoring it would store something other than what was meant."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := data.keys() - self.fields.keys()):
            raise serializers.ValidationError(
                {ascii(name)[1:-1][:40]: ["There is no such field."] for name in unknown}
            )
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
