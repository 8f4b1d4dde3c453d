"""The second person's screen."""

import json
from typing import Any

from django.apps import apps
from django.contrib import admin
from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.oversight.selectors import impact, outlook
from clearing.site import uploads  # noqa: F401  (registers its kind of proposal)
from core import approvals, wording
from core.models import Proposal
from core.web.admin_bases import ReadOnly
from core.web.reports import Report


def _edited(proposal: Proposal) -> list[Report]:
    """The record that an edit changes, with what it belongs to and its date. A new one's lines give all that."""
    if proposal.kind != "edit" or proposal.arguments["is_new"]:
        return []
    [given] = json.loads(proposal.arguments["record"])
    model = apps.get_model(given["model"])
    if not (record := model._default_manager.filter(pk=given["pk"]).first()):
        return []
    placing = {
        field: value
        for field in model._meta.concrete_fields
        if (field.is_relation or field.name in ("effective_from", "date"))
        and (value := getattr(record, field.name))
    }
    columns = {"record": capfirst(model._meta.verbose_name)}
    columns |= {field.name: capfirst(field.verbose_name) for field in placing}
    return [Report("record", _("The record"), columns, [[record, *placing.values()]], "")]


@admin.register(Proposal)
class ProposalAdmin(ReadOnly):
    list_display = ["summary", "status", "proposed_by", "proposed_at", "decided_by"]
    fields = [*list_display, "decided_at", "reason"]
    list_filter = ["status"]
    search_fields = ["summary"]
    actions_detail = ["approve", "decline", "download"]

    def get_queryset(self, request: Any) -> Any:
        return super().get_queryset(request).defer("file")

    def has_act_permission(self, request: Any, object_id: Any = None) -> bool:
        return bool(request.user.has_perm(self.found(request, object_id).permission))

    def can_approve(self, proposal: Proposal, user: Any) -> bool:
        return (
            self.can_decline(proposal, user)
            and proposal.proposed_by.is_active
            and proposal.proposed_by != user
        )

    def can_decline(self, proposal: Proposal, user: Any) -> bool:
        return proposal.status == Proposal.Status.WAITING

    def has_file_permission(self, request: Any, object_id: Any = None) -> bool:
        proposal = self.get_object(request, object_id)
        return bool(proposal and proposal.kind == "import")

    def reports(self, proposal: Proposal) -> list[Report]:
        lines = [[wording.local(line)] for line in proposal.effect]
        effect = Report("effect", _("What it changes"), {"change": _("Change")}, lines, _("Nothing."))
        return [*_edited(proposal), effect, *outlook.of_proposal(proposal), *impact.of_proposal(proposal)]

    def _beside(self, proposal: Proposal) -> list[Report]:
        return [*_edited(proposal), *outlook.of_proposal(proposal)]

    @action(description=_("Approve"), permissions=["act"])
    def approve(self, request: Any, object_id: str) -> HttpResponse:
        return self.act_on(
            request,
            object_id,
            _("Approve"),
            lambda one, data: approvals.approve(one, by=request.user),
            effect=lambda one: [wording.local(line) for line in one.effect if line],
            reports=lambda: self._beside(self.found(request, object_id)),
        )

    @action(description=_("Decline"), permissions=["act"])
    def decline(self, request: Any, object_id: str) -> HttpResponse:
        return self.act_on(
            request, object_id, _("Decline"), lambda one, data: approvals.decline(one, by=request.user)
        )

    @action(description=_("Download its file"), permissions=["file"])
    def download(self, request: Any, object_id: str) -> HttpResponse:
        proposal = self.found(request, object_id)
        response = HttpResponse(bytes(proposal.file), content_type="application/octet-stream")
        response["Content-Disposition"] = content_disposition_header(True, proposal.arguments["source"]) or ""
        return response
