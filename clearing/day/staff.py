"""The page on which staff land."""

from datetime import time
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.db.models import Count, Max
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from clearing.day import attention, progress
from clearing.day.models import Session
from clearing.day.services import simulated_time, timetable
from clearing.trades.models import Trade
from clearing.trades.selectors import open_day
from core import clock
from settlement.models import Obligation, Round


def today(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    day = Session.objects.aggregate(last=Max("date"))["last"] or open_day()
    trades = Trade.objects.filter(received_at__gte=clock.at(day, time.min))
    obligations = Obligation.objects.select_related("round", "member", "transfer")
    unsettled = Round.objects.exclude(status=Round.Status.SETTLED)
    return context | {
        "title": _("Today"),
        "day": day,
        "sessions": Session.objects.filter(date=day),
        "steps": progress.of(day),
        "next_moment": timetable.next_moment(),
        "obstacles": timetable.obstacles(),
        "attention": attention.items(),
        "counts": dict(trades.order_by().values_list("status").annotate(Count("pk"))),
        "trades": trades[:10],
        "obligations": obligations.filter(round__pay_date=day) | obligations.filter(round__in=unsettled),
    }


@require_POST
@permission_required("day.change_session", raise_exception=True)
def advance_clock(request: HttpRequest) -> HttpResponse:
    moment = simulated_time.advance_to_next_session()
    messages.success(request, _("The clock now stands at {moment:%Y-%m-%d %H:%M}.").format(moment=moment))
    return redirect("admin:index")
