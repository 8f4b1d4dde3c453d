"""A member's latest closes as charts, each with its figures as a table."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db.models import F, Sum
from django.db.models.functions import Greatest
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.day.selectors import published
from core import money
from core.templatetags.figures import cop, paid
from core.web import charts
from core.web.cells import Amount, Linked, Paid
from core.web.lists import only
from core.web.reports import Report
from members import selectors as members
from settlement.models import Obligation
from settlement.selectors import records

MOST_CLOSES, FEWEST_CLOSES = 10, 2
MOST_SUMMED = 30_000  # accounts times closes: a large member's charts go less far back


def of(user: Any, closes: Sequence[Close]) -> list[Report]:
    """`closes` are the latest, the newest first."""
    if not closes:
        return []
    accounts = members.accounts(user).order_by()[:MOST_SUMMED].count()
    days = [one.date for one in reversed(closes[: max(MOST_SUMMED // max(accounts, 1), FEWEST_CLOSES)])]
    return [_margins(user, days), _cash(user, days[0] if user.member.clearer_id else closes[-1].date)]


def _margins(user: Any, days: list[date]) -> Report:
    sums = (
        published.margins(user)
        .filter(date__in=days)
        .values_list("date")
        .annotate(
            needed=Sum("margin"),
            held=Sum("collateral"),
            short=Sum(Greatest(F("margin") - F("collateral"), money.ZERO)),
        )
    )
    found = {day: figures for day, *figures in sums.order_by()}
    rows: list[Any] = [(day, *found.get(day, (money.ZERO,) * 3)) for day in days if found]
    chart = charts.bars(
        _(
            "Each bar is a close's margin, and its line the collateral of the same accounts. A red bar had an account short."
        ),
        [charts.Bar(localize(day), margin, bool(short), held) for day, margin, held, short in rows],
        cop,
    )
    return Report(
        "margins",
        _("Margin against collateral"),
        {
            "date": _("Close of"),
            "margin": _("Margin"),
            "collateral": _("Collateral"),
            "short": _("Uncovered"),
        },
        [
            (
                Linked(day, reverse("statement", args=[day])),
                Amount(margin, only("margins", since=day, until=day)),
                Amount(held),
                Amount(short),
            )
            for day, margin, held, short in rows
        ],
        _("No account has had a position at these closes."),
        chart,
    )


def _cash(user: Any, after: date) -> Report:
    """A clearing member's is in its obligations. Only a non-clearing member's must be summed from its accounts."""
    if user.member.clearer_id:
        recent = Obligation.objects.filter(round__pay_date__gt=after)
        sums: Any = (
            records.flows(user).filter(obligation__in=recent).values_list("obligation__round__pay_date")
        )
    else:
        sums = user.member.obligations.filter(round__pay_date__gt=after).values_list("round__pay_date")
    rows = sorted(sums.annotate(net=Sum("amount")).order_by())
    chart = charts.bars(
        _("Each bar is a day's net cash: above the line you receive, and below it you pay."),
        [charts.Bar(localize(day), net, net < 0) for day, net in rows],
        paid,
    )
    return Report(
        "cash",
        _("Daily cash"),
        {"date": _("Pay date"), "amount": _("Amount")},
        [(day, Paid(net, only("payments", since=day, until=day))) for day, net in rows],
        _("These closes have moved no cash."),
        chart,
    )
