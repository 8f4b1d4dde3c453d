import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import django_filters
from django import forms
from django.contrib.auth.decorators import login_required
from django.db import transaction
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
from core.errors import Refused
from core.facts import joined, say
from core.templatetags.figures import cop, lot, pesos
from core.web import lists
from core.web.cells import Amount, Linked
from core.web.reports import Report
from members import roles
from members.models import Account, Scope
from members.views import portal

BY_ACCOUNT = {"account": lists.contains("account__code", _("Account"))}
ACCOUNT = lists.Account()
SHOWN_HOLDINGS = 20
HOW_MUCH = _("Amount or quantity")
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
            HOW_MUCH,
            exported_as=_("Quantity"),
            of="asset_id",
            to=lambda one: lists.only("requests", account=one.account),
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
        "Each account must cover its margin, its premiums and losses since the close, and what it has not "
        "yet paid. An extraordinary guarantee covers it only until the close, which still calls for the "
        "cash. Release the guarantee once that is paid."
    )
    empty = _("No account has a position or collateral yet.")
    selector = standing.covers
    columns = {
        "account": lists.Account(to=_of_account("positions")),
        "margin": lists.Pesos(_("Margin"), to=lambda one: reverse("margin-now", args=[one.account.code])),
        "owed": lists.Pesos(_("Premiums and losses"), to=_of_account("positions")),
        "unpaid": lists.Pesos(_("Not yet paid"), to=_of_account("payments")),
        "position": lists.Pesos(_("Collateral"), to=_of_account("collateral")),
        "extraordinary": lists.Pesos(_("Extraordinary guarantee"), to=_of_account("collateral")),
        "exposed": lists.Pesos(_("Uncovered")),
        "spare": lists.Pesos(_("To spare"), orderable=False),
        "act": lists.Link(_("Release"), lambda one: one.release, "collateral"),
    }
    filters = BY_ACCOUNT

    def prepare(self, records: Sequence[Any]) -> None:
        """A guarantee is offered first, since it does nothing for the margin."""
        user: Any = self.request.user
        accounts = [one.account for one in records]
        spare, cash = standing.spares(accounts), standing.free_cash(accounts)
        may_ask = user.member_id and standing.offered(user)["release"]
        for one in records:
            keys = [(one.pk, purpose.value) for purpose in (Purpose.EXTRAORDINARY, Purpose.POSITION)]
            one.spare = sum(spare[key] for key in keys)
            key = next((key for key in keys if spare[key] and may_ask), None)
            one.release = key and _releasing(one.account, key[1], min(spare[key], cash.get(key, money.ZERO)))


def _releasing(account: Account, purpose: str, cash: Decimal) -> str:
    """The address of a release that is filled in, with so much cash if there is any."""
    filled = {"out_asset": money.CASH, "out_quantity": pesos(cash)} if cash else {}
    return reverse(
        "new-request", args=["release"], query={"account": account.code, "purpose": purpose} | filled
    )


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
        "in_quantity": lists.Quantity(HOW_MUCH, exported_as=_("Quantity"), of="in_asset_id"),
        "out_asset": Column(_("Outgoing"), "out_asset_id"),
        "out_quantity": lists.Quantity(HOW_MUCH, exported_as=_("Quantity"), of="out_asset_id"),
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


def call_page(request: Any, pk: int, explain: Callable[[Call], dict[str, Any]]) -> HttpResponse:
    """Only clearing can `explain` an extraordinary call."""
    found = get_object_or_404(standing.calls(request.user), pk=pk)
    is_intraday = found.purpose == Purpose.EXTRAORDINARY
    context = {
        "title": wording.local(found),
        "call": found,
        "meeting": meeting(found),
        "needed": found.target - found.unpaid,
        "held": found.target - found.amount,
        "steps": found.account.member.events.filter(subject=f"call:{pk}").order_by("pk"),
    }
    return render(request, "collateral/call.html", context | (explain(found) if is_intraday else {}))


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
                self.fields[f"{side}_quantity"] = forms.DecimalField(label=HOW_MUCH, help_text=hint, **MONEY)


