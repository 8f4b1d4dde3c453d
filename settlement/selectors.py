from collections.abc import Iterator
from typing import Any

from django.db.models import F, QuerySet, Sum

from core import money
from core.models import Balance, Book
from members.selectors import visible
from settlement.models import CashFlow, Obligation


def obligations(user: Any) -> QuerySet[Obligation]:
    return visible(user, Obligation.objects.select_related("round", "member", "transfer"), "member")


def flows(user: Any) -> QuerySet[CashFlow]:
    return visible(
        user,
        CashFlow.objects.select_related("obligation__round", "account__member").order_by("-pk"),
        "account__member",
    )


def breaches() -> Iterator[str]:
    summed = Obligation.objects.annotate(total=Sum("flows__amount", default=0))
    for obligation in summed.exclude(total=F("amount")):
        yield f"The obligation of {obligation} is {obligation.amount}, but its flows sum to {obligation.total}"
    unsettled = Obligation.objects.filter(settled_at=None).order_by()
    open_nets = dict(unsettled.values_list("member__code").annotate(net=Sum("amount")))
    booked = dict(Balance.objects.filter(book=Book.MEMBER).values_list("owner", "amount"))
    for member in sorted(open_nets.keys() | booked.keys()):
        due, in_ledger = -open_nets.get(member, money.ZERO), booked.get(member, money.ZERO)
        if due != in_ledger:
            yield f"{member} owes {due} by its unsettled obligations, and {in_ledger} by the ledger"
