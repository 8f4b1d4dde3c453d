"""When a member may notify a delivery."""

from datetime import datetime

from core import clock
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members.models import Member
from members.selectors import in_structure
from settlement.models import Delivery, Party
from settlement.services.delivery.notification import MINUTE, WINDOWS


def open_to(member: Member) -> dict[Delivery, datetime]:
    """The deliveries for which its window is open now, each with the window's last minute."""
    own = Party.objects.filter(in_structure(member.pk, "account__member"))
    notifying = Delivery.objects.filter(status=Delivery.Status.NOTIFYING, pk__in=own.values("delivery"))
    found, now = list(notifying.select_related("series")), clock.now()
    ends = {}
    for day in {one.series.final_day for one in found}:
        rules = rulebook(day)
        first, last = (
            rules.hours(SessionKind.NOTIFICATION, WINDOWS[n]) for n in (0, 0 if member.clearer_id else 1)
        )
        if first.opens_on(day) <= now < last.closes_on(day) + MINUTE:
            ends[day] = last.closes_on(day)
    return {one: ends[one.series.final_day] for one in found if one.series.final_day in ends}
