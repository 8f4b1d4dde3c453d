"""The portal's lists of holdings, cover, requests and calls."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import django_filters
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, Column

from collateral import selectors, standing
from collateral.models import Call, Purpose, Request
from core import money, wording
from core.templatetags.figures import pesos
from core.web import lists
from members.models import Account, Scope

BY_ACCOUNT = {"account": lists.contains("account__code", _("Account"))}
ACCOUNT = lists.Account()
HOW_MUCH = _("Amount or quantity")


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
            one.release = key and releasing(one.account, key[1], min(spare[key], cash.get(key, money.ZERO)))


def releasing(account: Account, purpose: str, cash: Decimal) -> str:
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
