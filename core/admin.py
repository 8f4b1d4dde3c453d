from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.admin import GroupAdmin  # noqa: F401  (registers what the next lines take away)
from django.contrib.auth.models import Group
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from django_otp.plugins.otp_static.admin import StaticDeviceAdmin  # noqa: F401
from django_otp.plugins.otp_static.models import StaticDevice
from django_otp.plugins.otp_totp.admin import TOTPDeviceAdmin  # noqa: F401
from django_otp.plugins.otp_totp.models import TOTPDevice
from unfold.decorators import action

from core import outbox, wording
from core.audit import Change
from core.db import shell
from core.errors import Refused
from core.models import Balance, Entry, Job, Line, Proposal, ShellChange
from core.web.admin_bases import ReadOnly, ReadOnlyRows, WhyForm, admin_url, staff_page
from core.web.reports import Linked, Report

admin.site.unregister(Group)  # permissions come from roles
admin.site.unregister([TOTPDevice, StaticDevice])  # their screens would show each person's key and codes


class Lines(ReadOnlyRows):
    model = Line
    fields = ["book", "owner", "asset", "amount"]


@admin.register(Entry)
class EntryAdmin(ReadOnly):
    list_display = ["business_date", "description", "recorded_at"]
    search_fields = ["key", "description"]
    date_hierarchy = "business_date"
    ordering = ["-pk"]
    inlines = [Lines]


@admin.register(Balance)
class BalanceAdmin(ReadOnly):
    list_display = ["book", "owner", "asset", "amount"]
    list_filter = ["book"]
    search_fields = ["owner", "asset"]
    ordering = ["book", "owner", "asset"]


@admin.register(Job)
class JobAdmin(ReadOnly):
    list_display = ["name", "created_at", "failures", "last_error"]
    ordering = ["pk"]
    actions_detail = ["try_now", "give_up"]

    @action(description=_("Try it now"), permissions=["act"])
    def try_now(self, request: Any, object_id: str) -> HttpResponse:
        job = self.found(request, object_id)

        def act(data: dict[str, Any]) -> HttpResponse:
            outbox.run(job.pk)
            if failed := Job.objects.filter(pk=job.pk).first():
                raise Refused("It has failed again.", details=[failed.last_error])
            messages.success(request, _("Done."))
            return redirect("admin:core_job_changelist")

        return staff_page(request, _("Try it now"), forms.Form, act, intro=job)

    @action(description=_("Give it up"), permissions=["act"])
    def give_up(self, request: Any, object_id: str) -> HttpResponse:
        def act(job: Job, data: dict[str, Any]) -> Proposal:
            return outbox.propose_dropping(job, change=Change(request.user, data["reason"]))

        return self.act_on(request, object_id, _("Give it up"), act, WhyForm)


@admin.register(ShellChange)
class ShellChangeAdmin(ReadOnly):
    list_display = fields = ["at", "login", "command", "act", "records"]
    list_filter = ["act", "login"]
    search_fields = ["command", "table"]
    date_hierarchy = "at"

    @admin.display(description=_("Records"), ordering="table")
    def records(self, change: ShellChange) -> str:
        return capfirst(str(change.model._meta.verbose_name_plural)) if change.model else change.table

    def reports(self, change: ShellChange) -> list[Report]:
        rows = [
            (
                Linked(wording.local(old.instance), admin_url(old.instance).replace("/change/", "/history/")),
                str(old.history_user),
                wording.local(old.history_change_reason),
            )
            for old in shell.history(change)
        ]
        columns = {"record": _("Record"), "by": _("In the name of"), "reason": _("Reason")}
        return [Report("history", _("Its latest lines in the history"), columns, rows, _("It left none."))]
