from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from core import wording
from core.audit import Change
from core.models import Proposal
from core.web.admin_bases import AuditedAdmin, Large, ReadOnly, ReasonForm, WhyForm, edited_fields, staff_page
from core.web.reports import Report
from instruments.models import Segment
from members import models
from members.models.people import STAFF_ROLES
from members.services import links, logins, tokens
from members.views.forms import TokenForm

ACCOUNT_HINTS = {
    "kind": _(
        "A third party's account is one client's: name that client under Holder. The other kinds are the member's."
    ),
    "holder": _(
        "The client, for a third party's account. Without it the account is saved, but nothing says whose it is."
    ),
}


class MemberForm(ReasonForm):
    segments = forms.MultipleChoiceField(
        label=_("Segments"),
        choices=wording.choices(Segment.choices),
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
    )


@admin.register(models.Member)
class MemberAdmin(AuditedAdmin):
    one_person = ("name",)
    form = MemberForm
    list_display = ["code", "name", "kind", "clearer", "fx_intermediary", "technical_equity", "suspended"]
    list_select_related = ["clearer"]
    list_filter = ["kind", "suspended"]
    search_fields = ["code", "name", "nit"]

    def may_alone(self, name: str, member: models.Member) -> bool:
        """Stopping a member cannot wait, and letting it go on again can."""
        stops = name in ("suspended", "collateral_held") and getattr(member, name)
        return stops or super().may_alone(name, member)


@admin.register(models.Account)
class AccountAdmin(AuditedAdmin):
    one_person = ("closed",)
    list_display = ["code", "member", "kind", "segment", "holder", "closed"]
    list_filter = ["kind", "segment", "member"]
    search_fields = ["code", "holder"]
    autocomplete_fields = ["final_account"]

    def formfield_for_dbfield(self, db_field: Any, *args: Any, **kwargs: Any) -> Any:
        box = super().formfield_for_dbfield(db_field, *args, **kwargs)
        if box and db_field.name in ACCOUNT_HINTS:
            box.help_text = ACCOUNT_HINTS[db_field.name]
        return box

    def takes_two(self, form: Any, *, is_new: bool) -> bool:
        """A new account is empty. These two say where value will go from it, and what counts in it."""
        if is_new:
            return bool(form.instance.final_account or form.instance.equity_only)
        return super().takes_two(form, is_new=False)


@admin.register(models.Agent)
class AgentAdmin(AuditedAdmin):
    one_person = ("name",)
    list_display = ["code", "name", "is_payment_agent", "is_custodian"]
    search_fields = ["code", "name"]


@admin.register(models.Venue)
class VenueAdmin(AuditedAdmin):
    one_person = ("name",)
    list_display = ["code", "name", "is_exchange"]
    search_fields = ["code", "name"]


