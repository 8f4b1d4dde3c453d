from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from core.api.errors import body
from core.errors import Refused
from core.tables import MAX_BYTES

Respond = Callable[[HttpRequest], HttpResponse]

MAX_PLAIN_BYTES = 2 * 2**20

POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
INLINE_STYLE = "; style-src 'self' 'unsafe-inline'"
# The admin's theme evaluates its own attributes. It and the API's reference page set styles inline.
LOOSER = {"/admin/": INLINE_STYLE + "; script-src 'self' 'unsafe-eval'", "/api/": INLINE_STYLE}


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


def guard_pages(respond: Respond) -> Respond:
    """The content security policy. No page may run inline script, or load anything from elsewhere."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = respond(request)
        extra = next((text for prefix, text in LOOSER.items() if request.path.startswith(prefix)), "")
        response.setdefault("Content-Security-Policy", POLICY + extra)
        response.setdefault("Cache-Control", "private, no-store")
        return response

    return middleware
