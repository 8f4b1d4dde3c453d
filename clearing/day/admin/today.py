"""The pages on which staff run the day."""

from datetime import time
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.db.models import Case, Count, QuerySet, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from clearing.day.models import SuspectPrice
from clearing.day.selectors import attention, timeline
from clearing.day.selectors.closing_prices import Board, supplier
from clearing.day.selectors.item import cut_off
from clearing.day.services import adoption, progress, simulated_time
from clearing.margin import prices
from clearing.margin.valuing import CANNOT_VALUE
from clearing.trades.models import Trade
from clearing.trades.selectors import open_day
from core import clock, money, wording
from core.audit import Change
from core.db import snapshots
from core.errors import cause
from core.models import Proposal
from core.web.admin_bases import proposed, staff_page
from core.web.cells import Paid, page_of
from core.web.reports import Report
from settlement.models import Obligation, Round
from settlement.selectors import waiting

OBLIGATIONS, TRADES = 12, 5


@snapshots.held()
def today(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    day = timeline.Day()
    trades = Trade.objects.filter(received_at__gte=clock.at(day.date, time.min))
    obligations, more = cut_off(_obligations(day.rounds), OBLIGATIONS)
    why = waiting.of_obligations(obligations)
    return context | {
        "title": _("Today"),
        "now": day.now,
        "standing": day.standing(),
        "coming": day.coming(),
        "obstacles": day.obstacles,
        "attention": [item.for_reader(request.user, day.now) for item in attention.items()],
        "timeline": day.phases(),
        "steps": day.steps,
        "runs": progress.in_parts(),
        "obligations": [(one, Paid(one.amount, page_of(one)), why[one.pk]) for one in obligations],
        "more_obligations": more,
        "counts": dict(trades.order_by().values_list("status").annotate(Count("pk"))),
        "trades": trades.order_by("-received_at", "-pk")[:TRADES],
    }


def _obligations(rounds: QuerySet[Round]) -> QuerySet[Obligation]:
    """The unsettled first, and of each round its debtors."""
    rows = Obligation.objects.filter(round__in=rounds)
    return rows.select_related("round", "member", "transfer").order_by(
        Case(When(settled_at=None, then=0), default=1), "round__pay_date", "round", "amount", "pk"
    )


class AdoptionForm(forms.Form):
    reason = forms.CharField(label=gettext_lazy("Reason"), max_length=300, required=False)


def closing_prices(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        change = Change(request.user, data["reason"] or "The price has not come")
        return proposed(request, adoption.propose(request.POST.getlist("row") or None, change=change))

    board = Board(open_day())
    rows, doubts = board.rows(), SuspectPrice.objects.filter(date=board.day, resolution="")
    context = {
        "day": board.day,
        "rows": rows,
        "missing": sum(row.stops for row in rows),
        "supplier": supplier(),
        "offers": sum(bool(row.offer) for row in rows),
        "suspects": set(doubts.values_list("name", flat=True)),
        "waiting": Proposal.objects.filter(kind=adoption.KIND, status=Proposal.Status.WAITING).defer("file"),
        "report": _house_prices(board),
    }
    return staff_page(
        request, _("Prices for the close"), AdoptionForm, act, "day/closing_prices.html", **context
    )


def _house_prices(board: Board) -> Report:
    rows: list[tuple[Any, ...]] = []
    for series in board.held:
        try:
            found = prices.of(board.latest, series)
        except CANNOT_VALUE as error:
            rows.append((series.code, None, None, None, wording.local(cause(error))))
        else:
            edges = (money.rounded(figure, 4) for figure in (found.price, found.band.low, found.band.high))
            rows.append((series.code, *edges, wording.local(found.working)))
    columns = {
        "series": _("Series"),
        "price": _("Price"),
        "low": _("Lowest trade"),
        "high": _("Highest trade"),
    }
    return Report(
        "house",
        _("The house's prices now"),
        columns | {"source": _("Source")},
        rows,
        _("No position is held."),
    )


@require_POST
@permission_required("day.change_session", raise_exception=True)
def advance_clock(request: HttpRequest) -> HttpResponse:
    moment = simulated_time.advance_to_next_session()
    messages.success(request, _("The clock now stands at {moment:%Y-%m-%d %H:%M}.").format(moment=moment))
    return redirect("admin:index")
