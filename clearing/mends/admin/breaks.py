"""The page of breaks. It is here because booking one can be a mend."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.mends.services import breaks
from core.audit import Change
from core.models import Proposal
from core.web.admin_bases import ReadOnly, WhyForm
from core.web.cells import Amount
from core.web.pages import worded
from gateways.models import Break
from gateways.services import interventions


class BookingForm(WhyForm):
    field_order = ["to", "account"]
    to = forms.ChoiceField(
        label=_("Whose it is"),
        choices=[
            (breaks.COLLATERAL, _("An account's collateral")),
            (breaks.PAYMENT, _("An account's next payment")),
            (breaks.HOUSE, _("The house's")),
        ],
    )
    account = forms.CharField(
        label=_("Account"),
        max_length=40,
        required=False,
        help_text=_("Its code. Leave it empty for the house."),
    )


@admin.register(Break)
class BreakAdmin(ReadOnly):
    list_display = ["date", "source", "kind", "amount", "asset", "reference", "age", "status"]
    list_filter = ["ending", "kind", "source"]
    search_fields = ["reference", "asset"]
    fields = [*list_display, "entry", "statement", "transfer", "found_at", "stands", "ended_at", "resolution"]
    actions_detail = ["explain", "book"]

    def get_ordering(self, request: HttpRequest) -> list[Any]:
        """The open ones first, and the oldest of those."""
        return [F("ended_at").desc(nulls_first=True), "pk"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Break]:
        return super().get_queryset(request).defer("statement__content")

    @admin.display(description=_("Age in days"), ordering="-found_at")
    def age(self, one: Break) -> int:
        return one.age

    def can_explain(self, one: Break, user: Any) -> bool:
        return not one.ended_at

    def can_book(self, one: Break, user: Any) -> bool:
        return bool(one.bookable)

    @action(description=_("Explain it"), permissions=["act"])
    def explain(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(one: Break, data: dict[str, Any]) -> Proposal:
            return interventions.propose_explanation(one, change=Change(request.user, data["reason"]))

        intro = _(
            "Once a second person approves, this ends the break with your reason, and moves no money. "
            "If the money is really there, or really gone, book it instead."
        )
        return self.act_on(request, object_id, _("Explain it"), act, WhyForm, intro=intro)

    @action(description=_("Book it"), permissions=["act"])
    def book(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(one: Break, data: dict[str, Any]) -> Proposal:
            return breaks.propose(
                one, data["to"], data["account"], change=Change(request.user, data["reason"])
            )

        def effect(one: Break) -> Iterator[str]:
            if amount := one.bookable:
                pattern = (
                    _("It gives {amount} to the owner that you choose under “Whose it is”.")
                    if amount > 0
                    else _("It takes {amount} from the owner that you choose under “Whose it is”.")
                )
                yield worded(pattern, amount=Amount(abs(amount), asset=one.asset))
            if one.reference:
                yield worded(_("Its reference is {reference}."), reference=one.reference)

        return self.act_on(request, object_id, _("Book it"), act, BookingForm, effect=effect, previews=True)
