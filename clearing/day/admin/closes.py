from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.day.models import AccountClose, Close, Session, SuspectPrice
from clearing.day.selectors import published
from clearing.trades.models import Mark
from core.facts import named
from core.web.admin_bases import Large, ReadOnly, WhyForm
from core.web.admin_filters import Days


@admin.register(Session)
class SessionAdmin(ReadOnly):
    list_display = ["__str__", "date", "opens_at", "closes_at", "opened_at", "closed_at", "state"]
    list_filter = ["kind"]
    date_hierarchy = "date"


@admin.register(Close)
class CloseAdmin(ReadOnly):
    list_display = ["date", "pay_date", "published_at"]

    def get_queryset(self, request: Any) -> Any:
        return published.closes(request.user)


@admin.register(AccountClose)
class MarginAdmin(Large):
    list_display = ["account", "date", "margin", "collateral", "call"]
    fields = [*list_display, "unvalued"]
    list_filter = ["account__member", ("date", Days)]
    list_filter_submit = True
    search_fields = ["account__code"]


@admin.register(SuspectPrice)
class SuspectAdmin(ReadOnly):
    list_display = ["name", "date", "kind", "value", "previous", "resolution"]
    list_filter = ["kind"]
    search_fields = ["name"]
    actions_detail = ["resolve", "mend"]

    def has_mend_permission(self, request: Any, object_id: Any = None) -> bool:
        doubt = self.get_object(request, object_id)
        is_paid = (
            doubt and doubt.kind != SuspectPrice.Kind.CLOSE and Close.objects.filter(date=doubt.date).exists()
        )
        return bool(is_paid and request.user.has_perm("mends.change_mend"))

    def can_resolve(self, doubt: SuspectPrice, user: Any) -> bool:
        return not doubt.resolution

    @action(description=_("Say what was done"), permissions=["act"])
    def resolve(self, request: Any, object_id: str) -> HttpResponse:
        def act(doubt: SuspectPrice, data: dict[str, Any]) -> None:
            doubt.resolution = doubt.resolution or named(request.user, data["reason"])
            doubt.save()

        return self.act_on(request, object_id, _("Say what was done"), act, WhyForm)

    @action(description=_("Correct a final price"), permissions=["mend"])
    def mend(self, request: Any, object_id: str) -> HttpResponse:
        doubt = self.found(request, object_id)
        mark = Mark.objects.filter(doubt.about, date=doubt.date, is_final=True).first()
        return redirect(
            reverse("admin:mends_mend_final_price", query={"series": mark.series.code if mark else ""})
        )
