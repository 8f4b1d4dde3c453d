"""What a member chooses for its collateral: later hours, shares, and investment."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from collateral.services import elections, hours
from members import roles
from members.models import Scope
from members.views import portal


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
