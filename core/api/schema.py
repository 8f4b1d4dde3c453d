from typing import Any

from drf_spectacular.openapi import AutoSchema

from core.api.serializers import Error

ERRORS = {
    "400": "The request is malformed.",
    "401": "The token is missing, expired or revoked.",
    "403": "The token's scopes or its user's role do not allow this.",
    "404": "There is nothing here that this user may see.",
    "429": "Too many requests. Wait for the seconds in Retry-After.",
}
WRITE_ERRORS = {
    "409": "It conflicts with what is stored.",
    "413": "The request is too large.",
    "415": "The body is in a format that this route does not take.",
    "422": "The house refuses it. The code says why.",
    "503": "The books are busy. Wait for the seconds in Retry-After.",
}


class Schema(AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        content = {"application/json": {"schema": self.resolve_serializer(Error, direction).ref}}
        errors = ERRORS | ({} if self.method == "GET" else WRITE_ERRORS)
        described = {status: {"description": text, "content": content} for status, text in errors.items()}
        return described | super()._get_response_bodies(direction)
