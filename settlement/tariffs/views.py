from collections.abc import Sequence
from typing import Any

import django_filters
from django.contrib.auth.decorators import login_required
from django.db.models import F, Q, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, Column, DateColumn

from core import money, wording
from core.web import cells, lists, screens
from core.web.reports import Report
from settlement.models import Concept, PendingFlow
from settlement.tariffs import selectors
from settlement.tariffs.models import Charge, Fee

LINE = ("fee", "subject", "quantity", "rate", "amount", "explanation", "first_day", "last_day")


class Owed(lists.Figure):
    """The member pays it if it is positive."""

    def text(self, value: Any, record: Any) -> Any:
        return cells.Paid(-value)


class Accrued(Owed):
    """Only an invoice rounds it, so a download keeps the decimals that it has, and no padding."""

    def exported(self, value: Any) -> Any:
        return (
            value
            if value is None
            else money.rounded(value)
            if value == money.rounded(value)
            else value.normalize()
        )


class Charges(lists.ListPage):
    title = _("Fees")
    empty = _("No fees yet. They accrue at each close.")
    selector = selectors.charges
    columns = {
        "date": Column(_("Date")),
        "member": Column(_("Member"), "member__code"),
        "fee": Column(_("Fee")),
        "subject": lists.InWords(_("For"), "get_subject_display"),
        "quantity": lists.Figure(_("Quantity")),
        "rate": lists.Figure(_("Rate")),
        "amount": Accrued(_("Amount"), orderable=False),
        "explanation": lists.Prose(_("Why")),
        "status": lists.State(_("State")),
    }
    filters = {
        "member": lists.contains("member__code", _("Member")),
        "fee": django_filters.ChoiceFilter(label=_("Fee"), choices=wording.choices(Fee.choices)),
        "status": django_filters.ChoiceFilter(
            label=_("State"), choices=wording.choices(Charge.Status.choices)
        ),
        **lists.between("date"),
    }

    def summary(self, shown: Sequence[Any]) -> Report:
        priced = self.object_list.exclude(rate=None).values_list("member__code", "fee")
        amount, is_invoiced = F("quantity") * F("rate"), Q(status=Charge.Status.INVOICED)
        sums = priced.annotate(
            accrued=Sum(amount, filter=~is_invoiced, default=0),
            invoiced=Sum(amount, filter=is_invoiced, default=0),
        )
        by_member: dict[str, list[Any]] = {}
        for member, fee, accrued, invoiced in sums.order_by("member__code", "fee"):
            by_member.setdefault(member, []).append((fee, money.rounded(accrued), money.rounded(invoiced)))

        def totals(fees: Sequence[Any]) -> list[cells.Paid]:
            return [cells.Paid(-sum((one[place] for one in fees), money.ZERO)) for place in (1, 2)]

        rows: list[Any] = []
        for member, fees in by_member.items():
            rows += [(member, Fee(one[0]), *totals([one])) for one in fees]
            if len(by_member) > 1:
                rows.append((member, _("Subtotal"), *totals(fees)))
        accrued, invoiced = map(cells.shown, totals([one for fees in by_member.values() for one in fees]))
        return Report(
            "fees",
            _("Not yet invoiced: {accrued}. Invoiced: {invoiced}").format(accrued=accrued, invoiced=invoiced),
            {
                "member": _("Member"),
                "fee": _("Fee"),
                "accrued": _("Not yet invoiced"),
                "invoiced": _("Invoiced"),
            },
            rows,
            _("None of these lines has an amount."),
            note=_(
                "It is of every line that the filters find. An invoice rounds each of its lines, so it may "
                "differ by centavos."
            ),
        )


class Invoices(lists.ListPage):
    title = _("Invoices")
    empty = _("No invoices yet. They are issued at each month's first close.")
    selector = selectors.invoices
    columns = {
        "number": Column(_("Number"), "name", order_by="number", linkify=("invoice", [A("number")])),
        "member": Column(_("Member"), "member__code"),
        "month": DateColumn("Y-m", verbose_name=_("Month")),
        "issued_on": Column(_("Issued")),
        "total": Owed(_("Total"), to=lambda one: reverse("invoice", args=[one.number])),
        "corrects": Column(_("Corrects"), "corrects_id", linkify=("invoice", [A("corrects_id")])),
    }
    filters = lists.between("issued_on")


@login_required
def invoice(request: Any, number: int) -> HttpResponse:
    found = get_object_or_404(selectors.invoices(request.user), number=number)
    if "export" in request.GET:
        rows = [
            [str(found), found.member_name, *(getattr(line, name) for name in LINE)]
            for line in found.lines.all()
        ]
        return screens.xlsx_download(str(found), ("invoice", "member", *LINE), rows)
    title = (_("Credit note {number}") if found.corrects_id else _("Invoice {number}")).format(number=found)
    flow = selectors.flow_of(found) if found.total else None
    waiting = PendingFlow.objects.filter(
        account__member=found.member, concept=Concept.FEE, amount=-found.total
    )
    context = {"title": title, "invoice": found, "flow": flow, "is_waiting": not flow and waiting.exists()}
    return render(request, "tariffs/invoice.html", context)