@login_required
def new_request(request: Any, kind: str) -> HttpResponse:
    if kind not in TITLES:
        raise Http404
    roles.require(request.user, Scope.COLLATERAL)

    def ask(data: dict[str, Any]) -> Request:
        incoming, outgoing = (
            data.get(f"{side}_asset") and (data[f"{side}_asset"], data[f"{side}_quantity"])
            for side in ("in", "out")
        )
        return requests.ask(
            user=request.user,
            account=data["account"],
            purpose=data["purpose"],
            incoming=incoming,
            outgoing=outgoing,
        )

    def preview(data: dict[str, Any]) -> list[str]:
        """The request is made and undone, so the answer is the service's own."""
        account, purpose = data["account"], data["purpose"]
        before = standing.spare(account, purpose)
        with transaction.atomic():
            made = ask(data)
            after = standing.spare(account, purpose)
            transaction.set_rollback(True)
        if made.status == Request.Status.REFUSED:
            raise Refused(joined(" ", (made.detail, _most(account, purpose))), code=made.reason)
        figures = {"account": account, "before": cop(before), "after": cop(after)}
        lines = [
            _("{lot} will leave {account}.").format(lot=lot(made.out_quantity, made.out_asset_id), **figures),
            _("It can spare {before} now, and will have {after} to spare once this is granted.").format(
                **figures
            ),
        ]
        if made.due_at > made.received_at:
            lines.append(_("It waits until {at}.").format(at=localize(clock.local(made.due_at))))
        return lines

    form, intro = partial(RequestForm, kind=kind), _why(request.user, request.GET.get("call", ""))
    is_deposit = kind == Request.Kind.DEPOSIT
    return portal.form_page(
        request,
        TITLES[kind],
        form,
        lambda data: reverse("request", args=[ask(data).pk]),
        "collateral/new_request.html",
        preview=None if is_deposit else preview,
        acknowledge=False,  # its own page says whether it was granted
        intro=intro,
        held=None if is_deposit else _held(request.user, request.GET.get("account", "")),
    )


def _most(account: Account, purpose: str) -> str:
    return say(
        "{account} can spare at most {amount:,$} of this collateral now.",
        account=account,
        amount=standing.spare(account, purpose),
    )


def _held(user: Any, code: str) -> Report:
    """What there is to take out, of one account or of the first few."""
    holdings = selectors.holdings(user).select_related("account__member__clearer").filter(quantity__gt=0)
    found = list(
        (holdings.filter(account__code=code) if code.isprintable() and code else holdings)[:SHOWN_HOLDINGS]
    )
    spares, rows = standing.spares([one.account for one in found]), []
    for one in found:
        key = one.account_id, one.purpose
        most = min(spares[key] if key in spares else standing.spare(one.account, one.purpose), one.counted)
        address = _releasing(one.account, one.purpose, most) if most and one.asset_id == money.CASH else ""
        rows.append(
            (
                Linked(one.account.code, lists.only("cover", account=one.account)),
                Purpose(one.purpose),
                Amount(one.quantity - one.reserved, asset=one.asset_id),
                Amount(most, address),
            )
        )
    return Report(
        "held",
        _("What can be released"),
        {
            "account": _("Account"),
            "purpose": _("Purpose"),
            "held": _("Balance"),
            "most": _("At most, in value"),
        },
        rows,
        _("Nothing is posted yet. Start with a deposit."),
        note=_("These are the first {number} holdings. Cover has every account.").format(
            number=SHOWN_HOLDINGS
        )
        if len(found) == SHOWN_HOLDINGS
        else "",
    )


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
    context = {
        "title": say("{kind} {pk}", kind=found.get_kind_display(), pk=pk),
        "asked": found,
        "steps": steps,
    }
    if found.status == Request.Status.REFUSED:
        filled = {"account": found.account.code, "purpose": found.purpose}
        for side in ("in", "out"):
            if asset := getattr(found, f"{side}_asset_id"):
                filled |= {
                    f"{side}_asset": asset,
                    f"{side}_quantity": pesos(getattr(found, f"{side}_quantity")),
                }
        context["again"] = reverse("new-request", args=[found.kind], query=filled)
        context["most"] = _most(found.account, found.purpose) if found.out_asset_id else ""
    return render(request, "collateral/request.html", context)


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
