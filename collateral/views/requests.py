"""Asking for a deposit, a release or a substitution, and following it."""

import re
from functools import partial
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.db import transaction
from django.db.models import F
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _

from collateral import selectors, standing
from collateral.models import Cover, Purpose, Request
from collateral.services import requests
from collateral.views import effects
from collateral.views.lists import HOW_MUCH, meeting, releasing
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

SHOWN_HOLDINGS = 20
FOR_LACK_OF_COVER = ("insufficient_collateral", "below_minimum", "limit_exceeded", "cannot_be_valued")
TITLES = {"deposit": _("Deposit"), "release": _("Release"), "substitution": _("Substitute")}


class RequestForm(portal.MemberForm):
    account = portal.AccountField()
    purpose = forms.ChoiceField(label=_("Purpose"), choices=wording.choices(Purpose.choices))

    def __init__(self, *args: Any, kind: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        held = selectors.holdings(self.user).order_by("asset_id").values_list("asset", flat=True).distinct()
        hint = _("Pesos, a bond's nominal, or a number of shares.")
        for side, label, assets, absent_from in (
            ("out", _("Asset to take out"), lambda: [(code, code) for code in held], Request.Kind.DEPOSIT),
            ("in", _("Asset to post"), effects.choices, Request.Kind.RELEASE),
        ):
            if kind != absent_from:
                self.fields[f"{side}_asset"] = forms.ChoiceField(label=label, choices=assets())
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
            if made.kind == Request.Kind.SUBSTITUTION and made.status != Request.Status.REFUSED:
                field = Purpose(purpose).field
                Cover.objects.filter(pk=account.pk).update(**{field: F(field) + effects.gain(made)})
            after = standing.spare(account, purpose)
            transaction.set_rollback(True)
        if made.status == Request.Status.REFUSED:
            message = (
                joined(" ", (made.detail, _most(account, purpose))) if made.out_asset_id else made.detail
            )
            raise Refused(message, code=made.reason, details=filter(None, [_fell_short(made)]))
        lines, figures = [], {"account": account, "before": cop(before), "after": cop(after)}
        if made.out_asset_id:
            leaving = lot(made.out_quantity, made.out_asset_id)
            lines.append(_("{lot} will leave {account}.").format(lot=leaving, **figures))
        if made.in_asset_id:
            counted, sentence = effects.incoming(made)
            lines.append(sentence)
        if made.kind == Request.Kind.DEPOSIT:
            lines += effects.on_calls(request.user, made, counted, call)
        else:
            surplus = (
                _(
                    "It can spare {before} now, and will have {after} to spare once the substitution is complete."
                )
                if made.in_asset_id
                else _("It can spare {before} now, and will have {after} to spare once this is granted.")
            )
            lines.append(surplus.format(**figures))
        if made.due_at > made.received_at:
            lines.append(_("It waits until {at}.").format(at=localize(clock.local(made.due_at))))
        return lines

    form, call = partial(RequestForm, kind=kind), _call(request.user, request.GET.get("call", ""))
    is_deposit = kind == Request.Kind.DEPOSIT
    # A deposit's own button asks for the effect only of a security. A program sends no button, and acts at once.
    is_at_once = request.POST.get("preview") == "unless-cash" and request.POST.get("in_asset") == money.CASH
    return portal.form_page(
        request,
        TITLES[kind],
        form,
        lambda data: reverse("request", args=[ask(data).pk]),
        "collateral/new_request.html",
        preview=None if is_deposit and is_at_once else preview,
        acknowledge=False,  # its own page says whether it was granted
        intro=_why(call),
        is_deposit=is_deposit,
        held=None if is_deposit else _held(request.user, request.GET.get("account", "")),
    )


def _most(account: Account, purpose: str) -> str:
    return say(
        "{account} can spare at most {amount:,$} of this collateral now.",
        account=account,
        amount=standing.spare(account, purpose),
    )


def _fell_short(asked: Request) -> str:
    """What the incoming side counts for, if a substitution was refused for lack of cover."""
    is_short = asked.kind == Request.Kind.SUBSTITUTION and asked.reason in FOR_LACK_OF_COVER
    return effects.incoming(asked)[1] if is_short else ""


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
        address = releasing(one.account, one.purpose, most) if most and one.asset_id == money.CASH else ""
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


def _call(user: Any, number: str) -> Any:
    return standing.calls(user).filter(pk=number).first() if re.fullmatch("[0-9]{1,18}", number) else None


def _why(call: Any) -> str:
    """What a deposit is for, if it was reached from a call."""
    if call is None:
        return ""
    if not meeting(call):
        return _("The call on {account} needs no further deposit.").format(account=call.account)
    return _(
        "The call on {account} lacks {amount}, due by {deadline}. That much cash meets it once the bank confirms it."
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
        context["incoming"] = _fell_short(found)
    return render(request, "collateral/request.html", context)
