"""The portal's pages for a member's administrator: users, client accounts and tokens."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_tables2 import A, BooleanColumn, Column

from core import wording
from core.audit import Change
from core.errors import Invalid
from core.web import lists, screens
from instruments.models import Segment
from members import roles, selectors
from members.models import Account, Scope, User
from members.models.people import MEMBER_ROLES
from members.services import links, logins, self_service, tokens
from members.views.forms import TokenForm

YES_NO = {"yesno": (_("Yes"), _("No"))}


class Administered:
    def get_queryset(self: Any) -> Any:
        roles.require_administrator(self.request.user)
        return type(self).selector(self.request.user)


class Users(Administered, lists.ListPage):
    title = _("Users")
    empty = _("No user matches.")
    selector = selectors.users
    buttons = [(_("Add a user"), "new-user")]
    columns = {
        "username": Column(_("User"), linkify=("user", [A("pk")])),
        "email": Column(_("E-mail"), linkify=False),
        "role": Column(_("Role")),
        "is_active": BooleanColumn(verbose_name=_("Active"), **YES_NO),
        "last_login": Column(_("Last login")),
    }
    filters = {"user": lists.contains("username", _("User"))}


class Accounts(Administered, lists.ListPage):
    title = _("Client accounts")
    empty = _("No client has an account yet.")
    selector = selectors.client_accounts
    buttons = [(_("Open an account"), "new-account")]
    columns = {
        "code": Column(_("Account"), linkify=("account", [A("code")])),
        "holder": Column(_("Holder")),
        "segment": Column(_("Segment")),
        "closed": BooleanColumn(verbose_name=_("Closed"), **YES_NO),
    }
    filters = {
        "account": lists.contains("code", _("Account")),
        "holder": lists.contains("holder", _("Holder")),
    }


class Tokens(Administered, lists.ListPage):
    title = _("API tokens")
    empty = _("No token yet. Your systems need one to use the API.")
    selector = selectors.tokens
    buttons = [(_("Issue an API token"), "new-token")]
    columns = {
        "name": Column(_("What it is for")),
        "user": Column(_("User"), "user__username"),
        "scope_names": Column(_("Scopes"), orderable=False),
        "expires_at": Column(_("Expires")),
        "revoked": BooleanColumn(verbose_name=_("Revoked"), **YES_NO),
        "revoke": lists.Link(
            _("Revoke"), lambda one: None if one.revoked else reverse("revoke-token", args=[one.pk]), "read"
        ),
    }
    filters = {"user": lists.contains("user__username", _("User"))}


class UserForm(forms.Form):
    username = forms.RegexField(r"\A[\w.@+-]+\Z", label=_("User"), max_length=150)
    email = forms.EmailField(
        label=_("E-mail"),
        required=False,
        help_text=_("It gets the invitation and the member's events. A program's login needs none."),
    )
    language = forms.ChoiceField(label=_("Language of its e-mail"), choices=settings.LANGUAGES)
    role = forms.ChoiceField(
        label=_("Role"), choices=wording.choices((one.value, one.label) for one in MEMBER_ROLES[::-1])
    )
    is_active = forms.BooleanField(label=_("Active"), required=False, initial=True)
    link = forms.BooleanField(label=_("Send it a link to set its password"), required=False)
    reset = forms.BooleanField(label=_("Reset its second factor and lockout"), required=False)


class AccountForm(forms.Form):
    code = forms.CharField(
        label=_("Account"), max_length=40, help_text=_("Your member's code and a hyphen go before it.")
    )
    segment = forms.ChoiceField(label=_("Segment"), choices=wording.choices(Segment.choices))
    holder = forms.CharField(label=_("Holder"), max_length=200)
    closed = forms.BooleanField(label=_("Closed"), required=False, help_text=_("It takes no new trade."))


@login_required
def edit_user(request: Any, pk: int | None = None) -> HttpResponse:
    roles.require_administrator(request.user)
    user = get_object_or_404(selectors.users(request.user), pk=pk) if pk is not None else User()

    def act(data: dict[str, Any]) -> HttpResponse:
        sends, resets, change = data.pop("link", False), data.pop("reset", False), _change(request)
        waiting = [self_service.save_user(user, change=change, **data)]
        user.refresh_from_db()
        if sends and waiting[0]:
            raise Invalid("Send the link once the house has approved the new address.", field="link")
        if sends:
            links.send(user)
        if resets:
            waiting.append(logins.reset(user, change=change))
        for proposal in filter(None, waiting):
            text = _("This waits for the house to approve it: {change}")
            messages.warning(request, text.format(change=wording.local(proposal)))
        return redirect("users")

    title = user.username or _("Add a user")
    return _edit(
        request, title, UserForm, user, transaction.atomic(act), fixed=["username"], later=["link", "reset"]
    )


@login_required
def edit_account(request: Any, code: str | None = None) -> HttpResponse:
    roles.require_administrator(request.user)
    account = get_object_or_404(selectors.client_accounts(request.user), code=code) if code else Account()

    def act(data: dict[str, Any]) -> HttpResponse:
        self_service.save_client_account(account, change=_change(request), **data)
        return redirect("accounts")

    return _edit(
        request,
        code or _("Open an account"),
        AccountForm,
        account,
        act,
        fixed=["code", "segment"],
        later=["closed"],
    )


@login_required
def new_token(request: Any) -> HttpResponse:
    roles.require_administrator(request.user)
    users = forms.ModelChoiceField(
        selectors.users(request.user).filter(is_active=True), label=_("User"), initial=request.user.pk
    )

    def act(data: dict[str, Any]) -> dict[str, Any]:
        secret, _proposal = tokens.hand_out(change=_change(request), **data)
        return {"result": [_("Copy the token now. It cannot be shown again."), secret]}

    scopes = forms.MultipleChoiceField(
        label=_("Scopes"),
        choices=wording.choices(pair for pair in Scope.choices if pair[0] in request.user.scopes),
        widget=forms.CheckboxSelectMultiple,
    )
    form = type("Form", (TokenForm,), {"user": users, "scopes": scopes})
    return screens.form_page(request, "core/form_page.html", form, act, {"title": _("Issue an API token")})


@login_required
def revoke_token(request: Any, pk: int) -> HttpResponse:
    roles.require_administrator(request.user)
    token = get_object_or_404(selectors.tokens(request.user), pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        tokens.revoke(token, change=_change(request))
        return redirect("tokens")

    return screens.form_page(
        request, "core/form_page.html", forms.Form, act, {"title": _("Revoke"), "intro": token}
    )


def _change(request: Any) -> Change:
    return Change(request.user, "From the portal")


def _edit(
    request: Any,
    title: Any,
    form_class: Any,
    record: Any,
    act: Any,
    *,
    fixed: list[str],
    later: list[str],
) -> HttpResponse:
    """`fixed` fields are only for a new record, and `later` ones only for a stored one."""

    def make(*sent: Any) -> forms.Form:
        stored = {name: getattr(record, name, None) for name in form_class.base_fields if record.pk}
        form = form_class(*sent, initial=stored)
        for name in fixed if record.pk else later:
            del form.fields[name]
        return form

    return screens.form_page(request, "core/form_page.html", make, act, {"title": title, "submit": _("Save")})
