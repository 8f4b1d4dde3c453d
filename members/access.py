"""Signing in: the second factor, and what a locked-out person sees."""

from collections.abc import Callable
from typing import Any

import django_otp
import segno
from axes.utils import reset
from django import forms
from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext_lazy as _
from django_otp.plugins.otp_totp.models import TOTPDevice

from core import screens
from core.audit import Change
from core.errors import Invalid
from members.models import Role, User

MOVE_MONEY = (Role.OPERATOR, Role.RISK_OFFICER, Role.ADMINISTRATOR, Role.SIGNER)
BEFORE_THE_CODE = ("two-factor", "login", "logout", "set_language")


def require_second_factor(respond: Callable[[Any], HttpResponse]) -> Callable[[Any], HttpResponse]:
    """Of whoever moves money, and of anyone else who has chosen one."""

    def middleware(request: Any) -> HttpResponse:
        user = request.user
        if (
            user.is_authenticated
            and not user.is_verified()
            and request.path not in map(reverse, BEFORE_THE_CODE)
        ):
            is_required = settings.TWO_FACTOR and (user.is_superuser or user.role in MOVE_MONEY)
            if is_required or TOTPDevice.objects.filter(user=user.pk, confirmed=True).exists():
                return redirect_to_login(request.get_full_path(), "two-factor")
        return respond(request)

    return middleware


class CodeForm(forms.Form):
    code = forms.CharField(
        label=_("Code from your authenticator app"),
        max_length=10,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}),
    )


@login_required
@transaction.atomic
def two_factor(request: Any) -> HttpResponse:
    User.objects.select_for_update().get(pk=request.user.pk)  # one code is tried at a time, and used once
    device, _made = TOTPDevice.objects.get_or_create(
        user_id=request.user.pk, defaults={"confirmed": False, "name": "App"}
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        if not device.verify_token(data["code"].replace(" ", "")):
            raise Invalid("This code is wrong or already used. Wait for the next one.", field="code")
        device.confirmed = True
        device.save()
        request.session.cycle_key()
        django_otp.login(request, device)
        target = request.GET.get("next", "/")
        return redirect(
            target if target.startswith("/") and url_has_allowed_host_and_scheme(target, None) else "/"
        )

    context: dict[str, Any] = {"title": _("Two-factor login"), "submit": _("Continue")}
    if not device.confirmed:
        context["qr"] = segno.make(device.config_url).svg_data_uri(scale=4, light="#fff")
        context["secret"] = device.config_url.partition("secret=")[2].partition("&")[0]
    return screens.form_page(request, "members/two_factor.html", CodeForm, act, context)


def reset_login(user: User, *, change: Change) -> None:
    """End its lockout and forget its second factor, which it sets up again at its next login."""
    TOTPDevice.objects.filter(user=user).delete()
    reset(username=user.username)
    change.sign(user).save()


def lockout_keys(request: Any, credentials: Any = None) -> list[str]:
    """By name alone: behind a proxy all share an address, and a guesser can change its own."""
    return ["username"]