@admin.register(models.User)
class UserAdmin(AuditedAdmin):
    one_person = ("first_name", "last_name", "language")
    fields = [
        "username",
        "first_name",
        "last_name",
        "email",
        "language",
        "role",
        "member",
        "venue",
        "is_active",
        "reason",
        "as_of",
    ]
    list_display = ["username", "role", "member", "venue", "is_active", "last_login"]
    list_select_related = ["member", "venue"]
    list_filter = ["role", "is_active"]
    search_fields = ["username", "email"]
    ordering = ["username"]
    actions_detail = ["send_link", "issue_token", "reset_login"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Staff cannot promote themselves through another's login: only a superuser manages staff."""
        allowed = obj is None or _may_manage(request.user, obj)
        return allowed and super().has_change_permission(request, obj)

    def formfield_for_choice_field(self, db_field: Any, request: Any, **options: Any) -> Any:
        if db_field.name == "role" and not request.user.is_superuser:
            options["choices"] = [choice for choice in db_field.choices if choice[0] not in STAFF_ROLES]
        return super().formfield_for_choice_field(db_field, request, **options)

    def may_alone(self, name: str, user: models.User) -> bool:
        return (name == "is_active" and not user.is_active) or super().may_alone(name, user)

    def propose(self, user: models.User, form: Any, change: Change) -> Proposal:
        return logins.propose(user, edited_fields(form), change=change)

    def can_send_link(self, user: models.User, actor: Any) -> bool:
        return bool(user.is_active and user.email) and _may_manage(actor, user)

    def can_reset_login(self, user: models.User, actor: Any) -> bool:
        return _may_manage(actor, user)

    def can_issue_token(self, user: models.User, actor: Any) -> bool:
        return user.is_active and (user == actor or _may_manage(actor, user))

    @action(description=_("Send it a link to set its password"), permissions=["act"])
    def send_link(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(user: models.User, data: dict[str, Any]) -> None:
            if not _may_manage(request.user, user):
                raise PermissionDenied
            links.send(user)

        return self.act_on(request, object_id, _("Send it a link to set its password"), act)

    @action(description=_("Reset its second factor and lockout"), permissions=["act"])
    def reset_login(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(user: models.User, data: dict[str, Any]) -> Proposal | None:
            if not _may_manage(request.user, user):
                raise PermissionDenied
            return logins.reset(user, change=Change(request.user, data["reason"]))

        return self.act_on(request, object_id, _("Reset its second factor and lockout"), act, WhyForm)

    @action(description=_("Issue an API token"), permissions=["act"])
    def issue_token(self, request: HttpRequest, object_id: str) -> HttpResponse:
        user = self.found(request, object_id)
        if user != request.user and not _may_manage(request.user, user):
            raise PermissionDenied

        def act(data: dict[str, Any]) -> dict[str, Any]:
            secret, proposal = tokens.hand_out(user=user, change=Change(request.user, data["name"]), **data)
            waits = [_("It works once a second person has approved it.")] if proposal else []
            return {"result": [_("Copy the token now. It cannot be shown again."), secret, *waits]}

        return staff_page(request, _("Issue an API token"), TokenForm, act, intro=user)


@admin.register(models.ApiToken)
class TokenAdmin(AuditedAdmin):
    list_display = ["name", "user", "scopes", "expires_at", "revoked"]
    fields = ["name", "user", "scopes", "expires_at", "revoked", "reason"]
    readonly_fields = ["name", "user", "scopes", "expires_at"]

    def takes_two(self, form: Any, *, is_new: bool) -> bool:
        return "revoked" in form.changed_data and not form.instance.revoked

    def propose(self, token: models.ApiToken, form: Any, change: Change) -> Proposal:
        return tokens.propose_enabling(token, change=change)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False  # issued from the user's page, which shows the secret


@admin.register(models.Webhook)
class WebhookAdmin(ReadOnly):
    list_display = ["__str__", "member", "state", "delivered", "failures"]
    fields = ["member", "state", "delivered", "again_from", "again_to", "failures", "due_at"]
    list_filter = ["status", "member"]
    ordering = ["-pk"]

    def lookup_allowed(self, lookup: str, value: str, request: Any = None) -> bool:
        """Or a filter could spell out the key in an address's query."""
        return not lookup.startswith("url") and super().lookup_allowed(lookup, value, request)

    def reports(self, hook: models.Webhook) -> list[Report]:
        columns = {"at": _("When"), "user": _("User"), "change": _("What happened")}
        rows = [
            (one.history_date, str(one.history_user), wording.local(one.history_change_reason))
            for one in hook.history.select_related("history_user")
        ]
        return [Report("changes", _("Changes"), columns, rows, "")]


@admin.register(models.WebhookAttempt)
class WebhookAttemptAdmin(Large):
    list_display = ["at", "__str__", "event", "status", "answer", "milliseconds", "detail"]
    list_filter = ["status", "webhook"]
    ordering = ["-pk"]


def _may_manage(actor: Any, user: models.User) -> bool:
    return actor.is_superuser or not (user.is_staff or user.username.startswith("system:"))
