from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from core.audit import Change
from core.db.fields import MONEY
from core.templatetags.figures import figure
from core.web.admin_bases import AuditedAdmin, ReadOnly, ReadOnlyRows, WhyForm
from settlement.tariffs import models
from settlement.tariffs.services import invoicing, proposals


@admin.register(models.Tariff)
class TariffAdmin(AuditedAdmin):
    list_display = ["fee", "applies_to", "basis", "tiers", "effective_from", "article"]
    list_filter = ["fee"]
    search_fields = ["applies_to"]

    @admin.display(description=_("Rates"))
    def tiers(self, tariff: models.Tariff) -> str:
        return " · ".join(map(figure, tariff.rates))


@admin.register(models.Terminal)
class TerminalAdmin(AuditedAdmin):
    list_display = ["member", "kind", "since", "until"]


@admin.register(models.MakerCertificate)
class CertificateAdmin(AuditedAdmin):
    list_display = ["member", "month", "rank"]


@admin.register(models.Charge)
class ChargeAdmin(ReadOnly):
    list_display = ["date", "member", "fee", "subject", "quantity", "rate", "status", "explanation"]
    list_filter = ["status", "fee", "member"]
    search_fields = ["subject", "key"]
    date_hierarchy = "date"


class Lines(ReadOnlyRows):
    model = models.InvoiceLine
    fields = ["fee", "subject", "quantity", "rate", "amount", "explanation"]


class CreditForm(WhyForm):
    amount = forms.DecimalField(label=_("Amount to credit"), **MONEY)


@admin.register(models.Invoice)
class InvoiceAdmin(ReadOnly):
    list_display = ["__str__", "member", "month", "issued_on", "total", "corrects"]
    list_select_related = ["member", "corrects"]
    list_filter = ["member"]
    search_fields = ["=number"]
    inlines = [Lines]
    actions_detail = ["credit"]

    def can_credit(self, invoice: models.Invoice, user: Any) -> bool:
        return not invoice.corrects_id and invoicing.left_to_credit(invoice) > 0

    @action(description=_("Issue a credit note"), permissions=["act"])
    def credit(self, request: HttpRequest, object_id: str) -> HttpResponse:
        return self.act_on(
            request,
            object_id,
            _("Issue a credit note"),
            lambda one, data: proposals.propose_credit(
                one, amount=data["amount"], change=Change(request.user, data["reason"])
            ),
            CreditForm,
            previews=True,
        )
