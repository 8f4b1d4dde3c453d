from collections.abc import Callable, Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.oversight.admin import risk
from clearing.oversight.models import Default, FundSizing, Measure, Shock
from clearing.oversight.selectors import next_steps, outlook
from clearing.oversight.services import defaults, measures, proposals, recovery
from core import wording
from core.audit import Change
from core.db.fields import MONEY, POSITIVE
from core.models import Proposal
from core.web.admin_bases import (
    AuditedAdmin,
    NoteForm,
    ReadOnly,
    WhyForm,
    band_reason,
    done,
    proposed,
    staff_page,
)
from core.web.cells import Linked
from core.web.pages import worded
from instruments.models import Segment
from members import selectors as members
from members.models import Account, Member


@admin.register(Shock)
class ShockAdmin(AuditedAdmin):
    one_person = True  # calling the fund that they size takes two
    list_display = ["scenario", "target", "move", "volatility", "active"]
    search_fields = ["scenario", "target"]


@admin.register(FundSizing)
class SizingAdmin(ReadOnly):
    list_display = ["member", "segment", "at", "size", "risk", "share", "by"]


class MeasureForm(WhyForm):
    field_order = ["member", "kinds"]
    member = forms.ModelChoiceField(Member.objects, label=_("Member"))
    kinds = forms.MultipleChoiceField(
        label=_("Measures"),
        choices=wording.choices(Measure.Kind.choices),
        widget=forms.CheckboxSelectMultiple,
    )


@admin.register(Measure)
class MeasureAdmin(ReadOnly):
    list_display = fields = ["member", "kinds", "reason", "at", "lifted_at"]
    actions_list = ["order"]
    actions_detail = ["lift"]

    def can_lift(self, measure: Measure, user: Any) -> bool:
        return not (measure.lifted_at or measure.member.defaulted)

    @action(description=_("Order measures"), permissions=["act"])
    def order(self, request: Any) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            measure = measures.order(
                data["member"], data["kinds"], change=Change(request.user, data["reason"])
            )
            return done(request, _("Done."), measure)

        effect = [
            _("The measures apply at once. The member is told, and is charged the tariff's fee for them.")
        ]
        return staff_page(request, _("Order measures"), MeasureForm, act, effect=effect)

    @action(description=_("Lift them"), permissions=["act"])
    def lift(self, request: Any, object_id: str) -> HttpResponse:
        def act(measure: Measure, data: dict[str, Any]) -> Proposal:
            return proposals.propose_lifting(measure, change=Change(request.user, data["reason"]))

        return self.act_on(request, object_id, _("Lift them"), act, WhyForm)


class DeclareForm(WhyForm):
    field_order = ["member"]
    member = risk.member_field(_("Member"))


class Suggesting(forms.TextInput):
    """Any code can be typed, and these are offered."""

    def __init__(self, accounts: Iterable[Account]) -> None:
        super().__init__({"list": "suggested", "autocomplete": "off"})
        self.suggested = [(one.code, one.member.name) for one in accounts]

    def render(self, *args: Any, **kwargs: Any) -> Any:
        options = format_html_join("", '<option value="{}">{}</option>', self.suggested)
        return format_html(
            '{}<datalist id="suggested">{}</datalist>', super().render(*args, **kwargs), options
        )


class PortForm(WhyForm):
    field_order = ["client", "receiver"]
    client = forms.CharField(
        label=_("Client"), help_text=_("The code of an account, or of a non-clearing member.")
    )
    receiver = forms.ModelChoiceField(Member.objects.filter(defaulted=False), label=_("Moves to"))


class ReceiptForm(WhyForm):
    amount = forms.DecimalField(label=_("What the house received in all"), validators=[POSITIVE], **MONEY)
    reference = forms.CharField(label=_("The bank's reference"), max_length=35)


class SaleForm(ReceiptForm):
    field_order = ["asset", "quantity", "amount", "reference"]
    asset = forms.CharField(label=_("Asset"), max_length=40)
    quantity = forms.DecimalField(label=_("Quantity"), validators=[POSITIVE], **MONEY)


class RecoveryForm(ReceiptForm):
    field_order = ["segment", "amount", "reference"]
    segment = forms.ChoiceField(label=_("Segment"), choices=wording.choices(Segment.choices))


