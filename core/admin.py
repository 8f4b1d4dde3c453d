from django.contrib import admin
from django.contrib.auth.admin import GroupAdmin  # noqa: F401  (registers what the next lines take away)
from django.contrib.auth.models import Group
from django_otp.plugins.otp_totp.admin import TOTPDeviceAdmin  # noqa: F401
from django_otp.plugins.otp_totp.models import TOTPDevice

from core.admin_bases import ReadOnly, ReadOnlyRows
from core.models import Balance, Entry, Job, Line

admin.site.unregister(Group)  # permissions come from roles
admin.site.unregister(TOTPDevice)  # its screen would show each person's key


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
