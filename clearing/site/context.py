from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.site.portal_menu import ADMINISTRATOR, PORTAL
from core import clock
from gateways.services import link
from members.models import Role


def house(request: HttpRequest) -> dict[str, Any]:
    def menu() -> list[dict[str, Any]]:
        links = [
            (title, reverse(name))
            for title, name in (
                *PORTAL,
                *(ADMINISTRATOR if getattr(request.user, "role", "") == Role.ADMINISTRATOR else ()),
            )
        ]
        current = max((url for _title, url in links if request.path.startswith(url)), key=len, default="")
        return [{"title": title, "url": url, "current": url == current} for title, url in links]

    return {
        "now": clock.now,
        "simulated": clock.is_simulated,
        "bank_is_simulated": link.is_simulated,
        "menu": menu,
        "scopes": lambda: getattr(request.user, "scopes", ()),
    }


def environment(request: HttpRequest) -> list[str] | None:
    demo = [_("Demo: invented data")] if clock.is_simulated() else []
    bank = [_("Simulated bank")] if link.is_simulated() else []
    return [" · ".join(demo + bank), "warning"] if demo or bank else None
