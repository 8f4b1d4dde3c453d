"""The pages on which people set their own passwords."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.forms import SetPasswordForm
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from core.web import screens
from members.models import User
from members.services import links, logins


class NameForm(forms.Form):
    username = forms.CharField(label=_("User"), max_length=150)


def forgotten(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        links.send_if_known(data["username"])
        messages.success(request, _("If that login has an e-mail address, a link is on its way to it."))
        return redirect("login")

    context = {"title": _("Forgot your password?"), "submit": _("Send me a link")}
    return screens.form_page(request, "core/form_page.html", NameForm, act, context)


@transaction.atomic
def set_password(request: Any, pk: int) -> HttpResponse:
    token = request.GET.get("token", "")
    if user := links.find(pk, token):  # a link is used once, and without one no stranger takes the lock
        User.objects.select_for_update().get(pk=pk)
        user = links.find(pk, token)
    if user is None:
        return render(request, "members/expired.html", status=410)

    def act(data: dict[str, Any]) -> HttpResponse:
        logins.set_password(user, data["new_password1"])
        messages.success(request, _("Your password is set. Sign in with it."))
        return redirect("login")

    context = {
        "title": _("Set your password"),
        "submit": _("Save"),
        "intro": _("Your login is {user}.").format(user=user),
    }
    return screens.form_page(
        request, "core/form_page.html", lambda *sent: SetPasswordForm(user, *sent), act, context
    )
