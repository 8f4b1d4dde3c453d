import re
from functools import partial
from typing import Any

import django_filters
from django import forms
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, Column

from collateral import selectors, standing
from collateral.models import Call, Purpose, Request
from collateral.services import elections, hours, requests
from core import clock, money, wording
from core.db.fields import MONEY
from core.facts import say
from core.templatetags.figures import cop, pesos
from core.web import lists
from instruments.selectors import market as markets
from members import roles
from members.models import Scope
from members.views import portal

BY_ACCOUNT = {"account": lists.contains("account__code", _("Account"))}
ACCOUNT = lists.Account()
SHOWN_QUOTES = 20
TITLES = {"deposit": _("Deposit"), "release": _("Release"), "substitution": _("Substitute")}


class Holdings(lists.ListPage):
    title = _("Collateral")
    lead = _("Cash counts in full. A security counts for its price less its haircut.")
    empty = _("Nothing is posted yet. Start with a deposit.")
    template_name = "collateral/holdings.html"
    selector = selectors.holdings
    columns = {
        "account": ACCOUNT,
        "purpose": Column(_("Purpose")),
        "asset": Column(_("Asset"), "asset_id"),
        "quantity": lists.Quantity(
            _("Quantity"), of="asset_id", to=lambda one: lists.only("requests", account=one.account)
        ),
        "reserved": lists.Quantity(_("Being released"), of="asset_id"),
        "price": lists.Figure(_("Price")),
        "haircut": lists.Figure(_("Haircut, %")),
        "counted": lists.Pesos(_("Counts for")),
        "remark": lists.Prose(_("Remark"), orderable=False),
    }
    filters = BY_ACCOUNT

    def get_context_data(self, **given: Any) -> dict[str, Any]:
        user: Any = self.request.user
        may_ask = user.member_id and Scope.COLLATERAL in user.scopes
        return super().get_context_data(**given) | {"offered": standing.offered(user) if may_ask else {}}


def _of_account(route: str) -> lists.Address:
    return lambda cover: lists.only(route, account=cover.account)


class Covers(lists.ListPage):
    title = _("Cover")
    lead = _(
        "Each account must cover its margin, its premiums and losses since the close, and what it has not yet paid."
    )
    empty = _("No account has a position or collateral yet.")
    selector = standing.covers
    columns = {
        "account": lists.Account(to=_of_account("positions")),
        "margin": lists.Pesos(_("Margin"), to=_of_account("margins")),
        "owed": lists.Pesos(_("Premiums and losses"), to=_of_account("positions")),
        "unpaid": lists.Pesos(_("Not yet paid"), to=_of_account("payments")),
        "position": lists.Pesos(_("Collateral"), to=_of_account("collateral")),
        "uncovered": lists.Pesos(_("Uncovered"), order_by="gap"),
    }
    filters = BY_ACCOUNT


class Requests(lists.ListPage):
    title = _("Requests")
    empty = _("No requests yet. Make one from the collateral page.")
    selector = selectors.requests
    columns = {
        "id": Column(_("Request"), linkify=("request", [A("pk")])),
        "received_at": Column(_("Received")),
        "account": ACCOUNT,
        "kind": Column(_("Kind")),
        "in_asset": Column(_("Incoming"), "in_asset_id"),
        "in_quantity": lists.Quantity(_("Quantity"), of="in_asset_id"),
        "out_asset": Column(_("Outgoing"), "out_asset_id"),
        "out_quantity": lists.Quantity(_("Quantity"), of="out_asset_id"),
        "status": lists.State(_("State")),
    }
    filters = BY_ACCOUNT | {
        "status": django_filters.ChoiceFilter(
            label=_("State"), choices=wording.choices(Request.Status.choices)
        )
    }


def meeting(call: Any) -> str | None:
    """The address of a deposit that is filled in to meet one of `standing.calls`, unless none is needed."""
    if call.ended_at or call.lacking <= call.coming:
        return None
    filled = {
        "account": call.account.code,
        "purpose": call.purpose,
        "in_asset": money.CASH,
        "in_quantity": pesos(call.lacking - call.coming),
        "call": call.pk,
    }
    return reverse("new-request", args=["deposit"], query=filled)


class Calls(lists.ListPage):
    title = _("Calls")
    empty = _("No calls. One is made when prices move sharply, or a guarantee is below its minimum.")
    selector = standing.calls
    columns = {
        "issued_at": Column(_("Made")),
        "account": ACCOUNT,
        "purpose": Column(_("Purpose")),
        "amount": lists.Pesos(_("Amount"), to=lambda call: reverse("call", args=[call.pk])),
        "deadline": Column(_("Deadline")),
        "status": lists.State(_("State")),
        "act": lists.Link(_("Meet the call"), meeting, "collateral"),
    }
    filters = BY_ACCOUNT | {
        "status": django_filters.ChoiceFilter(label=_("State"), choices=wording.choices(Call.Status.choices))
    }


