"""The risk officer's live view of all members."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from clearing.oversight.selectors import standing
from clearing.oversight.selectors.standing import Standing, State
from core import clock
from core.db import snapshots
from core.web import screens
from core.web.cells import Amount, page_of

SHOWN = 100  # of each table
# The download's columns. Amounts are in pesos.
COLUMNS: dict[str, Callable[[Standing], Any]] = {
    "member": lambda one: one.member.code,
    "name": lambda one: one.member.name,
    "clearer": lambda one: one.member.clearer and one.member.clearer.code,
    "state": lambda one: one.state.name.lower(),
    "required": lambda one: one.required,
    "collateral": lambda one: one.collateral,
    "uncovered": lambda one: one.uncovered,
    "limit": lambda one: one.limit and one.limit.total,
    "limit_used": lambda one: one.limit and one.limit.used,
    "limit_used_percent": lambda one: one.limit_percent,
    "debts": lambda one: None if one.member.clearer_id else one.debts,
    "past_due": lambda one: None if one.member.clearer_id else one.past_due,
    "calls": lambda one: one.calls,
    "called": lambda one: one.called,
    "first_call_due": lambda one: one.call_due and clock.local(one.call_due),
    "stress_loss": lambda one: one.stress and one.stress.loss,
    "stress_beyond_collateral": lambda one: one.stress and one.stress.uncovered,
    "stress_scenario": lambda one: one.stress and one.stress.scenario,
    "stress_close": lambda one: one.stress and one.stress.date,
}
# The tab of the member's page that each amount is made of.
TABS = {
    "required": "accounts",
    "collateral": "collateral",
    "uncovered": "accounts",
    "limit": "collateral",
    "limit_used": "accounts",
    "debts": "debts",
    "past_due": "debts",
    "called": "calls",
    "stress_loss": "stress",
    "stress_beyond_collateral": "stress",
}


def risk_now(request: HttpRequest) -> HttpResponse:
    with snapshots.held():
        close = standing.last_close()
        everyone = standing.of_all(close)
    if "export" in request.GET:
        rows = ([value(one) for value in COLUMNS.values()] for one in everyone)
        return screens.csv_download("members-now", list(COLUMNS), rows)
    clearing = [one for one in everyone if not one.member.clearer_id]
    cleared = [one for one in everyone if one.member.clearer_id]
    context = {
        "title": _("Members now"),
        "clearing": [_row(one) for one in clearing[:SHOWN]],
        "cleared": [_row(one) for one in cleared[:SHOWN]],
        "more_clearing": len(clearing[SHOWN:]),
        "more_cleared": len(cleared[SHOWN:]),
        "close": close,
        "is_stressed": any(one.stress for one in everyone),
    }
    return render(request, "oversight/members_now.html", admin.site.each_context(request) | context)


def _row(one: Standing) -> dict[str, Any]:
    page = page_of(one.member)
    figures: dict[str, Decimal | None] = {name: COLUMNS[name](one) for name in TABS}
    tone = "done" if one.state == State.IN_ORDER else "warn" if one.state == State.CALLED else "late"
    amounts = {name: Amount(value, f"{page}?tab={TABS[name]}") for name, value in figures.items()}
    if one.stress and one.largest_loss and one.largest_loss.loss > one.stress.loss:
        amounts["largest_loss"] = Amount(one.largest_loss.loss, f"{page}?tab=stress")
    return {"of": one, "tone": tone, **amounts}
