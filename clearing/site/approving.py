"""The second person's screen."""

from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.oversight.selectors import impact
from clearing.site import uploads  # noqa: F401  (registers its kind of proposal)
from core import approvals, wording
from core.models import Proposal
from core.web.admin_bases import ReadOnly
from core.web.reports import Report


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
        return [effect, *impact.of_proposal(proposal)]

    @action(description=_("Approve"), permissions=["act"])
    def approve(self, request: Any, object_id: str) -> HttpResponse:
        return self.act_on(
            request,
            object_id,
            _("Approve"),
            lambda one, data: approvals.approve(one, by=request.user),
            effect=lambda one: [wording.local(line) for line in one.effect if line],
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
