from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext as _

from clearing.site import portal_menu
from core import clock
from gateways.services import link


def house(request: HttpRequest) -> dict[str, Any]:
    return {
        "now": clock.now,
        "simulated": clock.is_simulated,
        "bank_is_simulated": link.is_simulated,
        "menu": lambda: portal_menu.of(request.user, request.path),
        "scopes": lambda: getattr(request.user, "scopes", ()),
    }


def environment(request: HttpRequest) -> list[str] | None:
    demo = [_("Demo: invented data")] if clock.is_simulated() else []
    bank = [_("Simulated bank")] if link.is_simulated() else []
    return [" · ".join(demo + bank), "warning"] if demo or bank else None
