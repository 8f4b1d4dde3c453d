"""What the strip on each page says. This is a context processor, which only the demo's settings name."""

from functools import cache, partial
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from django.http import HttpRequest
from django.http.request import split_domain_port

from clearing.demo import books, cast, stories
from clearing.demo.stories.steps import Place, Step
from core import clock
from core.errors import Refused, cause

COOKIE = "demo-story"  # the play that this browser follows. Without it, that is the latest
NONE = "none"
FORWARDED = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


def is_offered(request: HttpRequest) -> bool:
    """The stories sign people in with no password, so they are only for the demo's books and this machine.

    A proxy here would make anyone seem near, and so would a page elsewhere whose name resolved to this machine.
    """
    try:
        is_near = ip_address(request.META.get("REMOTE_ADDR", "")).is_loopback
    except ValueError:
        return False
    host, _port = split_domain_port(request.META.get("HTTP_HOST", ""))
    is_direct = host in ("localhost", "127.0.0.1", "[::1]") and not any(map(request.headers.get, FORWARDED))
    return is_near and is_direct and books.are_the_demos()


def context(request: HttpRequest) -> dict[str, Any]:
    return {"demo": cache(partial(_strip, request))}


def followed(request: HttpRequest) -> cast.Play | None:
    code, plays = request.COOKIES.get(COOKIE), stories.plays()
    if code == NONE or not plays:
        return None
    return next((play for play in plays if play.code == code), plays[0])


def token(play: cast.Play, step: Step) -> str:
    """It differs once the step's event has happened, so that a second click does nothing."""
    return f"{play.code} {step.number} {clock.now():%Y%m%d%H%M} {play.trade or ''}".strip()


def _strip(request: Any) -> dict[str, Any] | None:
    if not (hasattr(request, "user") and is_offered(request)):
        return None
    strip: dict[str, Any] = {"logins": books.logins().select_related("member").order_by("pk")}
    if play := followed(request):
        strip |= {"story": stories.story_of(play), "play": play}
        try:
            step = stories.step_of(play)
        except Refused as refusal:  # the page under the strip must still open
            return strip | {"trouble": cause(refusal)}
        strip |= {
            "step": step,
            "token": token(play, step),
            "is_at_task": _is_at(request, step.task),
            "is_at_sight": _is_at(request, step.sight),
        }
    return strip


def _is_at(request: Any, place: Place | None) -> bool:
    """A form that was reached another way is not filled in."""
    if place is None or request.user.get_username() != place.login:
        return False
    url = urlsplit(place.url)
    return request.path == url.path and (bool(request.GET) or not url.query)
