from django.contrib import admin

from core.admin_bases import ReadOnly, ReadOnlyRows, Screen
from gateways.models import Reply, SimulatedBehaviour, Transfer


class Replies(ReadOnlyRows):
    model = Reply
    fields = ["received_at", "outcome", "reason", "effect"]


@admin.register(Transfer)
class TransferAdmin(ReadOnly):
    list_display = ["sent_at", "description", "member", "agent", "direction", "asset", "quantity", "status"]
    list_select_related = ["member", "agent"]
    list_filter = ["status", "direction", "member"]
    search_fields = ["reference", "description"]
    inlines = [Replies]


@admin.register(Reply)
class ReplyAdmin(ReadOnly):
    list_display = ["received_at", "reference", "outcome", "reason", "effect"]
    list_filter = ["effect"]
    search_fields = ["reference"]


@admin.register(SimulatedBehaviour)
class BehaviourAdmin(Screen):
    list_display = ["member", "refusals", "delay_minutes", "repeats"]
