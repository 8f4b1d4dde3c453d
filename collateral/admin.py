from typing import Any

from django.contrib import admin
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from collateral import models
from collateral.selectors import REQUIRED
from collateral.services import income
from core.web.admin_bases import AuditedAdmin, ReadOnly
from core.web.cells import Amount, shown
from core.web.pages import worded


class ByAccount(ReadOnly):
    search_fields = ["account__code"]


@admin.register(models.Cover)
class CoverAdmin(ByAccount):
    list_display = [
        "account",
        "margin",
        "owed",
        "unpaid",
        "position",
        "extraordinary",
        "individual",
        "default_fund",
    ]
    fields = [*list_display, "moved_to", "holds_other", "unvalued"]
    list_filter = ["member", ("unvalued", admin.EmptyFieldListFilter)]
    list_before_template = "admin/cover_lead.html"

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        """The download keeps its columns."""
        columns = super().get_list_display(request)
        after = columns.index(self.list_display[4]) + 1
        return [*columns[:after], "number_uncovered", *columns[after:]]

    @admin.display(description=_("Not covered"), ordering=REQUIRED - F("position"))
    def number_uncovered(self, cover: models.Cover) -> str:
        return format_html('<span class="number">{}</span>', shown(Amount(cover.uncovered)))


@admin.register(models.Holding)
class HoldingAdmin(ByAccount):
    list_display = [
        "account",
        "purpose",
        "asset",
        "quantity",
        "price",
        "stale",
        "haircut",
        "counted",
        "exclusion",
    ]
    list_filter = ["stale", "exclusion", "purpose", "account__member"]


@admin.register(models.Request)
class RequestAdmin(ByAccount):
    list_display = [
        "__str__",
        "account",
        "purpose",
        "in_asset",
        "in_quantity",
        "out_asset",
        "out_quantity",
        "status",
        "due_at",
    ]
    list_select_related = ["account", "in_asset", "out_asset"]
    list_filter = ["status", "kind", "account__member"]
    search_fields = ["=id", "account__code"]


@admin.register(models.Call)
class CallAdmin(ByAccount):
    list_display = ["account", "purpose", "amount", "status", "issued_at", "deadline", "reminders"]
    list_filter = ["status", "purpose", "account__member"]


@admin.register(models.Extension)
class ExtensionAdmin(ReadOnly):
    list_display = ["member", "requested_at", "until", "covers_releases"]


@admin.register(models.Asset)
class AssetAdmin(AuditedAdmin):
    list_display = ["code", "kind", "isin", "maturity"]
    list_filter = ["kind"]
    search_fields = ["code", "isin"]


@admin.register(models.Haircut)
class HaircutAdmin(AuditedAdmin):
    list_display = ["asset", "percent", "effective_from", "article"]
    list_filter = ["effective_from"]
    search_fields = ["asset__code"]


@admin.register(models.Minimum)
class MinimumAdmin(AuditedAdmin):
    list_display = ["purpose", "segment", "member_kind", "amount", "effective_from", "article"]


@admin.register(models.Investment)
class InvestmentAdmin(AuditedAdmin):
    list_display = ["date", "interest", "repos_pending", "shared_on"]


@admin.register(models.Income)
class IncomeAdmin(ReadOnly):
    list_display = ["asset", "kind", "date", "rate", "quantity", "transfer", "credited_at"]
    list_filter = ["kind"]
    actions_detail = ["expect_again"]

    def can_expect_again(self, one: models.Income, user: Any) -> bool:
        return not one.credited_at and one.transfer.has_failed

    @action(description=_("Expect it again"), permissions=["act"])
    def expect_again(self, request: HttpRequest, object_id: str) -> HttpResponse:
        def effect(one: models.Income) -> list[str]:
            pattern = _("What the issuer of {asset} owes is worked out again, and expected. It was {amount}.")
            return [worded(str(pattern), asset=one.asset, amount=Amount(one.transfer.quantity))]

        return self.act_on(
            request,
            object_id,
            _("Expect it again"),
            lambda one, data: income.expect_again(one),
            effect=effect,
        )
