"""The risk officer's pages."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import urlencode
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from clearing.oversight import views
from clearing.oversight.models import StressResult
from clearing.oversight.selectors import backtest, funding, impact, outlook, reports
from clearing.oversight.services import defaults, fund, proposals, rehearsal, stress
from clearing.trades import selectors as trades
from core import money, wording
from core.audit import Change
from core.db.fields import PERCENT, PRICE
from core.errors import Invalid
from core.templatetags.figures import figure
from core.web.admin_bases import proposed, staff_reports
from core.web.cells import page_of
from core.web.pages import worded
from core.web.reports import Linked, Report
from core.web.screens import DateInput
from instruments.models import MarginEdition, MarginParameters
from instruments.selectors.rules import rulebook
from members.models import Member


class HistoryForm(forms.Form):
    name = forms.CharField(label=_("Fixing, product or series"), required=False, max_length=120)
    fluctuation = forms.DecimalField(label=_("Fluctuation, %"), required=False, **PERCENT)
    first = forms.DateField(label=_("From"), required=False, widget=DateInput)
    last = forms.DateField(label=_("To"), required=False, widget=DateInput)


def group_backtests(request: Any) -> HttpResponse:
    def make(data: dict[str, Any]) -> list[Report]:
        dates, name, title = (
            (data["first"] or date.min, data["last"] or date.max),
            data["name"],
            str(_("Coverage")),
        )
        if not name:
            tests = backtest.of_groups(*dates)
            return [
                reports.summary(
                    "groups", title, ((Linked(group, _address(test)), test) for group, test in tests)
                )
            ]
        if data["fluctuation"] is None:
            raise Invalid("Give the fluctuation to test.")
        own = [backtest.of_history(name, data["fluctuation"], days, *dates) for days in backtest.HORIZONS]
        return [
            reports.summary("summary", title, ((name, test) for test in own)),
            *map(reports.breaches, own),
        ]

    return staff_reports(request, _("Backtest of groups"), HistoryForm, make)


def _address(test: backtest.Backtest) -> str:
    return "?" + urlencode({"name": test.name, "fluctuation": str(test.trials[0].cover)})


def account_backtests(request: Any) -> HttpResponse:
    title = _("Backtest of accounts")
    return staff_reports(
        request,
        title,
        views.AccountsForm,
        lambda data: views.account_backtests(request.user, data, whole="export" in request.GET),
    )


class DayForm(forms.Form):
    day = forms.DateField(label=_("Close of"), required=False, widget=DateInput)


def stress_results(request: Any) -> HttpResponse:
    def make(data: dict[str, Any]) -> list[Report]:
        results = StressResult.objects.filter(date=data["day"] or stress.latest_close())
        listed = reports.stress(results, for_staff=True)
        if not (pk := request.GET.get("result", "")):
            return [listed]
        if not (chosen := results.filter(pk=pk if pk.isdecimal() and len(pk) < 19 else 0).first()):
            raise Invalid("The test has run again since. Press Show, and choose the result again.")
        return [reports.stress_by_account(chosen, stress.by_account(chosen)), listed]

    act = _button(request, "oversight.change_shock", _("Run the latest close again"), "run-stress")
    return staff_reports(
        request,
        _("Stress"),
        DayForm,
        make,
        act=act,
        intro=_("Press an amount to see the accounts behind it."),
    )


@require_POST
@permission_required("oversight.change_shock", raise_exception=True)
def run_stress(request: Any) -> HttpResponse:
    stress.run(stress.latest_close())
    messages.success(request, _("Done."))
    return redirect("stress")


def default_fund(request: Any) -> HttpResponse:
    act = _button(request, "oversight.add_fundsizing", _("Call these shares"), "call-fund")

    def make(data: dict[str, Any]) -> list[Report]:
        shares = fund.sized()
        return (
            [reports.fund(shares)] if "export" in request.GET or not shares else [*funding.by_segment(shares)]
        )

    return staff_reports(request, _("Default fund"), forms.Form, make, act=act, intro=funding.window())


@require_POST
@permission_required("oversight.add_fundsizing", raise_exception=True)
def call_fund(request: Any) -> HttpResponse:
    return proposed(
        request, proposals.propose_fund_call(change=Change(request.user, "Sized from the stress results"))
    )


def _button(request: Any, permission: str, text: Any, route: str) -> Linked | None:
    return Linked(text, reverse(route)) if request.user.has_perm(permission) else None


def _groups() -> list[tuple[str, str]]:
    names = MarginParameters.objects.order_by("name").values_list("name", flat=True).distinct()
    return [("", "—"), *((name, name) for name in names)]


class EditionsForm(forms.Form):
    present = forms.ModelChoiceField(
        MarginEdition.objects, label=_("Present"), required=False, empty_label=_("In force")
    )
    proposed = forms.ModelChoiceField(
        MarginEdition.objects, label=_("Proposed"), required=False, empty_label=_("The latest")
    )
    group = forms.ChoiceField(label=_("With this group"), required=False, choices=_groups)
    fluctuation = forms.DecimalField(label=_("at a fluctuation of, %"), required=False, **PERCENT)


def compare_editions(request: Any) -> HttpResponse:
    def make(data: dict[str, Any]) -> list[Report]:
        proposed = data["proposed"] or MarginEdition.objects.all()[0]
        present = data["present"] or rulebook(trades.open_day()).edition or proposed
        if bool(data["group"]) != (data["fluctuation"] is not None):
            raise Invalid("Give both a group and its fluctuation, or neither.")
        changed = {data["group"]: data["fluctuation"]} if data["group"] else {}
        if changed and not proposed.parameters.filter(name=data["group"]).exists():
            raise Invalid("The proposed edition has no such group.")
        if changed and not 0 < data["fluctuation"] <= 100:
            raise Invalid("A fluctuation is above zero and at most 100.")
        differences = reports.differences(present, proposed, changed)
        if request.user.has_perm("instruments.change_marginedition"):
            differences.note = _making_it_so(proposed, data["group"])
        return [*impact.left_out(proposed), impact.report(present, proposed, changed), differences]

    return staff_reports(request, _("Compare editions"), EditionsForm, make)


def _making_it_so(edition: MarginEdition, group: str) -> str:
    """An edition that is not yet in force is edited. Any other is copied first, so that past days keep it."""
    if edition.effective_from > trades.open_day():
        row = edition.parameters.filter(name=group).first()
        rows = reverse(
            "admin:instruments_marginparameters_changelist", query={"edition__id__exact": edition.pk}
        )
        link = Linked(_("edit its parameters"), page_of(row) if row else rows)
        return worded(gettext("Nothing is stored here. To change the proposed edition, {edit}."), edit=link)
    rows = reverse("admin:instruments_marginparameters_changelist", query={"q": group})
    return worded(
        gettext("Nothing is stored here. To make a change, {copy}, and once that is approved, {edit}."),
        copy=Linked(
            _("copy the edition"), reverse("admin:instruments_marginedition_copy", args=[edition.pk])
        ),
        edit=Linked(_("edit its parameters"), rows),
    )


def price_fields(member: Member) -> dict[str, forms.Field]:
    """One for each series that a close-out would take."""
    return {
        f"price {code}": forms.DecimalField(
            label=code,
            required=False,
            min_value=0,
            widget=forms.NumberInput({"placeholder": figure(price)}),
            **PRICE,
        )
        for code, price in defaults.latest_prices(member).items()
    }


def entered_prices(data: dict[str, Any]) -> dict[str, Any]:
    prices = {name.removeprefix("price "): value for name, value in data.items() if name.startswith("price ")}
    return {code: price for code, price in prices.items() if price is not None}


def member_field(label: Any, **options: Any) -> forms.ModelChoiceField:
    return forms.ModelChoiceField(
        Member.objects.filter(clearer=None), label=label, to_field_name="code", **options
    )


def _scenarios() -> list[tuple[str, str]]:
    """The house's own, and those of history that cost someone at the last close."""
    latest = StressResult.objects.filter(date=trades.closed_through()).values_list("scenario", flat=True)
    names = {*latest.order_by().distinct(), *(one.name for one in stress.own_scenarios())}
    return [("", "—"), *((name, wording.local(name)) for name in sorted(names))]


