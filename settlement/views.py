from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.db.models import Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_filters import CharFilter, ChoiceFilter
from django_tables2 import Column

from core import wording
from core.errors import Forbidden
from core.facts import say
from core.web import cells, lists
from core.web.reports import Report, page
from members import roles
from members.models import Scope
from members.views import portal
from settlement.models import Concept, Round
from settlement.selectors import notices, records, reports, waiting
from settlement.services.delivery import notification

SHOWN_NETS = 5
PAID_IN = ("daily-settlement", "expiry-settlement", "failed-delivery", "delivery", "default")
SESSIONS = [one for one in Round._meta.get_field("session").choices or () if one[0] in PAID_IN]


class Payments(lists.ListPage):
    title = _("Payments")
    lead = _(
        "Each line is one account's part of a payment. A clearing member pays or receives only the net of each session."
    )
    empty = _("No cash has been scheduled yet. It appears here after the first close with a position.")
    selector = records.flows
    columns = {
        "pay_date": Column(_("Pay date"), "obligation__round__pay_date"),
        "session": Column(_("Session"), "obligation__round__session"),
        "member": lists.Shown(
            _("Member"),
            "account__member__code",
            to=lambda one: lists.only("payments", member=one.account.member),
        ),
        "account": lists.Account(),
        "concept": Column(_("Concept")),
        "amount": lists.Paid(
            _("Amount"),
            exported_as=_("Paid to the account"),
            to=lambda one: reverse("payment", args=[one.obligation.round.pay_date, one.account.code]),
        ),
        "settled": Column(_("Settled"), "obligation__settled_at", default=_("Not yet")),
        "reference": lists.Shown(_("Mend"), to=lambda one: lists.only("mends", account=one.account)),
    }
    filters = {
        "account": lists.contains("account__code", _("Account")),
        "member": CharFilter("account__member__code", label=_("Member")),
        "session": ChoiceFilter("obligation__round__session", label=_("Session"), choices=SESSIONS),
        "concept": ChoiceFilter(label=_("Concept"), choices=wording.choices(Concept.choices)),
        **lists.between("obligation__round__pay_date"),
    }

    def summary(self, shown: Sequence[Any]) -> Report | None:
        """The payments of which the first lines are part. A non-clearing member is told only its own share."""
        user: Any = self.request.user
        if not user.member_id:
            return None
        found = list(dict.fromkeys(one.obligation for one in shown))[:SHOWN_NETS]
        own = [one for one in found if one.member_id == user.member_id]
        why = waiting.of_obligations(own, for_member=True)
        through = records.flows(user).filter(obligation__in=[one for one in found if one not in own])
        shares = dict(through.order_by().values_list("obligation").annotate(net=Sum("amount")))
        rows: list[Any] = []
        for one in found:
            if one in own:
                net, state, note = one.amount, one.status, wording.local(why[one.pk])
            else:
                net = shares[one.pk]
                state = "settled" if one.settled_at else "waiting"
                note = _("It goes through {member}.").format(member=one.member)
            rows.append((wording.local(one.round), cells.Paid(net), cells.State(state), note))
        columns = {"round": _("Payment"), "net": _("Net"), "state": _("State"), "why": _("Remark")}
        return Report("nets", _("The net of each payment"), columns, rows, "")


class Proceeds(lists.Figure):
    """A buyer pays it, and a seller receives it."""

    def text(self, value: Any, record: Any) -> Any:
        return cells.Paid(-value if record.contracts > 0 else value)


class Deliveries(lists.ListPage):
    title = _("Deliveries")
    lead = _("An account with negative contracts delivers the securities, and is paid for them.")
    empty = _("No deliveries. A delivered future comes here at the close of its last trading day.")
    selector = records.parties
    columns = {
        "series": lists.Series("delivery__series__code"),
        "date": Column(_("Due"), "delivery__series__settlement_date"),
        "account": lists.Account(),
        "contracts": lists.Figure(_("Contracts")),
        "amount": Proceeds(_("Cash")),
        "delivered": lists.Figure(_("Delivered")),
        "in_cash": lists.Figure(_("Settled in cash")),
        "status": Column(_("State"), "delivery__status"),
        "act": lists.Link(
            _("Notify"), lambda one: reverse("notify", args=[one.pk]) if one.has_a_say else None, "trades"
        ),
    }
    filters = {
        "account": lists.contains("account__code", _("Account")),
        "series": lists.contains("delivery__series__code", _("Series")),
        **lists.between("delivery__series__settlement_date"),
    }

    def prepare(self, records: Sequence[Any]) -> None:
        """Outside its window to notify, only a buyer has a say: it can still choose cash."""
        member = getattr(self.request.user, "member", None)
        notifiable = {one.pk for one in notices.open_to(member)} if member else set()
        for one in records:
            may_choose = one.contracts > 0 and one.delivery.status != "done" and not one.prefers_cash
            one.has_a_say = may_choose or one.delivery_id in notifiable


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
