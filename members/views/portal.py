"""The shape of every portal page on which a member asks for something."""

import hashlib
import uuid
from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _

from core.web import screens
from members import selectors
from members.services import idempotency

LISTED_ACCOUNTS = 200


class MemberForm(forms.Form):
    """Its key makes a double click, or a form sent again, count once."""

    key = forms.UUIDField(initial=uuid.uuid4, widget=forms.HiddenInput)

    def __init__(self, *args: Any, user: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user = user
        for field in self.fields.values():
            if isinstance(field, AccountField):
                field.offer(user)


class AccountField(forms.ModelChoiceField):
    def __init__(self, label: Any = None, **options: Any) -> None:
        super().__init__(None, label=label or _("Account"), to_field_name="code", **options)

    def offer(self, user: Any) -> None:
        accounts = selectors.accounts(
            user
        )  # a closed one may still have positions to move, or collateral to release
        if accounts[LISTED_ACCOUNTS:].exists():
            self.widget = forms.TextInput()
        self.queryset = accounts


def form_page(
    request: Any,
    title: Any,
    form_class: Callable[..., MemberForm],
    act: Callable[[dict[str, Any]], str],
    template: str = "core/form_page.html",
    *,
    preview: Callable[[dict[str, Any]], list[str]] | None = None,
    acknowledge: bool = True,
    **context: Any,
) -> HttpResponse:
    """`act` returns the address at which to see the result.

    With `preview`, a first press shows the effect. A second acts, unless the form has changed in between.
    """

    def once(data: dict[str, Any]) -> HttpResponse | dict[str, Any]:
        key, seen = str(data.pop("key")), hashlib.sha256(repr(data).encode()).hexdigest()
        if preview and ("preview" in request.POST or request.POST.get("confirm", seen) != seen):
            return {"effect": preview(data), "seen": seen}
        address = idempotency.once(request.user, key, [request.path, data], lambda: act(data))
        if acknowledge:
            messages.success(request, _("Received."))
        return redirect(address)

    return screens.form_page(
        request,
        template,
        lambda *sent: form_class(*sent, user=request.user),
        once,
        {"title": title, "previews": bool(preview), **context},
    )
