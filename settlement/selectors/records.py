from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import F, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce, Sign

from collateral.models import Call
from core import ledger, money
from core.models import Balance, Book
from gateways.models import Withheld
from instruments.models import SessionKind
from members.models import Member
from members.selectors import visible
from settlement.models import CashFlow, Delivery, LateEvent, Obligation, Pair, Party, PendingFlow, SetOff


def obligations(user: Any) -> QuerySet[Obligation]:
    return visible(user, Obligation.objects.select_related("round", "member", "transfer"), "member")


def flows(user: Any) -> QuerySet[CashFlow]:
    return visible(
        user,
        CashFlow.objects.select_related("obligation__round", "account__member").order_by("-pk"),
        "account__member",
    )


def may_owe() -> QuerySet[Member]:
    """The clearing members whose debts are worth reading. The gate reads everyone's."""

    def clearers(rows: QuerySet[Any]) -> Q:
        return Q(pk__in=rows.values(pk_=Coalesce("account__member__clearer", "account__member")))

    delivering = Party.objects.exclude(delivery__status=Delivery.Status.DONE)
    return Member.objects.filter(
        Q(defaulted=True)
        | Q(pk__in=Obligation.objects.filter(settled_at=None, amount__lt=0).values("member"))
        | clearers(PendingFlow.objects.filter(amount__lt=0))
        | clearers(Call.objects.filter(ended_at=None))
        | clearers(delivering)
    )


def set_offs(user: Any) -> QuerySet[SetOff]:
    return visible(user, SetOff.objects.select_related("member"), "member")


def withheld(user: Any) -> QuerySet[Withheld]:
    """A non-clearing member sees what is withheld from its own accounts."""
    rows = Withheld.objects.select_related("member", "account")
    return visible(user, rows, "member") | visible(user, rows, "account__member")


def late_events(user: Any) -> QuerySet[LateEvent]:
    return visible(user, LateEvent.objects.select_related("member"), "member")


def parties(user: Any) -> QuerySet[Party]:
    """A member sees its own side of a delivery, and never its pairs: they name the other side."""

    def total(field: str, **which: str) -> Any:
        own = Pair.objects.filter(Q(seller=OuterRef("pk")) | Q(buyer=OuterRef("pk")), **which).order_by()
        return Subquery(own.values("delivery").annotate(total=Sum(field)).values("total"))

    rows = Party.objects.select_related("account", "settles_in", "delivery__series").annotate(
        amount=total("amount"),
        delivered=total("contracts", status="delivered"),
        in_cash=total("contracts", status="cash"),
    )
    return visible(user, rows.order_by("-pk"), "account__member")


def breaches(since: date = date.min) -> Iterator[str]:
    """Of what stands now, and of the obligations that are paid from then on."""
    for held in Balance.objects.filter(book=Book.DELIVERY, amount__gt=0).exclude(owner="", asset=money.CASH):
        yield f"Deliveries have released {held.amount} {held.asset} more than they received {held.owner}".strip()
    busy = Party.objects.filter(clearer__isnull=False).exclude(delivery__status=Delivery.Status.DONE)
    for held in Balance.objects.filter(book=Book.DELIVERY, amount__lt=0).exclude(owner=""):
        if not busy.filter(clearer__code=held.owner).exists():
            yield f"Deliveries have ended, and still hold {-held.amount} of {held.owner}"
    stated = Party.objects.aggregate(total=Sum("stated", default=0))["total"]
    shown = CashFlow.objects.filter(
        obligation__in=Obligation.objects.filter(round__session=SessionKind.DELIVERY)
    )
    if stated != (total := shown.aggregate(total=Sum("amount", default=0))["total"]):
        yield f"Deliveries have settled {stated} in all, and statements show {total}"
    waiting = PendingFlow.objects.exclude(reference="").aggregate(total=Sum("amount", default=0))["total"]
    if waiting != (booked_for := -ledger.balance(Book.MENDS)):
        yield f"Adjustments of {waiting} wait for a round, and the ledger holds {booked_for} for them"
    summed = Obligation.objects.filter(round__pay_date__gte=since).annotate(
        total=Sum("flows__amount", default=0)
    )
    for obligation in summed.exclude(total=F("amount")):
        yield f"The obligation of {obligation} is {obligation.amount}, but its flows sum to {obligation.total}"
    unsettled = Obligation.objects.filter(settled_at=None).order_by()
    for one in unsettled.annotate(total=Sum("carried__amount", default=0)).exclude(
        total=-Sign("amount") * F("set_off")
    ):
        yield f"{one.set_off} is set off against {one}, but its accounts carry {one.total}"
    left = Sum(F("amount") - Sign("amount") * F("set_off"))
    open_nets = dict(unsettled.values_list("member__code").annotate(net=left))
    booked = dict(Balance.objects.filter(book=Book.MEMBER).values_list("owner", "amount"))
    for member in sorted(open_nets.keys() | booked.keys()):
        due, in_ledger = -open_nets.get(member, money.ZERO), booked.get(member, money.ZERO)
        if due != in_ledger:
            yield f"{member} owes {due} by its unsettled obligations, and {in_ledger} by the ledger"
