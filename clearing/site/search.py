"""Finding any record by its code, name or number, and any page of the menu by its title."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from clearing.site import navigation
from core import wording
from core.facts import dotted
from core.web.admin_bases import staff_reports
from core.web.cells import page_of
from core.web.reports import Linked, Report

EACH = 5
SHORTEST_TITLE = 4  # letters, or most codes would find a page too
NUMBERED = ("collateral.Request", "collateral.Call", "trades.Amendment", "tariffs.Invoice", "core.Proposal")


class SearchForm(forms.Form):
    q = forms.CharField(label=_("Code, name or number"), required=False, max_length=100)


def search(request: Any) -> HttpResponse:
    def make(data: dict[str, Any]) -> list[Report]:
        term = data["q"]
        pages = navigation.pages_named(term) if len(term) >= SHORTEST_TITLE else []
        rows: list[tuple[Any, Linked]] = [(_("Page"), Linked(*one)) for one in pages[:EACH]]
        for model, screen in admin.site._registry.items() if term else ():
            records, found = screen.get_queryset(request), list[Any]()
            if model._meta.label in NUMBERED and term.isascii() and term.isdigit() and len(term) < 18:
                found += records.filter(**{"number" if hasattr(model, "number") else "pk": term})
            if screen.search_fields:
                found += screen.get_search_results(request, records, term)[0][:EACH]
            kind = capfirst(model._meta.verbose_name)
            rows += [(kind, Linked(_name(one), page_of(one))) for one in dict.fromkeys(found)]
        rows.sort(key=lambda row: row[1].text.casefold() != term.casefold())
        note = _("At most {number} of each kind. Each list has its own search for more.").format(number=EACH)
        columns = {"kind": _("Kind"), "record": _("Record")}
        return [Report("found", _("Found"), columns, rows, _("Nothing matches."), note=note)] if term else []

    return staff_reports(request, _("Search"), SearchForm, make)


def _name(record: Any) -> str:
    """An account may hold one asset for several purposes."""
    is_holding = record._meta.label == "collateral.Holding"
    return wording.local(dotted(record, record.get_purpose_display()) if is_holding else record)
