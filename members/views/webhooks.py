"""The portal's pages for a member's webhooks, which are its administrator's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from django_tables2 import A, BooleanColumn, Column

from core.templatetags.figures import badge
from core.web import lists, screens
from members import roles, selectors
from members.models import Webhook, WebhookAttempt
from members.services.webhooks import endpoints
from members.views.administration import YES_NO, Administered


class Health(Column):
    def render(self, value: str) -> str:
        return badge(value)


class Webhooks(Administered, lists.ListPage):
    title = _("Webhooks")
    empty = _("No webhook yet. Register an address, and your events are sent there as they happen.")
    selector = selectors.webhooks
    buttons = [(_("Register a webhook"), "new-webhook")]
    columns = {
        "url": Column(_("Address"), linkify=("webhook", [A("pk")]), attrs={"td": {"class": "prose address"}}),
        "state": Health(_("State"), orderable=False),
        "delivered": lists.Figure(_("Delivered up to")),
        "waiting": lists.Figure(_("Events waiting")),
        "failures": lists.Figure(_("Failures in a row")),
    }


def _again(attempt: WebhookAttempt) -> str | None:
    if attempt.status != attempt.Status.DELIVERED or attempt.webhook.status != Webhook.Status.ACTIVE:
        return None
    return reverse("send-again-webhook", args=[attempt.webhook_id], query={"first": attempt.event.sequence})


class Attempts(lists.ListPage):
    template_name = "members/webhook.html"
    title = _("Webhook")
    empty = _("No attempt matches.")
    columns = {
        "at": Column(_("When"), order_by="pk"),
        "sequence": lists.Figure(_("Event"), "event__sequence"),
        "kind": lists.InWords(_("Kind"), "event__text", "event__kind"),
        "status": lists.State(_("State")),
        "answer": Column(_("HTTP status")),
        "milliseconds": lists.Figure(_("Milliseconds")),
        "detail": lists.Prose(_("Detail"), orderable=False),
        "is_repeat": BooleanColumn(verbose_name=_("Sent again"), **YES_NO),
        "again": lists.Link(_("Send again"), _again, "read"),
    }
    filters = lists.between("at__date")

    def get_queryset(self) -> QuerySet[WebhookAttempt]:
        self.hook = _found(self.request, self.kwargs["pk"])
        return self.hook.attempts.select_related("event").order_by("-pk")

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        retiring = self.hook.secrets.filter(expires_at__gt=timezone.now()).order_by("expires_at")
        offered = [
            (one.title, f"{name}-webhook") for name, one in ACTS.items() if self.hook.state in one.states
        ]
        ends = retiring.values_list("expires_at", flat=True)
        return super().get_context_data(hook=self.hook, acts=offered, ends=ends, **context)


class WebhookForm(forms.Form):
    url = forms.CharField(
        label=_("Address"),
        max_length=500,
        help_text=_("It begins with https://, and has a valid certificate."),
    )
    first = forms.IntegerField(
        label=_("First event"), required=False, help_text=_("Leave it empty to begin with the next one.")
    )


class RotationForm(forms.Form):
    hours = forms.IntegerField(
        label=_("Hours for which the old secret still signs"),
        initial=endpoints.USUAL_OVERLAP,
        help_text=_("Until then each message carries both signatures. Give 0 if the old one has leaked."),
    )


class AgainForm(forms.Form):
    first = forms.IntegerField(
        label=_("First event"),
        help_text=_("Each keeps its webhook-id, so your system may take it for a repeat."),
    )
    last = forms.IntegerField(
        label=_("Last event"), required=False, help_text=_("Leave it empty to send only the first.")
    )


class Act(NamedTuple):
    title: Any
    service: Callable[..., str | None]  # it may return a new secret
    states: tuple[str, ...]  # in which the page offers it
    form: type[forms.Form] = forms.Form


ACTS = {
    "try-now": Act(_("Retry now"), endpoints.try_now, ("failing",)),
    "resume": Act(_("Resume"), endpoints.resume, ("paused",)),
    "send-again": Act(_("Send again"), endpoints.send_again, ("active", "failing"), AgainForm),
    "rotate": Act(_("Rotate the secret"), endpoints.rotate, ("active", "failing", "paused"), RotationForm),
    "pause": Act(_("Pause"), endpoints.pause, ("active", "failing")),
    "remove": Act(_("Remove"), endpoints.remove, ("active", "failing", "paused")),
}


@never_cache
@login_required
def register(request: Any) -> HttpResponse:
    roles.require_administrator(request.user)

    def act(data: dict[str, Any]) -> HttpResponse:
        return _show_secret(request, *endpoints.register(by=request.user, **data))

    return screens.form_page(
        request, "core/form_page.html", WebhookForm, act, {"title": _("Register a webhook")}
    )


@never_cache
@login_required
def act_on(request: Any, pk: int, name: str) -> HttpResponse:
    hook, chosen = _found(request, pk), ACTS[name]

    def act(data: dict[str, Any]) -> HttpResponse:
        if secret := chosen.service(hook, by=request.user, **data):
            return _show_secret(request, hook, secret)
        messages.success(request, _("Done."))
        return redirect("webhook", pk)

    return screens.form_page(
        request, "core/form_page.html", chosen.form, act, {"title": chosen.title, "intro": hook}
    )


def _found(request: Any, pk: int) -> Webhook:
    roles.require_administrator(request.user)
    return get_object_or_404(selectors.webhooks(request.user), pk=pk)


def _show_secret(request: Any, hook: Webhook, secret: str) -> HttpResponse:
    context = {"title": _("Webhook secret"), "hook": hook, "secret": secret}
    return render(request, "members/webhook_secret.html", context)
