from typing import Any

from django.contrib import admin

from clearing.trades.models import Amendment, CorporateEvent, Leg, Position, Trade
from clearing.trades.services import corporate_events
from core.admin_bases import AuditedAdmin, Large, ReadOnly, ReadOnlyRows
from core.admin_filters import Days


class Legs(ReadOnlyRows):
    model = Leg
    fields = ["date", "kind", "account", "series", "quantity", "price"]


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
    search_fields = ["reference", "product", "buyer", "seller", "reason"]
    inlines = [Legs]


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

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        corporate_events.announce(obj)
