from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from core.audit import Change
from core.db.fields import MONEY, POSITIVE
from core.web.admin_bases import AuditedAdmin, NoteForm, ReadOnly, band_reason, staff_reports
from core.web.cells import Amount
from core.web.pages import worded
from core.web.reports import Report
from members.models import Member
from settlement.models import (
    Deliverable,
    Delivery,
    LateEvent,
    Obligation,
    Pair,
    Party,
    Round,
    SetOff,
)
from settlement.selectors import reports
from settlement.services import payments, proposals
from settlement.services.delivery import interventions, notification, stages
from settlement.services.delivery.escrow import Escrow


@admin.register(Round)
class RoundAdmin(ReadOnly):
    list_display = ["pay_date", "session", "status", "is_extended", "opened_at", "settled_at"]
    list_filter = ["status", "session"]


@admin.register(Obligation)
class ObligationAdmin(ReadOnly):
    list_display = ["member", "round", "amount", "set_off", "status", "settled_at"]
    list_select_related = ["member", "round", "transfer"]
    list_filter = ["member", "round__status", "round__session"]
    search_fields = ["member__code", "transfer__reference"]
    date_hierarchy = "round__pay_date"
    actions_detail = ["order_again", "paid_otherwise"]

    def has_mend_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        obligation = self.get_object(request, object_id)
        return bool(obligation and not obligation.settled_at and request.user.has_perm("mends.change_mend"))

    def can_paid_otherwise(self, one: Obligation, user: Any) -> bool:
        return bool(one.left) and not one.may_be_paid

    def can_order_again(self, one: Obligation, user: Any) -> bool:
        return not (one.settled_at or one.member.defaulted) and bool(one.transfer and one.transfer.has_failed)

    @action(description=_("It was paid another way"), permissions=["mend"])
    def paid_otherwise(self, request: HttpRequest, object_id: str) -> HttpResponse:
        one = self.found(request, object_id)
        named = {"member": one.member.code, "pay_date": one.round.pay_date, "session": one.round.session}
        named["amount"] = one.left
        return redirect(reverse("admin:mends_mend_payment", query=named))

    @action(description=_("Send the order again"), permissions=["act"])
    def order_again(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def effect(one: Obligation) -> list[str]:
            pattern = (
                _("The bank is asked to pay {amount} to {member}.")
                if one.amount > 0
                else _("The bank is asked to take {amount} from {member}.")
            )
            return [worded(pattern, amount=Amount(one.left), member=one.member)]

        return self.act_on(
            request,
            object_id,
            _("Send the order again"),
            lambda one, data: payments.order_again(one),
            effect=effect,
        )


class MemberForm(forms.Form):
    member = forms.ModelChoiceField(Member.objects, label=_("Member"), required=False, empty_label=_("All"))


def debts(request: HttpRequest) -> HttpResponse:
    def make(data: dict[str, Any]) -> list[Report]:
        return (
            reports.of_member(request.user, data["member"])
            if data["member"]
            else reports.of_everyone(request.user)
        )

    return staff_reports(request, _("Debts"), MemberForm, make)


@admin.register(SetOff)
class SetOffAdmin(ReadOnly):
    list_display = ["at", "member", "credit", "debt", "amount"]
    list_filter = ["member"]


@admin.register(LateEvent)
class LateEventAdmin(ReadOnly):
    list_display = ["member", "description", "amount", "began_at", "default_notice_at", "ended_at"]
    list_filter = ["member"]


@admin.register(Deliverable)
class DeliverableAdmin(AuditedAdmin):
    list_display = ["product", "expiry", "asset", "conversion_factor", "accrued"]


@admin.register(Delivery)
class DeliveryAdmin(ReadOnly):
    list_display = ["series", "price", "status", "started_at", "obstacle"]
    list_filter = ["status"]
    search_fields = ["series__code"]
    actions_detail = ["ask_again"]

    def can_ask_again(self, delivery: Delivery, user: Any) -> bool:
        return delivery.status == Delivery.Status.FAILED and bool(stages.unasked(Escrow(delivery)))

    @action(description=_("Ask again for what is missing"), permissions=["act"])
    def ask_again(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def effect(delivery: Delivery) -> list[str]:
            pattern = _("{member} is asked for {amount}.")
            return [
                worded(pattern, member=debt.member, amount=Amount(debt.quantity, asset=debt.asset))
                for debt in (stages.unasked(Escrow(delivery)) if delivery.started_at else ())
            ]

        return self.act_on(
            request,
            object_id,
            _("Ask again for what is missing"),
            lambda one, data: stages.advance(one.pk, insist=True),
            effect=effect,
        )


class NoticeForm(NoteForm):
    field_order = ["asset"]
    asset = forms.CharField(label=_("Bond to deliver"), required=False, max_length=40)


@admin.register(Party)
class PartyAdmin(ReadOnly):
    list_display = ["account", "delivery", "contracts", "notified_in"]
    list_select_related = ["account", "delivery__series"]
    ordering = ["-pk"]
    actions_detail = ["notify"]

    def can_notify(self, party: Party, user: Any) -> bool:
        return notification.is_open_to(user, party.delivery)

    @action(description=_("Notify for the member"), permissions=["act"])
    def notify(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(party: Party, data: dict[str, Any]) -> object:
            if data["asset"]:
                return proposals.propose_bond(
                    party, data["asset"], change=Change(request.user, data["reason"])
                )
            return notification.notify(party, user=request.user)

        return self.act_on(request, object_id, _("Notify for the member"), act, NoticeForm)


class BuyInForm(forms.Form):
    cost = forms.DecimalField(label=_("What the house paid in all"), validators=[POSITIVE], **MONEY)
    reason = band_reason()


@admin.register(Pair)
class PairAdmin(ReadOnly):
    list_display = ["__str__", "delivery", "asset", "quantity", "amount", "status"]
    list_select_related = ["delivery__series", "asset"]
    list_filter = ["status"]
    actions_detail = ["buy_in", "settle_in_cash"]

    def can_buy_in(self, pair: Pair, user: Any) -> bool:
        return interventions.can_buy_in(pair)

    def can_settle_in_cash(self, pair: Pair, user: Any) -> bool:
        return interventions.is_failed(pair) and pair.bought_for is None

    @action(description=_("Record a buy-in"), permissions=["act"])
    def buy_in(self, request: HttpRequest, object_id: str) -> HttpResponse:
        return self.act_on(
            request,
            object_id,
            _("Record a buy-in"),
            lambda one, data: proposals.propose_buy_in(
                one, cost=data["cost"], change=Change(request.user, data["reason"])
            ),
            BuyInForm,
            previews=True,
        )

    @action(description=_("Settle in cash"), permissions=["act"])
    def settle_in_cash(self, request: HttpRequest, object_id: str) -> HttpResponse:
        return self.act_on(
            request,
            object_id,
            _("Settle in cash"),
            lambda one, data: proposals.propose_cash(one, change=Change(request.user, data["reason"])),
            NoteForm,
            previews=True,
        )
