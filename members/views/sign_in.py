"""Signing in: the second factor."""

from collections.abc import Callable
from typing import Any

import django_otp
import segno
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext_lazy as _
from django_otp.plugins.otp_static.models import StaticDevice

from core.audit import Change
from core.errors import Invalid
from core.web import screens
from members.models import User
from members.models.people import MOVE_MONEY
from members.services import known_browsers, second_factor

OFFERED = "offered-app"
WRONG_CODE = "This code is wrong or already used. Wait for the next one."
BEFORE_THE_CODE = ("two-factor", "login", "logout", "set_language")


def require_second_factor(respond: Callable[[Any], HttpResponse]) -> Callable[[Any], HttpResponse]:
    """Of whoever moves money, and of anyone else who has chosen one."""

    def middleware(request: Any) -> HttpResponse:
        user = request.user
        is_due = user.is_authenticated and not user.is_verified() and _needs_code(user)
        if is_due and request.path not in map(reverse, BEFORE_THE_CODE):
            return redirect_to_login(request.get_full_path(), "two-factor")
        response = respond(request)
        if user.is_authenticated and not is_due and request.user is user:
            known_browsers.remember(request, response)
        return response

    return middleware


def _needs_code(user: User) -> bool:
    is_required = settings.TWO_FACTOR and (user.is_superuser or user.role in MOVE_MONEY)
    return is_required or second_factor.is_set(user)


class CodeForm(forms.Form):
    code = forms.CharField(
        label=_("Code from your authenticator app"),
        max_length=10,
        widget=forms.TextInput({"autocomplete": "one-time-code", "autocapitalize": "none"}),
    )

    def clean_code(self) -> str:
        return self.cleaned_data["code"].replace(" ", "")


class SignInForm(CodeForm):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields["code"].help_text = _("Or one of your recovery codes.")
        self.fields["code"].widget.attrs["autofocus"] = True


class RenewalForm(CodeForm):
    password = forms.CharField(
        label=_("Your password"),
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )


@login_required
@transaction.atomic
def two_factor(request: Any) -> HttpResponse:
    User.objects.select_for_update().get(pk=request.user.pk)  # one code is tried at a time, and used once
    if not second_factor.is_set(request.user):
        return _set_up(request, CodeForm)

    def act(data: dict[str, Any]) -> HttpResponse:
        device = second_factor.verify(request.user, data["code"])
        if device is None:
            raise Invalid(WRONG_CODE, field="code")
        if isinstance(device, StaticDevice):
            text = _(
                "Recovery codes left: {number}. If you have lost your app, set up another under Your login."
            )
            messages.warning(request, text.format(number=len(second_factor.codes(request.user))))
        return _let_in(request, device)

    return _page(request, SignInForm, act)


@login_required
@transaction.atomic
def renew(request: Any) -> HttpResponse:
    """Only someone who has passed its present second factor gets this far."""
    User.objects.select_for_update().get(pk=request.user.pk)
    if not request.user.is_verified():
        return redirect("two-factor")
    return _set_up(request, RenewalForm, left=len(second_factor.codes(request.user)))


def _set_up(request: Any, form: type[CodeForm], **context: Any) -> HttpResponse:
    device = second_factor.offer(request.user, request.session.get(OFFERED))
    request.session[OFFERED] = device.pk

    def act(data: dict[str, Any]) -> HttpResponse:
        if "password" in data and not request.user.check_password(data["password"]):
            raise Invalid("This is not your password.", field="password")
        if not device.verify_token(data["code"]):
            raise Invalid(WRONG_CODE, field="code")
        second_factor.confirm(request.user)
        Change(request.user, "Set up its second factor").sign(User.objects.get(pk=request.user.pk)).save()
        return _let_in(request, device)

    context |= {
        "qr": segno.make(device.config_url).svg_data_uri(scale=4, light="#fff"),
        "secret": device.config_url.partition("secret=")[2].partition("&")[0],
        "codes": second_factor.codes(request.user, confirmed=False),
    }
    return _page(request, form, act, **context)


def _page(request: Any, form: type[CodeForm], act: Any, **context: Any) -> HttpResponse:
    context |= {"title": _("Two-factor login"), "submit": _("Continue")}
    return screens.form_page(request, "members/two_factor.html", form, act, context)


def _let_in(request: Any, device: Any) -> HttpResponse:
    request.session.cycle_key()
    django_otp.login(request, device)
    target = request.GET.get("next", "/")
    return redirect(
        target if target.startswith("/") and url_has_allowed_host_and_scheme(target, None) else "/"
    )


def lockout_keys(request: Any, credentials: Any = None) -> list[str]:
    """By name alone: behind a proxy all share an address, and a guesser can change its own."""
    return ["username"]
