"""The member's pages about the day and its closes."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _
from django_filters import DateFilter
from django_tables2 import BooleanColumn, Column

from clearing.day.overview import changes, duties, history
from clearing.day.selectors import published
from collateral import standing
from core import money
from core.errors import Forbidden
from core.web import cells, lists, screens
from members import debts
from members import selectors as members
from members.models import Member
from settlement.selectors import waiting

SHOWN_ROWS = 300


@login_required
def home(request: Any) -> HttpResponse:
    user = request.user
    if user.is_staff:
        return redirect("admin:index")
    if user.member is None:
        raise Forbidden("This login has no screens. Its systems use the API.")
    closes = list(published.closes(user)[: history.MOST_CLOSES])
    context = {
        "title": _("Overview"),
        "agenda": duties.of(user, closes),
        "cover": standing.of(user),
        "changes": changes.of(user, closes),
        "is_overdue": debts.overdue(user.member.clearing_member),
        "failing_webhooks": members.failing_webhooks().filter(member=user.member),
        "close": closes[0] if closes else None,
        # They change only at a close, so the page does not read them again as it updates itself.
        "charts": [] if request.htmx else history.of(user, closes),
    }
    return render(request, "day/home.html", context)


@login_required
def payment(request: Any, day: date, account: str) -> HttpResponse:
    """An account's cash of a pay date is worked out in the statement of the close before, or else in the first."""
    found, closes = (
        get_object_or_404(members.accounts(request.user), code=account),
        published.closes(request.user),
    )
    close = closes.filter(date__lt=day).first() or closes.last()
    if close is None:
        raise Http404
    return redirect(
        reverse("statement-lines", args=[close.date, found.member.code], query={"account": account})
    )


def _explanation(margin: Any) -> str:
    return reverse("margin", args=[margin.date, margin.account.code])


def _called_before(margin: Any) -> Decimal:
    """What an earlier close called and is still unpaid is not called again."""
    return max(margin.margin - margin.collateral, money.ZERO) - margin.call


class Margins(lists.ListPage):
    title = _("Margins")
    lead = _(
        "Each close works out an account's margin, and calls in cash for what its collateral does not cover."
    )
    empty = _("No margin yet. Each close adds a row for every account with a position.")
    selector = published.margins
    columns = {
        "date": Column(_("Close of")),
        "account": lists.Account(to=_explanation),
        "margin": lists.Pesos(_("Margin"), to=_explanation),
        "collateral": lists.Pesos(_("Collateral")),
        "call": lists.Pesos(_("Called"), to=lambda one: _explanation(one) if one.call else None),
        "called_before": lists.Pesos(_("Called before"), orderable=False, to=_explanation),
    }
    filters = {"account": lists.contains("account__code", _("Account")), **lists.between("date")}

    def prepare(self, records: Sequence[Any]) -> None:
        for one in records:
            one.called_before = _called_before(one) or None


@login_required
def margin(request: Any, day: date, account: str) -> HttpResponse:
    found = get_object_or_404(published.margins(request.user), date=day, account__code=account)
    title = _("Margin of {account} on {day}").format(account=account, day=localize(day))
    return render(
        request,
        "day/margin.html",
        {
            "title": title,
            "margin": found,
            "called_before": _called_before(found),
            "tree": published.explanation(found),
            "report": published.why_changed(found),
        },
    )


class Prices(lists.ListPage):
    title = _("Prices")
    empty = _(
        "No close has used such a price yet. A series gets its first at the close of the day on which it is traded."
    )
    selector = published.prices
    columns = {
        "date": Column(_("Close of")),
        "series": lists.Series(),
        "price": lists.Figure(_("Price")),
        "is_final": BooleanColumn(verbose_name=_("Final"), yesno=(_("Yes"), _("No"))),
        "mended_price": lists.Figure(_("Mended to")),
        "volatility": lists.Figure(_("Volatility")),
        "underlying": lists.Figure(_("Underlying")),
        "source": Column(_("Source")),
    }
    filters = {
        "date": DateFilter(label=_("Close of"), widget=screens.DateInput),
        "series": lists.contains("series__code", _("Series")),
    }


class Day(lists.Shown):
    def text(self, value: Any, record: Any) -> Any:
        return value


class Statements(lists.ListPage):
    title = _("Statements")
    empty = _("No day has closed yet.")
    selector = published.closes
    columns = {
        "date": Day(_("Close of"), to=lambda close: close.address),
        "pay_date": Column(_("Pay date")),
        "published_at": Column(_("Published")),
    }
    filters = lists.between("date")

    def prepare(self, records: Sequence[Any]) -> None:
        """Staff have no statement of their own."""
        for one in records:
            one.address = (
                cells.page_of(one) if self.request.user.is_staff else reverse("statement", args=[one.date])
            )


@login_required
def statement(request: Any, day: date, member: str | None = None) -> HttpResponse:
    chosen = {"code": member} if member else {"pk": request.user.member_id}
    found = published.Statement(
        get_object_or_404(members.members(request.user), **chosen),
        get_object_or_404(published.closes(request.user), date=day),
    )
    if "export" in request.GET:
        return screens.csv_download(f"statement-{found.member}-{day}", found.ROW_HEADER, found.rows())
    structure = Member.objects.filter(members.in_structure(found.member.pk)).values_list("pk", flat=True)
    margins = members.first_by_account(found.margins, list(structure), SHOWN_ROWS)
    totals = list(found.by_member)
    flows = members.first_by_account(found.flows, [one["account__member"] for one in totals], SHOWN_ROWS)
    # Each of these accounts has a position, so no later one's is shown, and none need be sorted.
    held = (
        found.positions.filter(account__code__lte=margins[-1].account.code)
        if len(margins) == SHOWN_ROWS
        else found.positions
    )
    shown = {"positions": held, "mends": found.mends}
    tables: dict[str, list[Any]] = {"margins": margins, "flows": flows}
    tables |= {name: list(rows[:SHOWN_ROWS]) for name, rows in shown.items()}
    payments = list(found.obligations)
    why = waiting.of_obligations(payments, for_member=True)
    context = {
        "title": _("Statement of {member} for {day}").format(member=found.member.name, day=localize(day)),
        "statement": found,
        "payments": [(one, why[one.pk]) for one in payments],
        "totals": totals,
        "cut": any(len(rows) == SHOWN_ROWS for rows in tables.values()),
    }
    return render(request, "day/statement.html", context | tables)
