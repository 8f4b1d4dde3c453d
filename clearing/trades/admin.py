from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import Q
from django.dispatch import receiver
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.trades import selectors
from clearing.trades.models import Amendment, CorporateEvent, Position, Trade
from clearing.trades.services import acceptance, corporate_events
from core import corrections
from core.web.admin_bases import AuditedAdmin, Large, ReadOnly, WhyForm, staff_page
from core.web.admin_filters import Days


@admin.register(Trade)
class TradeAdmin(Large):
    list_display = [
        "reference",
        "received_at",
        "product",
        "expiry",
        "quantity",
        "price",
        "buyer",
        "seller",
        "status",
        "reason",
    ]
    list_filter = ["status", "venue", "source", ("received_at", Days)]
    list_filter_submit = True
    search_fields = ["reference", "product", "expiry", "buyer", "seller", "reason"]
    actions_list = ["retry_all"]
    actions_detail = ["annul", "correct", "retry", "reject"]

    def get_list_display(self, request: Any) -> list[Any]:
        """The outcome is what a caller asks first. The download keeps its order."""
        reference, *terms, status, reason = super().get_list_display(request)
        return [reference, status, *terms, reason]

    def get_search_results(self, request: Any, queryset: Any, search_term: str) -> Any:
        """A caller describes a trade by its day or its expiry, too."""
        words = []
        for word in search_term.split():
            try:
                day = date.fromisoformat(word if len(word) == 10 else "")
            except ValueError:
                words.append(word)
            else:
                queryset = queryset.filter(Q(received_at__date=day) | Q(expiry=word) | Q(reference=word))
        return super().get_search_results(request, queryset, " ".join(words))

    def has_decide_permission(self, request: Any, object_id: Any = None) -> bool:
        trade = object_id and self.get_object(request, object_id)
        aside = selectors.set_aside().filter(pk=trade.pk) if trade else selectors.set_aside()
        return self.has_act_permission(request) and aside.exists()

    def has_mend_permission(self, request: Any, object_id: Any = None) -> bool:
        trade = self.get_object(request, object_id)
        return bool(
            trade and trade.status == Trade.Status.ACCEPTED and request.user.has_perm("mends.change_mend")
        )

    @action(description=_("Annul"), permissions=["mend"])
    def annul(self, request: Any, object_id: str) -> HttpResponse:
        return self._mend(request, object_id, "annulment")

    @action(description=_("Correct its terms"), permissions=["mend"])
    def correct(self, request: Any, object_id: str) -> HttpResponse:
        return self._mend(request, object_id, "correction")

    @action(description=_("Try it again"), permissions=["decide"])
    def retry(self, request: Any, object_id: str) -> HttpResponse:
        return self.act_on(request, object_id, _("Try it again"), lambda one, data: acceptance.retry(one))

    @action(description=_("Reject it"), permissions=["decide"])
    def reject(self, request: Any, object_id: str) -> HttpResponse:
        def act(trade: Trade, data: dict[str, Any]) -> None:
            acceptance.reject(trade, why=data["reason"])

        return self.act_on(request, object_id, _("Reject it"), act, WhyForm)

    @action(description=_("Try again all that are set aside"), permissions=["decide"])
    def retry_all(self, request: Any) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            for trade in selectors.set_aside().order_by("pk"):
                acceptance.retry(trade)
            return redirect("admin:index")

        return staff_page(request, _("Try again all that are set aside"), forms.Form, transaction.atomic(act))

    def _mend(self, request: Any, object_id: str, kind: str) -> HttpResponse:
        trade = self.found(request, object_id)
        named = {"venue": trade.venue.code, "trade": trade.reference}
        return redirect(reverse(f"admin:mends_mend_{kind}", query=named))


@admin.register(Position)
class PositionAdmin(Large):
    list_display = ["account", "series", "quantity", "traded_on"]
    fields = list_display
    list_filter = ["account__member", "series__product__family"]
    search_fields = ["account__code", "series__code"]
    ordering = ["account__code", "series__code"]


@admin.register(Amendment)
class AmendmentAdmin(ReadOnly):
    list_display = [
        "__str__",
        "date",
        "series",
        "quantity",
        "source",
        "receiver",
        "target",
        "status",
        "reason",
    ]
    list_select_related = ["series", "source", "receiver", "target"]
    list_filter = ["kind", "status"]
    search_fields = ["=id", "source__code", "target__code"]


@admin.register(CorporateEvent)
class CorporateEventAdmin(AuditedAdmin):
    list_display = ["underlying", "date", "factor", "new_underlying", "description", "withdrawn", "applied"]


@receiver(corrections.edited, sender=CorporateEvent)
def _announce(record: CorporateEvent, **signal: Any) -> None:
    corporate_events.announce(record)
