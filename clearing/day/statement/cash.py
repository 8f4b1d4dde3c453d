"""Mends and fees, each account's cash, and from it what the bank debits or credits."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from django.db.models import Sum

from clearing.day.statement.line import Line, trimmed
from clearing.day.statement.scope import Scope
from clearing.mends.models import MendLine
from core import money
from core.models import Book
from core.models import Line as Posted
from gateways.models import Transfer
from gateways.services import returns
from instruments.models import SessionKind
from settlement.models import Obligation
from settlement.tariffs.models import Charge, InvoiceLine

ROUND = ("obligation__round__pay_date", "obligation__round__session", "obligation__member__code")
DELIVERY = SessionKind.DELIVERY.value
# What moves the cash that the house holds for a member's deliveries, by the start of its entry's key.
IN_ESCROW = {"transfer": "bank", "return": "bank", "set-off": "set-off", "default": "default"}


def mends(scope: Scope) -> Iterator[Line]:
    rows = MendLine.objects.filter(
        scope.chosen(), member__in=scope.members, mend__date__gt=scope.before.date, mend__date__lte=scope.date
    )
    for one in rows.select_related("mend", "member", "account", "series").iterator():
        yield Line(
            "mend",
            one.mend.kind,
            str(one.member),
            one.account.code if one.account else None,
            one.mend.date,
            one.series.code if one.series else None,
            reference=str(one.mend),
            quantity=Decimal(one.quantity),
            amount=one.amount,
            description=one.mend.reason,
        )


def fees(scope: Scope) -> Iterator[Line]:
    """They are a member's, and no account's. A charge is paid only once it is on an invoice."""
    if scope.account:
        return
    before, close = scope.before, scope.close
    charges = Charge.objects.filter(
        member__in=scope.members, pk__gt=before.last_charge, pk__lte=close.last_charge
    )
    for charge in charges.select_related("member").order_by("pk").iterator():
        yield _fee("charge", charge, charge.member.code, charge.date)
    invoiced = InvoiceLine.objects.filter(
        invoice__member__in=scope.members, invoice__gt=before.last_invoice, invoice__lte=close.last_invoice
    )
    for one in invoiced.select_related("invoice__member").iterator():
        line = _fee("invoice", one, one.invoice.member.code, one.invoice.issued_on)
        yield line._replace(reference=one.invoice.name, amount=0 - one.amount)


def _fee(kind: str, one: Charge | InvoiceLine, member: str, date: datetime.date) -> Line:
    return Line(
        "fee",
        kind,
        member,
        date=date,
        item=one.subject or None,
        concept=one.fee or None,
        quantity=trimmed(one.quantity),
        price=None if one.rate is None else trimmed(one.rate),
        amount=None if one.amount is None else trimmed(-one.amount),
        description=one.explanation or None,
    )


def flows(scope: Scope) -> Iterator[Line]:
    fields = ("account__member__code", "account__code", *ROUND, "concept", "reference", "amount")
    for rows in scope.flows:
        ordered = rows.filter(scope.chosen()).order_by("account__code", *ROUND, "pk").values_list(*fields)
        for member, account, date, session, payer, concept, reference, amount in ordered.iterator():
            settled = {"concept": concept, "session": session, "payer": payer, "reference": reference or None}
            yield Line("cash", "flow", member, account, date, amount=amount, **settled)


def payments(scope: Scope) -> Iterator[Line]:
    """Only a clearing member pays the bank. An account, or a member that another clears for, has its net in a round."""
    own, others = scope.flows
    for rows in (
        [one.filter(account__code=scope.account) for one in (own, others)] if scope.account else [others]
    ):
        for date, session, payer, net in rows.order_by(*ROUND).values_list(*ROUND).annotate(Sum("amount")):
            yield Line("payment", "net", date=date, session=session, payer=payer, amount=net)
    if scope.account or scope.payer:
        return
    delivered = {}
    obligations = scope.obligations.filter(member=scope.member).select_related("round", "transfer")
    for one in obligations.order_by("round__pay_date", "round__session"):
        if one.round.session == DELIVERY:
            delivered[one.round.pay_date] = one.amount
        else:
            yield from _round(one, scope.member.code)
    yield from _deliveries(scope, delivered)


def _round(one: Obligation, payer: str) -> Iterator[Line]:
    net = Line(
        "payment", "net", date=one.round.pay_date, session=one.round.session, payer=payer, amount=one.amount
    )
    left, status = one.left.copy_sign(one.amount) + 0, one.status
    yield net
    if one.set_off:
        yield net._replace(kind="set-off", amount=left - one.amount)
    if one.settled_at and left and not one.may_be_paid:  # the layers have met it, or taken it
        yield net._replace(kind="default", amount=-left)
        left = money.ZERO
    order = one.transfer if left else None
    if (
        order and one.settled_at and returns.has_come_back(order)
    ):  # too late to be owed again, so it is a break
        status = "returned"
    yield net._replace(kind="bank", reference=order.reference if order else None, amount=left, status=status)


def _deliveries(scope: Scope, nets: dict[datetime.date, Decimal]) -> Iterator[Line]:
    """A delivery's cash is stated once it is all settled, and the bank may have moved it on an earlier day."""
    moved = defaultdict[datetime.date, list[tuple[str, str, Decimal]]](list)
    rows = Posted.objects.filter(
        book=Book.DELIVERY,
        owner=scope.member.code,
        asset=money.CASH,
        entry__business_date__range=scope.pay_dates,
    )
    for date, key, amount in rows.order_by("pk").values_list("entry__business_date", "entry__key", "amount"):
        start, _, reference = key.partition(":")
        if start in IN_ESCROW:
            moved[date].append((IN_ESCROW[start], reference, amount))
    for date in sorted({*nets, *moved}):
        stated = nets.get(date, money.ZERO)
        net = Line("payment", "net", date=date, session=DELIVERY, payer=scope.member.code, amount=stated)
        yield net
        yield from (
            net._replace(kind=kind, amount=-amount) for kind, _, amount in moved[date] if kind != "bank"
        )
        if held := sum(amount for *_, amount in moved[date]) - stated:
            yield net._replace(kind="held", amount=held)
        for kind, reference, amount in moved[date]:
            if kind == "bank":
                is_back = any(map(returns.has_come_back, Transfer.objects.filter(reference=reference)))
                status = "returned" if is_back else "settled"
                yield net._replace(kind=kind, reference=reference, amount=amount, status=status)
