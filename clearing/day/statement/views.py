"""The portal's page of a statement's lines."""

import datetime
from dataclasses import replace
from itertools import islice
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.formats import localize
from django.utils.http import urlencode
from django.utils.translation import gettext_lazy as _

from clearing.day.statement import files, scope
from clearing.day.statement.line import COLUMNS, Line
from clearing.mends.models import Mend
from clearing.trades.models import Leg
from collateral.models import Purpose
from core import wording
from core.db import sql
from core.db.fields import CODE
from core.templatetags.figures import badge, series_name
from core.web import lists
from core.web.cells import Amount, Paid
from core.web.reports import SHOWN_ROWS, Linked, Report
from members.models import Account
from settlement.models import Concept, Round
from settlement.tariffs.models import Fee, subject_in_words

PAGE = "day/statement_lines.html"
SHOWN_ACCOUNTS = 50

# In the page's order: the answer first, and then how it is reached.
SECTIONS = {
    "payment": (_("Payments"), _("In each round, the lines above the bank's add up to it.")),
    "cash": (_("Cash"), _("These add up to the net of each round.")),
    "position": (
        _("Positions"),
        _(
            "A mark pays (quantity × price − cost) × multiplier / divisor. Its cost is the sum of those above it."
        ),
    ),
    "collateral": (_("Collateral"), ""),
    "margin": (_("Margins"), _("The call is the margin, less the collateral and what was called before.")),
    "mend": (_("Mends"), ""),
    "fee": (_("Fees"), _("A charge is paid only once it is on an invoice.")),
}
# A page has less room than a file. Any other section leaves out only the member.
HIDDEN = {"position": ("member", "date", "concept", "session"), "cash": ("member", "kind"), "fee": ()}
HEADINGS = {
    "kind": _("Line"),
    "member": _("Member"),
    "account": _("Account"),
    "date": _("Date"),
    "item": _("Item"),
    "purpose": _("Purpose"),
    "concept": _("Concept"),
    "session": _("Session"),
    "payer": _("Clearing member"),
    "reference": _("Reference"),
    "quantity": _("Quantity"),
    "previous_price": _("Previous price"),
    "price": _("Price"),
    "cost": _("Cost"),
    "multiplier": _("Multiplier"),
    "divisor": _("Divisor"),
    "amount": _("Amount"),
    "status": _("Status"),
    "description": _("Description"),
}
KINDS = {
    "opening": _("Opening balance"),
    "closing": _("Closing balance"),
    "mark": _("Mark"),
    "deposit": _("Deposited"),
    "release": _("Released"),
    "substitution": _("Substitution"),
    "return": _("Came back"),
    "margin-paid": _("Margin call paid"),
    "margin-returned": _("Margin called again"),
    "set-off": _("Set-off"),
    "income": _("Paid by an issuer"),
    "segment": _("Change of segment"),
    "default": _("Settled in a default"),
    "break": _("Break"),
    "other": _("Other"),
    "margin": _("Margin"),
    "collateral": _("Collateral"),
    "called-before": _("Called before"),
    "call": _("Called"),
    "charge": _("Charge"),
    "invoice": _("Invoice"),
    "net": _("Net"),
    "held": _("Held for deliveries"),
    "bank": _("At the bank"),
}
LABELS: dict[str, Any] = dict(Leg.Kind.choices) | KINDS


class Choice(forms.Form):
    account = forms.CharField(label=_("Account"), required=False, **CODE)


@login_required
def lines(request: Any, day: datetime.date, member: str) -> HttpResponseBase:
    found, form = scope.find(request.user, day, member), Choice(request.GET, label_suffix="")
    chosen = form.is_valid() and found.narrowed(form.cleaned_data["account"])
    whose = (chosen and chosen.account) or found.member.name
    title = _("Reconciliation of {whose} for {day}").format(whose=whose, day=localize(day))
    context = {"title": title, "scope": found, "form": form}
    if not chosen:
        return render(request, PAGE, context | {"unknown": request.GET["account"][:50]}, status=404)
    if "export" in request.GET:
        return files.download(chosen, "xlsx" if request.GET["export"] == "xlsx" else "csv")
    return render(request, PAGE, context | _first_rows(chosen))


def _first_rows(found: scope.Scope) -> dict[str, Any]:
    codes = Account.objects.filter(found.chosen(""), member__in=found.members).values_list("code", flat=True)
    last, *more = codes[SHOWN_ACCOUNTS - 1 : SHOWN_ACCOUNTS + 1] or [None]
    with sql.snapshot():
        shown = replace(found, through=last if more else None)
        reports = [_report(name, shown) for name in SECTIONS]
    return {"scope": shown, "reports": [one for one in reports if one.rows or one.name == "payment"]}


def _report(name: str, shown: scope.Scope) -> Report:
    """Without the columns that say nothing."""
    rows = list(islice(files.SECTIONS[name](shown), SHOWN_ROWS + 1))
    hidden = {*HIDDEN.get(name, ("member",)), *(["account"] if shown.account else [])}
    if all(one.divisor in (None, 1) for one in rows):
        hidden.add("divisor")
    columns = {
        column: HEADINGS[column]
        for column in COLUMNS[name]
        if column in HEADINGS.keys() - hidden and any(getattr(one, column) is not None for one in rows)
    }
    if name == "fee" and "amount" in columns:
        columns["amount"] = _("Charged, COP")
    labels, (title, note) = _labels(name), SECTIONS[name]
    cells = [[_cell(one, column, labels) for column in columns] for one in rows]
    if name == "payment" and all(one.kind == "net" for one in rows):
        note = ""
    return Report(
        name, title, columns or {"amount": HEADINGS["amount"]}, cells, _("Nothing is due."), note=note
    )


def _labels(section: str) -> dict[str, dict[Any, Any]]:
    return {
        "kind": dict(Mend.Kind.choices) if section == "mend" else LABELS,
        "purpose": dict(Purpose.choices),
        "concept": dict(Fee.choices if section == "fee" else Concept.choices),
        "session": dict(Round._meta.get_field("session").choices or ()),
    }


def _cell(line: Line, column: str, labels: dict[str, dict[Any, Any]]) -> Any:
    value = getattr(line, column)
    if value is None:
        return None
    if column == "kind" and line.concept == Concept.PREMIUM:
        return wording.local(Concept.PREMIUM.label)
    if column in labels:
        return wording.local(labels[column].get(value, value))
    if column == "account":
        return Linked(value, f"?{urlencode({'account': value})}")
    if column == "amount" and line.section != "fee":  # a charge is not rounded
        return Amount(value) if line.section == "margin" else Paid(value)
    if column == "item" and line.section == "position":
        return Linked(series_name(value), lists.only("prices", series=value))
    if column == "item" and line.section == "fee":
        return wording.local(subject_in_words(value))
    if column == "description":
        return wording.local(value)
    return badge(value) if column == "status" else value