@login_required
def one_call(request: Any, pk: int) -> HttpResponse:
    found = get_object_or_404(standing.calls(request.user), pk=pk)
    is_intraday = found.purpose == Purpose.EXTRAORDINARY
    quotes = markets.quotes(clock.local(found.issued_at).date(), found.last_quote) if is_intraday else []
    context = {
        "title": wording.local(found),
        "call": found,
        "meeting": meeting(found),
        "needed": found.target - found.unpaid,
        "held": found.target - found.amount,
        "quotes": quotes[::-1][:SHOWN_QUOTES],
        "steps": found.account.member.events.filter(subject=f"call:{pk}").order_by("pk"),
    }
    return render(request, "collateral/call.html", context)


class RequestForm(portal.MemberForm):
    account = portal.AccountField()
    purpose = forms.ChoiceField(label=_("Purpose"), choices=wording.choices(Purpose.choices))

    def __init__(self, *args: Any, kind: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        held = selectors.holdings(self.user).order_by("asset_id").values_list("asset", flat=True).distinct()
        hint = _("Pesos, a bond's nominal, or a number of shares.")
        for side, label, assets, absent_from in (
            ("out", _("Asset to take out"), held, Request.Kind.DEPOSIT),
            ("in", _("Asset to post"), selectors.haircuts(clock.today()), Request.Kind.RELEASE),
        ):
            if kind != absent_from:
                self.fields[f"{side}_asset"] = forms.ChoiceField(
                    label=label, choices=[(code, code) for code in assets]
                )
                self.fields[f"{side}_quantity"] = forms.DecimalField(
                    label=_("Quantity"), help_text=hint, **MONEY
                )


@login_required
def new_request(request: Any, kind: str) -> HttpResponse:
    if kind not in TITLES:
        raise Http404
    roles.require(request.user, Scope.COLLATERAL)

    def act(data: dict[str, Any]) -> str:
        incoming, outgoing = (
            data.get(f"{side}_asset") and (data[f"{side}_asset"], data[f"{side}_quantity"])
            for side in ("in", "out")
        )
        made = requests.ask(
            user=request.user,
            account=data["account"],
            purpose=data["purpose"],
            incoming=incoming,
            outgoing=outgoing,
        )
        return reverse("request", args=[made.pk])

    form, intro = partial(RequestForm, kind=kind), _why(request.user, request.GET.get("call", ""))
    return portal.form_page(request, TITLES[kind], form, act, intro=intro)


def _why(user: Any, number: str) -> str:
    """What a deposit is for, if it was reached from a call."""
    call = standing.calls(user).filter(pk=number).first() if re.fullmatch("[0-9]{1,18}", number) else None
    if call is None:
        return ""
    if not meeting(call):
        return _("The call on {account} needs no further deposit.").format(account=call.account)
    return _(
        "The call on {account} lacks {amount}, due by {deadline}. It is met once the bank confirms this deposit."
    ).format(
        account=call.account,
        amount=cop(call.lacking - call.coming),
        deadline=localize(clock.local(call.deadline)),
    )


@login_required
def one_request(request: Any, pk: int) -> HttpResponse:
    found = get_object_or_404(selectors.requests(request.user), pk=pk)
    if request.method == "POST":
        requests.cancel(found, user=request.user)
        return redirect("request", pk)
    steps = found.account.member.events.filter(subject=found.subject).order_by("pk")
    return render(
        request,
        "collateral/request.html",
        {"title": say("{kind} {pk}", kind=found.get_kind_display(), pk=pk), "asked": found, "steps": steps},
    )


class ExtensionForm(portal.MemberForm):
    until = forms.TimeField(label=_("Until"), widget=forms.TimeInput({"type": "time"}))
    deposits_only = forms.BooleanField(
        label=_("Deposits only"), required=False, help_text=_("They close later, so it costs an hour less.")
    )


@login_required
def extend_hours(request: Any) -> HttpResponse:
    roles.require(request.user, Scope.COLLATERAL)

    def act(data: dict[str, Any]) -> str:
        hours.extend(user=request.user, **data)
        return reverse("collateral")

    intro = _(
        "It covers deposits and, if asked for before they close, releases of securities. It is charged by the hour."
    )
    return portal.form_page(request, _("Extend today's hours"), ExtensionForm, act, intro=intro)


class EquityOnlyForm(portal.MemberForm):
    account = portal.AccountField()
    declared = forms.BooleanField(
        label=_("It holds only share and index products"), required=False, initial=True
    )


@login_required
def equity_only(request: Any) -> HttpResponse:
    roles.require_administrator(request.user)

    def act(data: dict[str, Any]) -> str:
        elections.declare_equity_only(user=request.user, **data)
        return reverse("collateral")

    intro = _("Shares count as collateral only in such an account.")
    return portal.form_page(request, _("Declare an equity account"), EquityOnlyForm, act, intro=intro)


class InvestmentForm(portal.MemberForm):
    allowed = forms.BooleanField(label=_("The house may invest our cash collateral"), required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["allowed"] = self.user.member.invests_cash


@login_required
def investment(request: Any) -> HttpResponse:
    roles.require_administrator(request.user)

    def act(data: dict[str, Any]) -> str:
        elections.allow_investment(user=request.user, **data)
        return reverse("collateral")

    intro = _("Invested cash earns interest, and its release waits for the next business day.")
    return portal.form_page(
        request, _("Investment of cash"), InvestmentForm, act, intro=intro, submit=_("Save")
    )
