from collections import defaultdict
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from members.selectors import visible
from settlement.tariffs.models import Charge, Invoice
from settlement.tariffs.services.invoicing import lines_of


def charges(user: Any) -> QuerySet[Charge]:
    return visible(user, Charge.objects.select_related("member"), "member")


def invoices(user: Any) -> QuerySet[Invoice]:
    return visible(user, Invoice.objects.select_related("member"), "member")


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
