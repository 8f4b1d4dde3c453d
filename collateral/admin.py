import uuid
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from collateral.models import Cover
from collateral.services import cash
from core.admin_bases import ReadOnly, done, staff_page
from core.fields import MONEY
from members.models import Account


class CashForm(forms.Form):
    account = forms.ModelChoiceField(Account.objects.all(), to_field_name="code", widget=forms.TextInput)
    amount = forms.DecimalField(**MONEY, help_text=_("Negative for a release."))
    key = forms.UUIDField(initial=uuid.uuid4, widget=forms.HiddenInput)


@admin.register(Cover)
class CoverAdmin(ReadOnly):
    list_display = ["account", "margin", "owed", "unpaid", "position"]
    list_filter = ["account__member"]
    search_fields = ["account__code"]
    actions_list = ["record_cash"]

    @action(description=_("Record cash collateral"), permissions=["act"])
    def record_cash(self, request: HttpRequest) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            cash.move(key=f"cash:{data['key']}", account=data["account"], amount=data["amount"])
            return done(request, _("Recorded."), data["account"].cover)

        return staff_page(request, _("Record cash collateral"), CashForm, act)
