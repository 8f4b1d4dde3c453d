from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from members.selectors import visible
from settlement.models import CashFlow, Concept
from settlement.tariffs.models import Charge, Invoice
from settlement.tariffs.services.invoicing import lines_of

PAID_WITHIN = timedelta(days=15)  # two closes, across the longest holidays


def charges(user: Any) -> QuerySet[Charge]:
    return visible(user, Charge.objects.select_related("member"), "member")


def invoices(user: Any) -> QuerySet[Invoice]:
    return visible(user, Invoice.objects.select_related("member"), "member")


def flow_of(found: Invoice) -> CashFlow | None:
    """The cash that settles it. A flow names no invoice, and nets all that one close took, so it is known by its amount."""
    days = found.issued_on + timedelta(days=1), found.issued_on + PAID_WITHIN
    flows = CashFlow.objects.filter(
        account__member=found.member,
        concept=Concept.FEE,
        date__range=days,
        obligation__round__pay_date__range=days,
    )
    near = list(found.member.invoices.filter(issued_on__gte=found.issued_on - PAID_WITHIN).order_by("number"))
    place = near.index(found)
    for flow in flows.select_related("obligation__round", "account").order_by("date", "pk"):
        totals = [one.total for one in near if one.issued_on < flow.date]
        runs = (totals[first : last + 1] for first in range(place + 1) for last in range(place, len(totals)))
        if any(sum(run) == -flow.amount for run in runs):
            return flow
    return None


def monthly_totals() -> list[tuple[str, str, str, Decimal]]:
    """Month, member, fee and amount, rounded as an invoice would, whether or not one has been issued."""
    months: dict[tuple[str, str], list[Charge]] = defaultdict(list)
    for charge in Charge.objects.exclude(rate=None).select_related("member"):
        months[f"{charge.date:%Y-%m}", charge.member.code].append(charge)
    totals: dict[tuple[str, str, str], Decimal] = defaultdict(Decimal)
    for (month, member), own in months.items():
        for line, _ in lines_of(own):
            totals[month, member, line.fee] += line.amount
    return sorted((*key, amount) for key, amount in totals.items() if amount)
