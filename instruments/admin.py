from contextlib import suppress
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.http import urlencode
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from core import clock, money
from core.audit import Change
from core.db.fields import PRICE
from core.errors import MissingData
from core.templatetags.figures import figure
from core.web.admin_bases import AuditedAdmin, ReadOnly, ReadOnlyRows, done, proposed, staff_page
from core.web.pages import listed, worded
from core.web.reports import Linked, Report
from core.web.screens import DateInput
from instruments import models
from instruments.forms import FigureForm
from instruments.selectors import market as markets
from instruments.services import editions, quotes


class Terms(ReadOnlyRows):
    model = models.ProductTerms
    fields = ["effective_from", "segment", "anchor", "roll", "quarterly", "serial", "article"]


class Statuses(ReadOnlyRows):
    model = models.ProductStatus
    fields = ["effective_from", "status", "spared_expiry", "article"]


@admin.register(models.Product)
class ProductAdmin(AuditedAdmin):
    one_person = ("name", "article")
    list_display = ["code", "name", "family", "kind", "multiplier", "article"]
    list_filter = ["family", "kind"]
    search_fields = ["code", "name"]
    inlines = [Terms, Statuses]


@admin.register(models.ProductTerms)
class TermsAdmin(AuditedAdmin):
    list_display = ["product", "effective_from", "segment", "anchor", "roll", "article"]
    search_fields = ["product__code"]


@admin.register(models.ProductStatus)
class StatusAdmin(AuditedAdmin):
    one_person = True  # stopping a product cannot wait
    list_display = ["product", "effective_from", "status", "article"]
    list_filter = ["status"]
    search_fields = ["product__code"]


@admin.register(models.Suspension)
class SuspensionAdmin(AuditedAdmin):
    list_display = ["underlying", "first_day", "last_day"]


@admin.register(models.Bond)
class BondAdmin(AuditedAdmin):
    list_display = ["code", "coupon", "maturity"]
    search_fields = ["code"]


@admin.register(models.SessionHours)
class HoursAdmin(AuditedAdmin):
    list_display = ["kind", "scope", "opens", "closes", "closes_in", "extends_to", "effective_from"]


@admin.register(models.Figure)
class FigureAdmin(AuditedAdmin):
    form = FigureForm
    list_display = ["name", "value", "meaning", "effective_from", "article"]
    search_fields = ["name", "meaning"]


@admin.register(models.CalendarChange)
class CalendarAdmin(AuditedAdmin):
    list_display = ["date", "is_business_day"]


class CopyForm(forms.Form):
    effective_from = forms.DateField(label=_("In force from"), widget=DateInput)
    article = forms.CharField(label=_("Article or bulletin"), max_length=200)
    reason = forms.CharField(label=_("Reason"), max_length=500)


