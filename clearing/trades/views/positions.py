from typing import Any

import django_filters
from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, Column

from clearing.trades import selectors
from clearing.trades.models import Amendment
from clearing.trades.services import amendments
from core import wording
from core.errors import Invalid
from core.facts import say
from core.web import lists
from members import roles
from members import selectors as members
from members.models import Scope
from members.views import portal

BY_ACCOUNT_AND_SERIES = {
    "account": lists.contains("account__code", _("Account")),
    "series": lists.contains("series__code", _("Series")),
}


class Positions(lists.ListPage):
    title = _("Positions")
    empty = _("No open positions. A trade appears here as soon as it is accepted.")
    selector = selectors.positions
    columns = {
        "account": Column(_("Account"), "account__code"),
        "series": Column(_("Series"), "series__code"),
        "expires": Column(_("Expires"), "series__expiry_date"),
        "quantity": lists.Figure(_("Quantity")),
        "traded_on": Column(_("Last traded")),
        "act": lists.Link(
            _("Move"),
            lambda one: reverse(
                "move-position", query={"source": one.account.code, "series": one.series.code}
            ),
            "trades",
        ),
    }
    filters = BY_ACCOUNT_AND_SERIES


class Legs(lists.ListPage):
    title = _("Trades")
    empty = _("No trades yet. They reach the house through a venue.")
    selector = selectors.legs
    columns = {
        "date": Column(_("Date")),
        "trade": Column(_("Trade"), "trade__reference"),
        "kind": Column(_("Kind")),
        "account": Column(_("Account"), "account__code"),
        "series": Column(_("Series"), "series__code"),
        "quantity": lists.Figure(_("Quantity")),
        "price": lists.Figure(_("Price")),
        "act": lists.Link(
            _("Move"),
            lambda leg: (
                reverse("leg", args=[leg.pk])
                if leg.kind in amendments.MOVABLE
                and not leg.origin_id
                and not (leg.trade and leg.trade.status == "annulled")
                else None
            ),
            "trades",
        ),
    }
    filters = {
        **BY_ACCOUNT_AND_SERIES,
        "member": django_filters.CharFilter("account__member__code", label=_("Member")),
        "product": django_filters.CharFilter("series__product", label=_("Product")),
        **lists.between("date"),
    }


class Amendments(lists.ListPage):
    title = _("Changes")
    empty = _("Nothing has been moved. Start from a trade, or from the positions page.")
    selector = selectors.amendments
    columns = {
        "id": Column(_("Change"), linkify=("amendment", [A("pk")])),
        "date": Column(_("Date")),
        "kind": Column(_("Kind")),
        "series": Column(_("Series"), "series__code"),
        "quantity": lists.Figure(_("Quantity")),
        "giver": Column(_("From member"), "source__member__code"),
        "own_source": Column(_("From account")),
        "receiver": Column(_("To member"), "receiver__code"),
        "own_target": Column(_("To account")),
        "status": lists.State(_("State")),
    }
    filters = lists.between("date")


class LegForm(portal.MemberForm):
    quantity = forms.IntegerField(
        label=_("Contracts"), min_value=1, required=False, help_text=_("All that is left, unless given.")
    )
    target = portal.AccountField(_("Allocate to the account"), required=False)
    receiver = forms.CharField(
        label=_("Or give up to the member"), required=False, max_length=40, help_text=_("Its code.")
    )


@login_required
def manage_leg(request: Any, pk: int) -> HttpResponse:
    roles.require(request.user, Scope.TRADES)
    leg = get_object_or_404(selectors.legs(request.user), pk=pk)

    def act(data: dict[str, Any]) -> str:
        asked = {"user": request.user, "leg": leg, "quantity": data["quantity"]}
        if bool(data["target"]) == bool(data["receiver"]):
            raise Invalid("Give either an account or a member.")
        made = (
            amendments.allocate(target=data["target"], **asked)
            if data["target"]
            else amendments.give_up(receiver=members.member(data["receiver"]), **asked)
        )
        return reverse("amendment", args=[made.pk])

    intro = _("{leg}, with {left} contracts left to move.").format(leg=leg, left=amendments.movable(leg))
    return portal.form_page(request, _("Allocate or give up"), LegForm, act, intro=intro)


class MoveForm(portal.MemberForm):
    kind = forms.ChoiceField(
        label=_("Kind"),
        choices=wording.choices(
            (kind.value, kind.label) for kind in (Amendment.Kind.TRANSFER, Amendment.Kind.ADJUSTMENT)
        ),
    )
    source = portal.AccountField(_("From account"))
    series = forms.CharField(label=_("Series"), max_length=120)
    quantity = forms.IntegerField(label=_("Contracts"), min_value=1)
    target = portal.AccountField(_("To account"))


@login_required
def move_position(request: Any) -> HttpResponse:
    roles.require(request.user, Scope.TRADES)

    def act(data: dict[str, Any]) -> str:
        data["series"] = selectors.held_series(data["source"], data["series"])
        return reverse("amendment", args=[amendments.move_position(user=request.user, **data).pk])

    intro = _(
        "An adjustment closes contracts against opposite ones in another of the same member's accounts."
    )
    return portal.form_page(request, _("Transfer or adjust"), MoveForm, act, intro=intro)


class ConsentForm(portal.MemberForm):
    target = portal.AccountField(
        _("Take it into the account"), required=False, help_text=_("Leave it empty to turn it down.")
    )


@login_required
def one_amendment(request: Any, pk: int) -> HttpResponse:
    found = get_object_or_404(selectors.amendments(request.user), pk=pk)

    def act(data: dict[str, Any]) -> str:
        if data.get("target"):
            amendments.consent(found, user=request.user, target=data["target"])
        else:
            amendments.turn_down(found, user=request.user)
        return request.path

    title, receives = (
        say("{kind} {pk}", kind=found.get_kind_display(), pk=pk),
        members.members(request.user).filter(pk=found.receiver_id).exists(),
    )
    form, submit = (ConsentForm, _("Answer")) if receives else (portal.MemberForm, _("Withdraw the offer"))
    return portal.form_page(
        request, title, form, act, template="trades/amendment.html", change=found, submit=submit
    )
