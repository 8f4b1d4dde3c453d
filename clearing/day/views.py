"""The member's pages about the day and its closes."""

from datetime import date
from typing import Any

from django.contrib.auth.decorators import login_required
from django.db.models import Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _
from django_filters import DateFilter
from django_tables2 import A, BooleanColumn, Column, DateColumn

from clearing.day.selectors import published
from collateral import selectors as collateral
from core.errors import Forbidden
from core.web import lists, screens
from instruments.selectors.rules import rulebook
from members import debts
from members import selectors as members
from members.models import Member
from settlement.selectors import records as settlement

SHOWN_ROWS = 300


@login_required
def home(request: Any) -> HttpResponse:
    user = request.user
    if user.is_staff:
        return redirect("admin:index")
    if user.member is None:
        raise Forbidden("This login has no screens. Its systems use the API.")
    due = settlement.flows(user).filter(obligation__settled_at=None)
    nets = due.values_list("obligation__round__pay_date", "obligation__round__session").annotate(
        net=Sum("amount")
    )
    set_off = {
        (one.round.pay_date, one.round.session): one.set_off.copy_sign(one.amount)
        for one in user.member.obligations.filter(settled_at=None, set_off__gt=0).select_related("round")
    }
    covers = collateral.visible_covers(user)
    context = {
        "title": _("Overview"),
        "due": [
            {
                "amount": net - set_off.get((day, session), 0),
                "by": rulebook(day).hours(session).closes_on(day),
                "hours": rulebook(day).hours(session),
            }
            for day, session, net in nets.order_by("obligation__round__pay_date")
        ],
        "covers": collateral.neediest(covers, 20),
        "unvalued": covers.exclude(unvalued="")[:5],
        "totals": collateral.totals(covers),
        "limit": None if user.member.clearer else collateral.limits([user.member])[user.member_id],
        "calls": collateral.calls(user).filter(ended_at=None),
        "is_overdue": debts.overdue(user.member.clearing_member),
        "late": settlement.late_events(user).filter(ended_at=None),
        "failing_webhooks": members.failing_webhooks().filter(member=user.member),
        "close": published.closes(user).first(),
    }
    return render(request, "day/home.html", context)


class Margins(lists.ListPage):
    title = _("Margins")
    empty = _("No margin yet. Each close adds a row for every account with a position.")
    selector = published.margins
    columns = {
        "date": Column(_("Close of")),
        "account": Column(_("Account"), "account__code", linkify=("margin", [A("date"), A("account__code")])),
        "margin": lists.Pesos(_("Margin")),
        "collateral": lists.Pesos(_("Collateral")),
        "call": lists.Pesos(_("Called")),
    }
    filters = {"account": lists.contains("account__code", _("Account")), **lists.between("date")}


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
            "tree": published.explanation(found),
            "report": published.why_changed(found),
        },
    )


class Prices(lists.ListPage):
    title = _("Prices")
    empty = _("No close has used a price yet.")
    selector = published.prices
    columns = {
        "date": Column(_("Close of")),
        "series": Column(_("Series"), "series__code"),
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


class Statements(lists.ListPage):
    title = _("Statements")
    empty = _("No day has closed yet.")
    selector = published.closes
    columns = {
        "date": DateColumn(
            verbose_name=_("Close of"), linkify=lambda record: reverse("statement", args=[record.date])
        ),
        "pay_date": Column(_("Pay date")),
        "published_at": Column(_("Published")),
    }
    filters = lists.between("date")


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
    context = {
        "title": _("Statement of {member} for {day}").format(member=found.member.name, day=localize(day)),
        "statement": found,
        "totals": totals,
        "cut": any(len(rows) == SHOWN_ROWS for rows in tables.values()),
    }
    return render(request, "day/statement.html", context | tables)
