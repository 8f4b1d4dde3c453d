"""A member's own results."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.utils.http import urlencode
from django.utils.translation import gettext_lazy as _

from clearing.day.models import Close
from clearing.oversight.selectors import backtest, reports, results, tallies
from core import clock
from core.web.reports import SHOWN_ROWS, Linked, Report, page
from core.web.screens import DateInput
from instruments.models import Segment
from members import selectors as members

USUAL_SPAN = tallies.YEAR
MOST_ACCOUNTS = 2000


class AccountsForm(forms.Form):
    account = forms.CharField(label=_("Account"), required=False, max_length=40)
    first = forms.DateField(label=_("From"), required=False, widget=DateInput)
    last = forms.DateField(label=_("To"), required=False, widget=DateInput)


def account_backtests(user: Any, data: dict[str, Any], *, whole: bool = True) -> list[Report]:
    """Unless it is wanted `whole`, a stored summary stops at the first row that a page would not show."""
    if not (data["account"] or data["first"] or data["last"]) and tallies.are_current():
        return [_summary(tallies.worst(user, None if whole else SHOWN_ROWS + 1))]
    accounts = members.accounts(user)
    if data["account"]:
        accounts = accounts.filter(pk=members.account(user, data["account"]).pk)
    closed = Close.objects.values_list("date", flat=True).first() or clock.today()
    dates = data["first"] or tallies.start(closed), data["last"] or closed
    tests = [
        one
        for days in backtest.HORIZONS
        for one in backtest.of_accounts(accounts[:MOST_ACCOUNTS], days, *dates)
    ]
    tests.sort(key=lambda test: (-len(test.breaches), test.name))
    summary = _summary(test.tally for test in tests)
    if accounts[MOST_ACCOUNTS:].exists():
        summary.note = _("These are the first {number} accounts. Name any other.").format(
            number=MOST_ACCOUNTS
        )
    return [summary, *(reports.breaches(test, of_account=True) for test in tests if data["account"])]


def _summary(tests: Iterable[backtest.Tally]) -> Report:
    linked = [(Linked(test.name, "?" + urlencode({"account": test.name})), test) for test in tests]
    return reports.summary(
        "accounts", str(_("Accounts' losses against their margins")), linked, of_accounts=True
    )


@login_required
def risk(request: Any) -> HttpResponse:
    user = request.user

    def make(data: dict[str, Any]) -> list[Report]:
        latest = Close.objects.values("date")[:1]
        columns = {
            "at": _("When"),
            "segment": _("Segment"),
            "risk": _("Worst loss beyond collateral"),
            "share": _("Contribution"),
        }
        shares = [(one.at, Segment(one.segment), one.risk, one.share) for one in results.fund_sizings(user)]
        drawn = reports.draws(results.draws(user))
        return [
            *account_backtests(user, data, whole="export" in request.GET),
            reports.stress(results.stress_results(user).filter(date=latest)),
            Report(
                "fund",
                _("Default fund"),
                columns,
                shares,
                _("The fund has not been sized."),
                in_pesos=("risk", "share"),
            ),
            *([drawn] if drawn.rows else []),
        ]

    return page(request, "core/report_page.html", AccountsForm, make, {"title": _("Risk")})
