from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget, UnfoldAdminPasswordWidget

from core import wording
from core.admin_bases import AuditedAdmin, ReasonForm, WhyForm, staff_page
from core.audit import Change
from instruments.models import Segment
from members import access, models
from members.forms import TokenForm
from members.models.parties import PAYMENT_DETAILS
from members.models.people import STAFF_ROLES
from members.services import tokens


class MemberForm(ReasonForm):
    segments = forms.MultipleChoiceField(
        label=_("Segments"),
        choices=wording.choices(Segment.choices),
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
    )


@admin.register(models.Member)
class MemberAdmin(AuditedAdmin):
    two_people = PAYMENT_DETAILS
    form = MemberForm
    list_display = ["code", "name", "kind", "clearer", "fx_intermediary", "technical_equity", "suspended"]
    list_select_related = ["clearer"]
    list_filter = ["kind", "suspended"]
    search_fields = ["code", "name", "nit"]


@admin.register(models.Account)
class AccountAdmin(AuditedAdmin):
    list_display = ["code", "member", "kind", "segment", "holder", "closed"]
    list_filter = ["kind", "segment", "member"]
    search_fields = ["code", "holder"]
    autocomplete_fields = ["final_account"]


@admin.register(models.Agent)
class AgentAdmin(AuditedAdmin):
    two_people = PAYMENT_DETAILS
    list_display = ["code", "name", "is_payment_agent", "is_custodian"]
    search_fields = ["code", "name"]


@admin.register(models.Venue)
class VenueAdmin(AuditedAdmin):
    list_display = ["code", "name", "is_exchange"]
    search_fields = ["code", "name"]


class UserForm(ReasonForm):
    new_password = forms.CharField(
        label=_("New password"),
        required=False,
        strip=False,
        validators=[validate_password],
        widget=UnfoldAdminPasswordWidget({"autocomplete": "new-password"}),
        help_text=_("Leave it empty to keep the present one. A user that only has tokens needs none."),
    )


@admin.register(models.User)
class UserAdmin(AuditedAdmin):
    form = UserForm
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
        "new_password",
        "reason",
    ]
    list_display = ["username", "role", "member", "venue", "is_active", "last_login"]
    list_select_related = ["member", "venue"]
    list_filter = ["role", "is_active"]
    search_fields = ["username", "email"]
    ordering = ["username"]
    actions_detail = ["issue_token", "reset_login"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Staff cannot promote themselves through another's login: only a superuser manages staff."""
        allowed = obj is None or _may_manage(request.user, obj)
        return allowed and super().has_change_permission(request, obj)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        editable = obj is None or self.has_change_permission(request, obj)
        return [name for name in super().get_fields(request, obj) if editable or name != "new_password"]

    def formfield_for_choice_field(self, db_field: Any, request: Any, **options: Any) -> Any:
        if db_field.name == "role" and not request.user.is_superuser:
            options["choices"] = [choice for choice in db_field.choices if choice[0] not in STAFF_ROLES]
        return super().formfield_for_choice_field(db_field, request, **options)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if form.cleaned_data["new_password"] or not change:
            obj.set_password(form.cleaned_data["new_password"] or None)
        super().save_model(request, obj, form, change)

    @action(description=_("Reset its second factor and lockout"), permissions=["act"])
    def reset_login(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def act(user: models.User, data: dict[str, Any]) -> None:
            if not _may_manage(request.user, user):
                raise PermissionDenied
            access.reset_login(user, change=Change(request.user, data["reason"]))

        return self.act_on(request, object_id, _("Reset its second factor and lockout"), act, WhyForm)

    @action(description=_("Issue an API token"), permissions=["act"])
    def issue_token(self, request: HttpRequest, object_id: str) -> HttpResponse:
        user = get_object_or_404(self.model, pk=object_id)
        if user != request.user and not _may_manage(request.user, user):
            raise PermissionDenied

        def act(data: dict[str, Any]) -> dict[str, Any]:
            secret = tokens.issue(user=user, change=Change(request.user, data["name"]), **data)
            return {"result": [_("Copy the token now. It cannot be shown again."), secret]}

        return staff_page(request, _("Issue an API token"), TokenForm, act, intro=user)


@admin.register(models.ApiToken)
class TokenAdmin(AuditedAdmin):
    list_display = ["name", "user", "scopes", "expires_at", "revoked"]
    fields = ["name", "user", "scopes", "expires_at", "revoked", "reason"]
    readonly_fields = ["name", "user", "scopes", "expires_at"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False  # issued from the user's page, which shows the secret


def _may_manage(actor: Any, user: models.User) -> bool:
    return actor.is_superuser or not (user.is_staff or user.username.startswith("system:"))
