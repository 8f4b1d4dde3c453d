"""The page Ready to open, and its notice on Today."""

from collections import defaultdict
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from clearing.day.admin import today as day
from clearing.readiness import selectors
from clearing.readiness.needs import Need


def ready_to_open(request: HttpRequest) -> HttpResponse:
    groups: dict[str, dict[str, list[Need]]] = defaultdict(dict)
    for need in (needs := selectors.needs()):
        part = "blocking" if need.blocks else "idle" if need.idle else "others"
        groups[part].setdefault(need.consequence, []).append(need)
    idle = [(line, groups["idle"][line.consequence]) for line in selectors.folded(needs) if line.idle]
    context = {"title": _("Ready to open"), **groups, "idle": idle}
    return render(request, "readiness/page.html", admin.site.each_context(request) | context)


def today(request: Any, context: dict[str, Any]) -> dict[str, Any]:
    """The notice stands outside the part that refreshes itself."""
    return day.today(request, context) | {"is_blocked": not request.htmx and selectors.is_blocked()}