def rehearse(request: Any) -> HttpResponse:
    chosen = Member.objects.filter(code=request.GET.get("member", "").replace("\0", ""), clearer=None).first()
    fields = {
        "member": member_field(_("Member"), required=False),
        "receiver": member_field(_("Clients move to"), required=False),
        "scenario": forms.ChoiceField(label=_("Scenario"), required=False, choices=_scenarios),
        "move": forms.DecimalField(
            label=_("Move every price by, %"), required=False, min_value=-100, max_value=1000, **PERCENT
        ),
    }
    form: Callable[..., forms.Form] = type(
        "Form", (forms.Form,), fields | (price_fields(chosen) if chosen else {})
    )

    def make(data: dict[str, Any]) -> Sequence[Report]:
        if not data["member"]:
            return []
        if data["scenario"] and data["move"]:
            raise Invalid("Choose a scenario or a move, and not both.")
        latest = defaults.latest_prices(data["member"]) if data["move"] else {}
        moved = {code: money.rounded(price * (1 + data["move"] / 100), 6) for code, price in latest.items()}
        if data["scenario"]:
            scenario = stress.named(data["scenario"], stress.latest_close())
            moved = rehearsal.prices_under(scenario, data["member"])
        return outlook.of_rehearsal(data["member"], moved | entered_prices(data), data["receiver"])

    intro = _(
        "Choose a member, and then the prices at which it is closed out. Each price that you leave empty follows "
        "a stress scenario, or one move, which applies to an option's premium and a swap's rate too. Collateral "
        "keeps its present value. Nothing is stored."
    )
    return staff_reports(request, _("Rehearse a default"), form, make, intro=intro)
