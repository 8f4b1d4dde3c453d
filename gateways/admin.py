from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from core import wording
from core.admin_bases import ReadOnly, ReadOnlyRows, Screen, WhyForm
from gateways import services
from gateways.models import Reply, SimulatedBehaviour, Transfer


class AnswerForm(WhyForm):
    outcome = forms.ChoiceField(
        label=_("What the bank or depository says"), choices=wording.choices(Reply.Outcome.choices)[:2]
    )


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
    actions_detail = ["record_answer"]

    @action(description=_("Record its answer"), permissions=["act"])
    def record_answer(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(transfer: Transfer, data: dict[str, Any]) -> None:
            services.receive(
                reference=transfer.reference,
                outcome=data["outcome"],
                reason=f"{request.user}: {data['reason']}",
            )

        return self.act_on(request, object_id, _("Record its answer"), act, AnswerForm)


@admin.register(Reply)
class ReplyAdmin(ReadOnly):
    list_display = ["received_at", "reference", "outcome", "reason", "effect", "resolution"]
    list_filter = ["effect"]
    search_fields = ["reference"]
    actions_detail = ["resolve"]

    @action(description=_("Say what was done"), permissions=["act"])
    def resolve(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(reply: Reply, data: dict[str, Any]) -> None:
            Reply.objects.filter(pk=reply.pk, resolution="").update(
                resolution=f"{request.user}: {data['reason']}"
            )

        return self.act_on(request, object_id, _("Say what was done"), act, WhyForm)


@admin.register(SimulatedBehaviour)
class BehaviourAdmin(Screen):
    list_display = ["member", "refusals", "delay_minutes", "repeats"]
