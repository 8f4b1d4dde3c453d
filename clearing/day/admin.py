from typing import Any

from django.contrib import admin
from django.urls import reverse
from django.utils.html import format_html_join
from django.utils.translation import gettext_lazy as _

from clearing.day import selectors
from clearing.day.models import AccountClose, Close, Session
from core.admin_bases import Large, ReadOnly
from core.admin_filters import Days
from core.reports import Report
from members.models import Member


@admin.register(Session)
class SessionAdmin(ReadOnly):
    list_display = ["__str__", "date", "opens_at", "closes_at", "opened_at", "closed_at", "state"]
    list_filter = ["kind"]
    date_hierarchy = "date"


@admin.register(Close)
class CloseAdmin(ReadOnly):
    list_display = ["date", "pay_date", "published_at"]
    fields = [*list_display, "statements"]

    def get_queryset(self, request: Any) -> Any:
        return selectors.closes(request.user)

    @admin.display(description=_("Statements"))
    def statements(self, close: Close) -> str:
        links = (
            (reverse("statement", args=[close.date, one.code]), one.code) for one in Member.objects.all()
        )
        return format_html_join(" · ", '<a class="text-primary-600" href="{}">{}</a>', links)


@admin.register(AccountClose)
class MarginAdmin(Large):
    list_display = ["account", "date", "margin", "collateral", "call"]
    fields = list_display
    list_filter = ["account__member", ("date", Days)]
    list_filter_submit = True
    search_fields = ["account__code"]
    change_form_after_template = "day/admin_margin.html"

    def reports(self, margin: AccountClose) -> list[Report]:
        return [selectors.why_changed(margin)]

    def render_change_form(self, request: Any, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        context["tree"] = selectors.explanation(context["original"])
        return super().render_change_form(request, context, *args, **kwargs)