@admin.register(models.MarginEdition)
class EditionAdmin(AuditedAdmin):
    list_display = ["effective_from", "article"]
    actions_detail = ["copy"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False  # an edition applies whole, so an empty one would stop every trade

    @action(description=_("Copy to a new edition"), permissions=["act"])
    def copy(self, request: HttpRequest, object_id: str) -> HttpResponse:
        source = get_object_or_404(self.model, pk=object_id)

        def act(data: dict[str, Any]) -> HttpResponse:
            change = Change(request.user, data.pop("reason"))
            return proposed(request, editions.propose_copy(source, change=change, **data))

        return staff_page(request, _("Copy to a new edition"), CopyForm, act, intro=source)


@admin.register(models.MarginParameters)
class ParametersAdmin(AuditedAdmin):
    list_display = [
        "name",
        "edition",
        "fluctuation",
        "scenarios",
        "spread_factor",
        "spread_minimum",
        "trigger",
    ]
    list_filter = ["edition"]
    search_fields = ["name", "classes"]
    ordering = ["-edition__effective_from", "pk"]


@admin.register(models.OffsetRule)
class OffsetAdmin(AuditedAdmin):
    list_display = ["order", "edition", "first", "second", "first_ratio", "second_ratio", "hedged", "credit"]
    list_filter = ["edition"]
    search_fields = ["first", "second"]


@admin.register(models.Series)
class SeriesAdmin(ReadOnly):
    list_display = ["code", "last_trading_day", "expiry_date", "settlement_date", "multiplier"]
    list_filter = ["product__family"]
    search_fields = ["code"]


class MarketDataAdmin(AuditedAdmin):
    date_hierarchy = "date"


@admin.register(models.Price)
class PriceAdmin(MarketDataAdmin):
    list_display = ["series", "date", "price", "volatility", "adopted"]
    list_filter = ["series__product__family"]
    search_fields = ["series__code"]
    autocomplete_fields = ["series"]


@admin.register(models.Fixing)
class FixingAdmin(MarketDataAdmin):
    list_display = ["name", "date", "value", "version"]
    search_fields = ["name"]


@admin.register(models.MonthlyFigure)
class MonthlyAdmin(ReadOnly):
    list_display = ["name", "month", "value", "basis"]
    search_fields = ["name"]


class QuoteForm(forms.Form):
    name = forms.CharField(
        label=_("Underlying or product"), max_length=40, help_text=_("Such as TRM or ECOPETROL.")
    )
    expiry = forms.CharField(
        label=_("Expiry"), required=False, help_text=_("Only for the price of a series.")
    )
    start = forms.DateField(
        label=_("Start"), required=False, widget=DateInput, help_text=_("Only for a swap.")
    )
    strike = forms.DecimalField(
        label=_("Strike"), required=False, help_text=_("Only for an option."), **PRICE
    )
    right = forms.ChoiceField(
        label=_("Right"), required=False, choices=[("", ""), ("C", "Call"), ("P", "Put")]
    )
    price = forms.DecimalField(label=_("Price"), help_text=_("For an option, its volatility."), **PRICE)


def _spots(market: markets.Market) -> dict[str, Decimal]:
    found = {}
    for product in market.rules.products.values():
        if product.final_price in quotes.WITH_A_SPOT:
            with suppress(MissingData):
                found[product.underlying] = market.spot(product)
    return found


def _present_prices() -> Report:
    spots = sorted(_spots(markets.latest(clock.today())).items())
    rows = [(Linked(name, "?" + urlencode({"name": name})), money.rounded(price, 6)) for name, price in spots]
    columns = {"name": _("Underlying"), "price": _("Price")}
    return Report("prices", _("The house's prices now"), columns, rows, _("Nothing."))


def _move(quote: models.Quote) -> str:
    market, before = markets.quoted_until(clock.today(), quote.pk - 1), None
    if not quote.series:
        before = _spots(market).get(quote.underlying)
    elif level := market.level(quote.series):
        before = level.volatility if quote.series.right else level.price
    terms = {"name": str(quote), "price": figure(quote.price)}
    if not before:
        return worded(gettext("{name} is now {price}."), **terms)
    pattern = (
        gettext("{name} is now {price}, down {percent}% from {before}.")
        if quote.price < before
        else gettext("{name} is now {price}, up {percent}% from {before}.")
    )
    percent = money.rounded(abs(quote.price / before - 1) * 100)
    return worded(pattern, percent=figure(percent), before=figure(money.rounded(before, 6)), **terms)


@admin.register(models.Quote)
class QuoteAdmin(ReadOnly):
    list_display = ["at", "underlying", "series", "price", "entered_by"]
    list_select_related = ["series"]
    actions_list = ["enter"]

    @action(description=_("Enter an intraday price"), permissions=["act"])
    def enter(self, request: HttpRequest) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            [quote] = quotes.enter([data], by=request.user)
            follow = worded(
                gettext("The accounts are being revalued. Follow them on {members} and {calls}."),
                members=Linked(_("Members now"), reverse("risk-now")),
                calls=Linked(_("Calls"), reverse("admin:collateral_call_changelist")),
            )
            return done(request, listed([_move(quote), follow], " "), quote)

        return staff_page(request, _("Enter an intraday price"), QuoteForm, act, below=_present_prices)
