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

NAMES = {
    **{"0": "Heartbeat", "1": "TestRequest", "2": "ResendRequest", "3": "Reject", "4": "SequenceReset"},
    **{"5": "Logout", "A": "Logon", "j": "BusinessMessageReject", "AE": "TradeCaptureReport"},
    **{
        "AR": "TradeCaptureReportAck",
        "AD": "TradeCaptureReportRequest",
        "AQ": "TradeCaptureReportRequestAck",
    },
}
ENVELOPE = ("8", "9", "35", "49", "56", "34", "52", "10", "")


@admin.register(FixSession)
class SessionAdmin(ReadOnly):
    list_display = ["__str__", "carries", "connection", "heard_at", "next_in", "next_out", "owed"]
    fields = ["venue", "member", *list_display[1:], "log", "resets", "address", "ending"]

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
            '<a class="text-link" href="{}?session__id__exact={}">{}</a>',
            address,
            session.pk,
            _("See its messages"),
        )


@admin.register(FixMessage)
class MessageAdmin(Large):
    list_display = ["at", "session", "direction", "number", "name", "body"]
    list_filter = ["session", "direction"]
    search_fields = ["text"]
    fields = [*list_display[:-1], "content"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[FixMessage]:
        return super().get_queryset(request).select_related("session__venue", "session__member")

    @admin.display(description=_("Text"))
    def content(self, message: FixMessage) -> str:
        return message.text.replace("\x01", " | ")

    @admin.display(description=_("Kind"))
    def name(self, message: FixMessage) -> str:
        return NAMES.get(message.kind, message.kind)

    @admin.display(description=_("Text"))
    def body(self, message: FixMessage) -> str:
        return " | ".join(one for one in message.text.split("\x01") if one.partition("=")[0] not in ENVELOPE)
