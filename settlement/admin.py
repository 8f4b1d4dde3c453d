from django.contrib import admin

from core.admin_bases import ReadOnly, ReadOnlyRows
from settlement.models import CashFlow, Obligation, Round


class Obligations(ReadOnlyRows):
    model = Obligation
    fields = ["member", "amount", "status", "settled_at"]
    show_change_link = True


class Flows(ReadOnlyRows):
    model = CashFlow
    fields = ["account", "concept", "amount"]


@admin.register(Round)
class RoundAdmin(ReadOnly):
    list_display = ["pay_date", "session", "status", "opened_at", "settled_at"]
    list_filter = ["status", "session"]
    inlines = [Obligations]


@admin.register(Obligation)
class ObligationAdmin(ReadOnly):
    list_display = ["member", "round", "amount", "status", "settled_at"]
    list_select_related = ["member", "round", "transfer"]
    list_filter = ["member", "round__status", "round__session"]
    search_fields = ["member__code", "transfer__reference"]
    date_hierarchy = "round__pay_date"
    inlines = [Flows]
