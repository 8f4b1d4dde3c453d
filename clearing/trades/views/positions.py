from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import django_filters
from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, Column

from clearing.margin.gains import Style
from clearing.trades import day_gains, moving, selectors
from clearing.trades.models import Amendment
from clearing.trades.services import amendments
from core import money, wording
from core.errors import Invalid
from core.facts import say
from core.templatetags.figures import cop, figure, series_name
from core.web import lists
from members import roles
from members import selectors as members
from members.models import Scope
from members.views import portal

MOST_SUMMED = 1_000  # positions, since each is valued as the page is made
BY_ACCOUNT_AND_SERIES = {
    "account": lists.contains("account__code", _("Account")),
    "series": lists.contains("series__code", _("Series")),
}


def _gain(value: Decimal) -> str:
    if not value:
        return cop(value)
    return (_("Gains {amount}") if value > 0 else _("Loses {amount}")).format(amount=cop(abs(value)))


class Gain(lists.Figure):
    show = staticmethod(_gain)


def _gain_column(**options: Any) -> Gain:
    return Gain(
        _("The day's gain"),
        default=_("Not known"),
        to=lambda one: reverse("position", args=[one.pk]),
        **options,
    )


class Positions(lists.ListPage):
    title = _("Positions")
    empty = _("No open positions. A trade appears here as soon as it is accepted.")
    template_name = "trades/positions.html"
    selector = selectors.positions
    columns = {
        "account": lists.Account(),
        "series": lists.Series(),
        "expires": Column(_("Expires"), "series__expiry_date"),
        "quantity": lists.Figure(
            _("Quantity"), to=lambda one: lists.only("legs", account=one.account, series=one.series)
        ),
        "traded_on": Column(_("Last traded")),
        "price": lists.Figure(_("Price"), orderable=False, default=_("No price")),
        "gain": _gain_column(orderable=False),
        "act": lists.Link(
            _("Move"),
            lambda one: (
                reverse("move-position", query={"source": one.account.code, "series": one.series.code})
                if one.may_move
                else None
            ),
            "trades",
        ),
    }
    filters = BY_ACCOUNT_AND_SERIES

    def get_table_kwargs(self) -> dict[str, Any]:
        """A list that is short enough is valued whole, so that it has a total and can be sorted by gain."""
        self.day, found = day_gains.Day(), list(self.object_list[: MOST_SUMMED + 1])
        self.lead, is_summed = _basis(self.day), len(found) <= MOST_SUMMED
        if not is_summed:
            advice = _("Narrow the list to {number} positions to see their total and sort them by gain.")
            self.lead = " ".join((self.lead, advice.format(number=figure(MOST_SUMMED))))
        elif found:
            gains = [one.amount for one in self.day.of(found)]
            for one, gain in zip(found, gains, strict=True):
                one.rank = gain or money.ZERO
            self.total, self.unknown = _gain(sum(filter(None, gains), money.ZERO)), gains.count(None)
        if is_summed and {"gain", "-gain"} & set(self.request.GET.getlist("sort")):
            self.table_data = found
        column = _gain_column(order_by="rank", orderable=is_summed)
        return super().get_table_kwargs() | {"extra_columns": [("gain", column)]}

    def prepare(self, records: Sequence[Any]) -> None:
        movable = {one.pk for one in moving.positions(records)}
        for one, gained in zip(records, self.day.of(records), strict=True):
            one.price, one.gain, one.may_move = gained.price, gained.amount, one.pk in movable


def _basis(day: day_gains.Day) -> str:
    text = (
        _("Prices and gains are those of the close of {day}. A negative quantity is a short position.")
        if day.is_closed
        else _(
            "Prices are the house's latest, and gains are those of {day} so far. A negative quantity is a short position."
        )
    )
    return text.format(day=localize(day.date))


@login_required
def position(request: Any, pk: int) -> HttpResponse:
    found, day = get_object_or_404(selectors.positions(request.user), pk=pk), day_gains.Day()
    [gained] = day.of([found])
    context = {
        "title": _("{series} in {account}").format(series=series_name(found.series), account=found.account),
        "lead": _basis(day),
        "position": found,
        "gained": gained,
        "gain": None if gained.amount is None else _gain(gained.amount),
        "style": Style.of(found.series).name.lower(),
        "trades": lists.only("legs", account=found.account, series=found.series, since=day.date),
        "prices": lists.only("prices", series=found.series),
    }
    return render(request, "trades/position.html", context)


class Legs(lists.ListPage):
    title = _("Trades")
    lead = _("A negative quantity is a sale.")
    empty = _("No trades yet. They reach the house through a venue.")
    selector = selectors.legs
    columns = {
        "date": Column(_("Date")),
        "trade": lists.Shown(
            _("Trade"), "trade__reference", to=lambda leg: lists.only("legs", trade=leg.trade.reference)
        ),
        "kind": Column(_("Kind")),
        "account": lists.Account(),
        "series": lists.Series(),
        "quantity": lists.Figure(_("Quantity")),
        "price": lists.Figure(_("Price")),
        "act": lists.Link(
            _("Move"), lambda leg: reverse("leg", args=[leg.pk]) if leg.may_move else None, "trades"
        ),
    }
    filters = {
        **BY_ACCOUNT_AND_SERIES,
        "trade": django_filters.CharFilter("trade__reference", label=_("Trade")),
        "member": django_filters.CharFilter("account__member__code", label=_("Member")),
        "product": django_filters.CharFilter("series__product", label=_("Product")),
        **lists.between("date"),
    }

    def prepare(self, records: Sequence[Any]) -> None:
        movable = {leg.pk for leg in moving.legs(records)}
        for leg in records:
            leg.may_move = leg.pk in movable


class Amendments(lists.ListPage):
    title = _("Changes")
    empty = _("Nothing has been moved. Start from a trade, or from the positions page.")
    selector = selectors.amendments
    columns = {
        "id": Column(_("Change"), linkify=("amendment", [A("pk")])),
        "date": Column(_("Date")),
        "kind": Column(_("Kind")),
        "series": lists.Series(),
        "quantity": lists.Figure(_("Quantity")),
        "giver": Column(_("From member"), "source__member__code"),
        "own_source": lists.Account(_("From account"), "own_source"),
        "receiver": Column(_("To member"), "receiver__code"),
        "own_target": lists.Account(_("To account"), "own_target"),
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
