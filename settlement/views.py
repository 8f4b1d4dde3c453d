from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_tables2 import Column

from core.errors import Forbidden
from core.facts import say
from core.web import lists
from core.web.reports import page
from members import roles
from members.models import Scope
from members.views import portal
from settlement.selectors import records, reports
from settlement.services.delivery import notification


class Payments(lists.ListPage):
    title = _("Payments")
    empty = _("No cash has been scheduled yet. It appears here after the first close with a position.")
    selector = records.flows
    columns = {
        "pay_date": Column(_("Pay date"), "obligation__round__pay_date"),
        "session": Column(_("Session"), "obligation__round__session"),
        "member": Column(_("Member"), "account__member__code"),
        "account": Column(_("Account"), "account__code"),
        "concept": Column(_("Concept")),
        "amount": lists.Pesos(_("Paid to the account")),
        "settled": Column(_("Settled"), "obligation__settled_at"),
        "reference": Column(_("Mend")),
    }
    filters = {
        "account": lists.contains("account__code", _("Account")),
        **lists.between("obligation__round__pay_date"),
    }


class Deliveries(lists.ListPage):
    title = _("Deliveries")
    empty = _("No deliveries. A delivered future comes here at the close of its last trading day.")
    selector = records.parties
    columns = {
        "series": Column(_("Series"), "delivery__series__code"),
        "date": Column(_("Due"), "delivery__series__settlement_date"),
        "account": Column(_("Account"), "account__code"),
        "contracts": lists.Figure(_("Contracts")),
        "amount": lists.Pesos(_("Cash")),
        "delivered": lists.Figure(_("Delivered")),
        "in_cash": lists.Figure(_("Settled in cash")),
        "status": Column(_("State"), "delivery__status"),
        "act": lists.Link(
            _("Notify"),
            lambda one: reverse("notify", args=[one.pk]) if _has_a_say(one) else None,
            "trades",
        ),
    }
    filters = {
        "account": lists.contains("account__code", _("Account")),
        **lists.between("delivery__series__settlement_date"),
    }


def _has_a_say(party: Any) -> bool:
    """Once the windows have closed, only a buyer does: it can still choose cash."""
    return party.delivery.status == "notifying" or (party.contracts > 0 and party.delivery.status != "done")


class NoticeForm(portal.MemberForm):
    asset = forms.CharField(
        label=_("Bond to deliver"), required=False, max_length=40, help_text=_("For the seller of a basket.")
    )
    cash = forms.BooleanField(label=_("As the buyer, take cash if the seller fails"), required=False)


@login_required
def notify(request: Any, pk: int) -> HttpResponse:
    roles.require(request.user, Scope.TRADES)
    party = get_object_or_404(records.parties(request.user), pk=pk)

    def act(data: dict[str, Any]) -> str:
        if data["cash"]:
            notification.choose_cash(party, user=request.user)
        else:
            notification.notify(party, user=request.user, asset=data["asset"])
        return reverse("deliveries")

    return portal.form_page(
        request,
        _("Notify"),
        NoticeForm,
        act,
        intro=say("{series}, {party}", series=party.delivery.series, party=party),
    )


@login_required
def debts(request: Any) -> HttpResponse:
    if request.user.member is None:
        raise Forbidden("This page is a member's own.")
    own = reports.of_member(request.user, request.user.member)
    return page(request, "core/report_page.html", forms.Form, lambda data: own, {"title": _("Debts")})
