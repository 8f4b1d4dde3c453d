from typing import Any

from django.contrib import admin
from django.db.models import BooleanField, Count, OuterRef, QuerySet, Subquery
from django.db.models.expressions import RawSQL
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from clearing.fix.models import Due, FixMessage, FixSession
from clearing.fix.services import journal
from core.web.admin_bases import Large, ReadOnly


@admin.register(FixSession)
class SessionAdmin(ReadOnly):
    list_display = ["__str__", "carries", "connection", "heard_at", "next_in", "next_out", "owed", "log"]
    fields = ["venue", "member", *list_display[1:-1], "resets", "address", "ending", "log"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[FixSession]:
        owed = Due.objects.filter(session=OuterRef("pk")).values("session").annotate(n=Count("*")).values("n")
        is_on = RawSQL(journal.LOGGED_ON, (), BooleanField())
        return super().get_queryset(request).annotate(is_on=is_on, dues=Subquery(owed))

    @admin.display(description=_("Carries"))
    def carries(self, session: FixSession) -> Any:
        return _("Trades") if session.venue_id else _("Drop copy")

    @admin.display(description=_("Status"))
    def connection(self, session: Any) -> Any:
        return _("Logged on") if session.is_on else _("Not connected")

    @admin.display(description=_("Reports waiting"))
    def owed(self, session: Any) -> int:
        return int(session.dues or 0)

    @admin.display(description=_("Messages"))
    def log(self, session: FixSession) -> str:
        address = reverse("admin:fix_fixmessage_changelist")
        return format_html(
            '<a href="{}?session__id__exact={}">{}</a>', address, session.pk, _("See its messages")
        )


@admin.register(FixMessage)
class MessageAdmin(Large):
    list_display = ["at", "session", "direction", "number", "kind", "content"]
    list_filter = ["session", "direction"]
    search_fields = ["text"]
    fields = list_display

    def get_queryset(self, request: HttpRequest) -> QuerySet[FixMessage]:
        return super().get_queryset(request).select_related("session__venue", "session__member")

    @admin.display(description=_("Text"))
    def content(self, message: FixMessage) -> str:
        return message.text.replace("\x01", " | ")
