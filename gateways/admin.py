from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from core import wording
from core.audit import Change
from core.models import Proposal
from core.web.admin_bases import ReadOnly, ReadOnlyRows, Screen, WhyForm
from core.web.cells import State
from core.web.reports import Report
from gateways import selectors
from gateways.models import Break, Link, Reply, SimulatedBehaviour, Statement, StatementEntry, Transfer
from gateways.services import interventions, restoring


class AnswerForm(WhyForm):
    outcome = forms.ChoiceField(
        label=_("What the bank or depository says"),
        choices=wording.choices(one for one in Reply.Outcome.choices if one[0] != Reply.Outcome.PENDING),
    )


@admin.display(description=_("Reason"))
def _why(reply: Reply) -> str:
    return wording.local(reply.reason)


class Replies(ReadOnlyRows):
    model = Reply
    fields = ["received_at", "outcome", _why, "effect"]


@admin.register(Transfer)
class TransferAdmin(ReadOnly):
    list_display = ["sent_at", "description", "member", "agent", "direction", "asset", "quantity", "status"]
    list_select_related = ["member", "agent"]
    list_filter = ["status", "direction", "member"]
    search_fields = ["reference", "description"]
    fields = [
        *(
            "reference",
            "member",
            "agent",
            "party_bic",
            "party_account",
            "direction",
            "asset",
            "isin",
            "quantity",
        ),
        *(
            "new_asset",
            "new_quantity",
            "ground",
            "sent_at",
            "passed_at",
            "handed_at",
            "answered_at",
            "reason",
        ),
    ]
    inlines = [Replies]
    actions_detail = ["record_answer"]

    def can_record_answer(self, transfer: Transfer, user: Any) -> bool:
        return bool(interventions.possible_answers(transfer))

    @action(description=_("Record its answer"), permissions=["act"])
    def record_answer(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(transfer: Transfer, data: dict[str, Any]) -> Proposal:
            change = Change(request.user, data["reason"])
            return interventions.propose_answer(transfer, data["outcome"], change=change)

        def form(*sent: Any) -> AnswerForm:
            made, possible = AnswerForm(*sent), interventions.possible_answers(self.found(request, object_id))
            made.fields["outcome"].widget.choices = wording.choices(
                (one.value, one.label) for one in possible
            )
            return made

        return self.act_on(request, object_id, _("Record its answer"), act, form, previews=True)


@admin.register(Reply)
class ReplyAdmin(ReadOnly):
    list_display = ["received_at", "reference", "outcome", _why, "effect", "resolution"]
    fields = [*list_display, "transfer", "quantity"]
    list_filter = ["effect"]
    search_fields = ["reference"]
    actions_detail = ["resolve"]

    def can_resolve(self, reply: Reply, user: Any) -> bool:
        return selectors.replies_for_staff().filter(pk=reply.pk).exists()

    @action(description=_("Say what was done"), permissions=["act"])
    def resolve(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(reply: Reply, data: dict[str, Any]) -> Proposal:
            return interventions.propose_resolution(reply, change=Change(request.user, data["reason"]))

        effect = [_("Once a second person approves it, whatever is withheld because of this reply leaves.")]
        return self.act_on(
            request, object_id, _("Say what was done"), act, WhyForm, effect=lambda _one: effect
        )


@admin.display(description=_("At the bank"))
def _at_the_bank(entry: StatementEntry) -> Any:
    return _("The bank has moved it") if entry.is_booked else _("Pending")


@admin.display(description=_("In the house's books"))
def _in_the_books(entry: StatementEntry) -> Any:
    return _("Matches {entry}").format(entry=entry.matches) if entry.matches else _("Not matched")


class Entries(ReadOnlyRows):
    model = StatementEntry
    fields = ["amount", "references", "bank_reference", "text", _at_the_bank, "is_return", _in_the_books]


@admin.register(Statement)
class StatementAdmin(ReadOnly):
    list_display = ["date", "source", "name", "opening", "closing", "received_at", "matched_at"]
    fields = ["first_day", *list_display]
    list_filter = ["source"]
    search_fields = ["name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Statement]:
        return super().get_queryset(request).defer("content")

    def get_inlines(self, request: HttpRequest, obj: Statement | None) -> list[Any]:
        return [Entries] if obj and obj.source == Statement.Source.BANK else []

    def reports(self, record: Statement) -> list[Report]:
        found = Break.objects.filter(Q(statement=record) | Q(entry__statement=record)).order_by("pk")
        labels = {"break": _("Break"), "status": _("Status")}
        breaks = Report(
            "breaks",
            _("Breaks"),
            labels,
            [(one, State(one.status)) for one in found],
            _("It raised no break."),
        )
        if record.source == Statement.Source.BANK:
            return [breaks]
        rows = [(asset, Decimal(quantity)) for asset, quantity in sorted(record.content.items())]
        columns = {"asset": _("Asset"), "quantity": _("Quantity")}
        return [breaks, Report("holdings", _("Holdings"), columns, rows, _("The depository holds nothing."))]


@admin.register(Link)
class LinkAdmin(ReadOnly):
    list_display = ["__str__", "since", "shut_at", "stray", "stray_seen_at"]
    fields = ["gateway", *list_display[1:]]
    actions_detail = ["open_gate", "shut_gate"]

    def reports(self, record: Link) -> list[Report]:
        if not record.shut_at:
            return []
        rows = [[wording.local(line)] for line in restoring.obstacles(record)]
        title, empty = _("Before the gate can open"), _("Every statement is in and matched.")
        return [Report("obstacles", title, {"obstacle": _("Obstacle")}, rows, empty)]

    def can_open_gate(self, link: Link, user: Any) -> bool:
        return bool(link.shut_at) and not any(restoring.obstacles(link))

    def can_shut_gate(self, link: Link, user: Any) -> bool:
        return not link.shut_at

    @action(description=_("Open the gate"), permissions=["act"])
    def open_gate(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(link: Link, data: dict[str, Any]) -> Proposal:
            return restoring.propose_opening(change=Change(request.user, data["reason"]))

        return self.act_on(request, object_id, _("Open the gate"), act, WhyForm, previews=True)

    @action(description=_("Shut the gate"), permissions=["act"])
    def shut_gate(self, request: HttpRequest, object_id: str) -> HttpResponse:
        return self.act_on(request, object_id, _("Shut the gate"), lambda *_: restoring.shut(), WhyForm)


@admin.register(SimulatedBehaviour)
class BehaviourAdmin(Screen):
    list_display = ["member", "refusals", "delay_minutes", "repeats"]
