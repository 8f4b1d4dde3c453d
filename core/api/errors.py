"""One shape for every error: {"error": {"code", "message", "details": [{"field", "message"}]}}."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import OperationalError
from django.http import Http404, HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions
from rest_framework.response import Response

from core.errors import Busy, Refused

log = logging.getLogger(__name__)

MAX_DETAILS = 1000


def body(code: str, message: str, details: Iterable[tuple[str, str]] = ()) -> dict[str, Any]:
    listed = [{"field": field, "message": text} for field, text in details][:MAX_DETAILS]
    return {"error": {"code": code, "message": message, "details": listed}}


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    from rest_framework.views import exception_handler  # which imports the settings that name this module

    if isinstance(error, OperationalError):
        log.warning("The database failed: %s", error)
        error = Busy("The books cannot be reached. Send the same request again shortly.")
    if isinstance(error, Refused):
        details = [
            (error.field or "", text) for text in error.details or ([error.message] if error.field else [])
        ]
        headers = {"Retry-After": "5"} if isinstance(error, Busy) else None
        return Response(body(error.code, error.message, details), status=error.status, headers=headers)
    if isinstance(error, Http404):
        error = exceptions.NotFound()
    elif isinstance(error, PermissionDenied):
        error = exceptions.PermissionDenied()
    response = exception_handler(error, context)
    if response is not None and isinstance(error, exceptions.ValidationError):
        response.data = body("invalid", "The request is not valid.", flat(error.detail))
    elif response is not None and isinstance(error, exceptions.APIException):
        code = "forbidden" if response.status_code == 403 else error.default_code
        response.data = body(code, str(error.detail))
    return response


@csrf_exempt
def not_found(request: HttpRequest) -> JsonResponse:
    return JsonResponse(body("not_found", "There is no such route. Routes end in a slash."), status=404)


def flat(detail: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from flat(inner, path if name == "non_field_errors" else f"{path}.{name}".lstrip("."))
    elif isinstance(detail, list):
        for place, inner in enumerate(detail):
            yield from flat(inner, path if isinstance(inner, str) else f"{path}.{place}".lstrip("."))
    else:
        yield path, str(detail)
