from django.contrib import admin

from clearing.trades.models import Leg, Position, Trade
from core.admin_bases import ReadOnly, ReadOnlyRows


class Legs(ReadOnlyRows):
    model = Leg
    fields = ["date", "kind", "account", "series", "quantity", "price"]


@admin.register(Trade)
class TradeAdmin(ReadOnly):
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
    list_filter = ["status", "venue", "source"]
    search_fields = ["reference", "product", "buyer", "seller", "reason"]
    date_hierarchy = "received_at"
    inlines = [Legs]


@admin.register(Position)
class PositionAdmin(ReadOnly):
    list_display = ["account", "series", "quantity", "traded_on"]
    fields = list_display
    list_filter = ["account__member", "series__product__family"]
    search_fields = ["account__code", "series__code"]
    ordering = ["account__code", "series__code"]