@admin.register(Default)
class DefaultAdmin(ReadOnly):
    list_display = ["member", "declared_at", "reason"]
    actions_list = ["declare"]
    actions_detail = ["port", "close_out", "apply", "sell", "recover", "give_back"]

    def can_port(self, default: Default, user: Any) -> bool:
        return next_steps.has_client_to_move(default)

    def can_close_out(self, default: Default, user: Any) -> bool:
        return defaults.open_positions(default.member).exists()

    def can_apply(self, default: Default, user: Any) -> bool:
        return next_steps.has_loss_to_apply(default) and not next_steps.unanswered(default)

    def can_sell(self, default: Default, user: Any) -> bool:
        return recovery.unsold(default).exists()

    def can_recover(self, default: Default, user: Any) -> bool:
        return next_steps.has_to_recover(default)

    def can_give_back(self, default: Default, user: Any) -> bool:
        return recovery.can_return(default)

    @action(description=_("Declare a default"), permissions=["act"])
    def declare(self, request: Any) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            return proposed(
                request, defaults.propose(data["member"], change=Change(request.user, data["reason"]))
            )

        effect = [
            _("Once a second person approves it, the member takes no new trade and gets no collateral back."),
            _(
                "Its payments stop until its loss is applied, and every member is told. This cannot be undone."
            ),
        ]
        chosen = {"member": request.POST.get("member") or request.GET.get("member", "")}
        link = Linked(_("Rehearse it first"), reverse("rehearse", query=chosen))
        notices = [
            worded(gettext("{rehearse}, to see what it would cost and who would bear it."), rehearse=link)
        ]
        return staff_page(request, _("Declare a default"), DeclareForm, act, effect=effect, notices=notices)

    @action(description=_("Move a client"), permissions=["act"])
    def port(self, request: Any, object_id: str) -> HttpResponse:
        return self._propose(
            request, object_id, _("Move a client"), proposals.propose_port, PortForm, outlook.in_arrears
        )

    @action(description=_("Close out"), permissions=["act"])
    def close_out(self, request: Any, object_id: str) -> HttpResponse:
        member = get_object_or_404(Default, pk=object_id if object_id.isdigit() else 0).member
        taker = forms.CharField(
            label=_("Account that takes the positions"),
            help_text=_("A series with no price stays."),
            widget=Suggesting(next_steps.takers(member)),
        )
        prices = risk.price_fields(member)

        def act(default: Default, data: dict[str, Any]) -> Proposal:
            taker, change = members.account(request.user, data["taker"]), Change(request.user, data["reason"])
            return defaults.ask_close_out(default, taker, risk.entered_prices(data), change=change)

        fields = {"taker": taker} | prices | {"reason": band_reason()}
        return self.act_on(
            request,
            object_id,
            _("Close out"),
            act,
            type("Form", (forms.Form,), fields),
            previews=True,
            beside=outlook.of_proposal,
        )

    @action(description=_("Apply the loss"), permissions=["act"])
    def apply(self, request: Any, object_id: str) -> HttpResponse:
        def notices(default: Default) -> list[str]:
            return [*outlook.ways_out(default), *outlook.still_open(default)]

        return self._propose(
            request, object_id, _("Apply the loss"), proposals.propose_applying, NoteForm, notices
        )

    @action(description=_("Record a sale"), permissions=["act"])
    def sell(self, request: Any, object_id: str) -> HttpResponse:
        return self._propose(request, object_id, _("Record a sale"), proposals.propose_sale, SaleForm)

    @action(description=_("Record a recovery"), permissions=["act"])
    def recover(self, request: Any, object_id: str) -> HttpResponse:
        return self._propose(
            request, object_id, _("Record a recovery"), proposals.propose_recovery, RecoveryForm
        )

    @action(description=_("Return what is left"), permissions=["act"])
    def give_back(self, request: Any, object_id: str) -> HttpResponse:
        fees = [gettext("Its fees so far are invoiced first, and are taken from what it has left.")]
        return self._propose(
            request, object_id, _("Return what is left"), proposals.propose_return, WhyForm, lambda _one: fees
        )

    def _propose(
        self,
        request: Any,
        object_id: str,
        title: Any,
        propose: Callable[..., Proposal],
        form: type[forms.Form],
        notices: Callable[[Default], Iterable[str]] | None = None,
    ) -> HttpResponse:
        def act(default: Default, data: dict[str, Any]) -> Proposal:
            return propose(default, change=Change(request.user, data.pop("reason")), **data)

        return self.act_on(request, object_id, title, act, form, previews=True, notices=notices)
