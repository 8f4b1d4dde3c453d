from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from core.api.errors import body
from core.errors import Refused
from core.tables import MAX_BYTES

Respond = Callable[[HttpRequest], HttpResponse]

MAX_PLAIN_BYTES = 2 * 2**20


def limit_size(respond: Respond) -> Respond:
    """Refuse a large request by its declared length, before reading any of it."""

    def middleware(request: HttpRequest) -> HttpResponse:
        limit = MAX_BYTES + 2**20 if request.content_type == "multipart/form-data" else MAX_PLAIN_BYTES
        length = request.META.get("CONTENT_LENGTH") or "0"
        if length.isdigit() and int(length) > limit:
            message = f"A file is at most {MAX_BYTES // 2**20} MB, and any other request {MAX_PLAIN_BYTES // 2**20} MB."
            return JsonResponse(body("too_large", message), status=413)
        return respond(request)

    return middleware


class ShowRefusals(MiddlewareMixin):
    """A refusal that no form caught becomes a page that gives its reason."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Refused):
            return None
        return render(request, "core/refused.html", {"refusal": error}, status=error.status)
