"""Invoices and credit notes. Both are collected or paid with the next daily settlement."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Max, Q, QuerySet, Sum
from django.utils.translation import gettext_noop

from collateral.services import cover
from core import clock, money
from core.db import locks
from core.errors import Invalid
from core.facts import say
from instruments.calendar import add_months
from instruments.models import SessionKind
from members.models import Account, Member
from members.services import events
from settlement.models import Concept, PendingFlow
from settlement.services import owing
from settlement.tariffs.models import Charge, Fee, Invoice, InvoiceLine
from settlement.tariffs.services import accrual

Status = Charge.Status


def issue_due(day: date, *, last_close: date) -> None:
    """At a month's first close. A charge that was still waiting for a figure goes on a later invoice."""
    this_month = day.replace(day=1)
    if last_close >= this_month:
        return
    month = add_months(this_month, -1)
    accrual.reprice(Q(status=Status.UNBILLED, date__gte=month))
    _invoice(Charge.objects.filter(date__lt=this_month), month, day)


def issue_accrued(member: Member) -> None:
    """Without waiting for the month's end, since the member is leaving. The caller holds the day."""
    today = clock.today()
    _invoice(Charge.objects.filter(member=member), today.replace(day=1), today)


def _invoice(charges: QuerySet[Charge], month: date, day: date) -> None:
    due: dict[Member, list[Charge]] = defaultdict(list)
    for charge in (
        charges.filter(status=Status.ACCRUED).select_related("member").order_by("member__code", "pk")
    ):
        due[charge.member].append(charge)
    for member, accrued in due.items():
        if member.accounts.exists() and not member.invoices.filter(month=month, corrects=None).exists():
            lines = lines_of(accrued)
            _issue(member, month, day, [line for line, _ in lines])
            for line, own in lines:
                Charge.objects.filter(pk__in=[charge.pk for charge in own]).update(
                    line=line, status=Status.INVOICED
                )


def lines_of(charges: Iterable[Charge]) -> list[tuple[InvoiceLine, list[Charge]]]:
    """Charges at one rate for one reason make a line, which is rounded once."""
    alike: dict[tuple[int, str, Decimal, str], list[Charge]] = defaultdict(list)
    for charge in charges:
        alike[
            Fee.values.index(charge.fee), charge.subject, charge.rate or money.ZERO, charge.explanation
        ].append(charge)
    lines = []
    for (_, subject, rate, _english), own in sorted(alike.items()):
        explanation = own[-1].explanation  # an older one may have been stored without its facts
        quantity, days = sum((charge.quantity for charge in own), money.ZERO), [charge.date for charge in own]
        line = InvoiceLine(
            fee=own[0].fee, subject=subject, quantity=quantity, rate=rate, explanation=explanation
        )
        line.amount, line.first_day, line.last_day = money.rounded(quantity * rate), min(days), max(days)
        lines.append((line, own))
    return lines


@transaction.atomic
def credit(invoice: Invoice, *, amount: Decimal, reason: str) -> Invoice:
    cover.lock([invoice.member.clearing_member_id])
    locks.acquire(["invoices"])
    left = left_to_credit(invoice)
    if invoice.corrects_id or not 0 < amount <= left:
        raise Invalid(
            say("{left:,$} of {invoice} is left to credit.", left=max(left, money.ZERO), invoice=invoice),
            field="amount",
        )
    today = clock.today()
    line = InvoiceLine(
        quantity=1, rate=-amount, amount=-amount, explanation=reason, first_day=today, last_day=today
    )
    note = _issue(invoice.member, invoice.month, today, [line], corrects=invoice)
    owing.refresh(invoice.member.clearing_member_id)
    return note


def left_to_credit(invoice: Invoice) -> Decimal:
    return invoice.total + invoice.credit_notes.aggregate(total=Sum("total", default=0))["total"]


def _issue(
    member: Member, month: date, day: date, lines: list[InvoiceLine], corrects: Invoice | None = None
) -> Invoice:
    locks.acquire(["invoices"])
    invoice = Invoice.objects.create(
        number=Invoice.objects.aggregate(last=Max("number", default=0))["last"] + 1,
        member=member,
        member_name=member.name,
        member_nit=member.nit,
        month=month,
        issued_on=day,
        total=sum(line.amount for line in lines),
        corrects=corrects,
    )
    for line in lines:
        line.invoice = invoice
    InvoiceLine.objects.bulk_create(lines)
    account = member.accounts.filter(kind=Account.Kind.OWN).order_by(
        "pk"
    ).first() or member.accounts.earliest("pk")
    PendingFlow.objects.create(
        session=SessionKind.DAILY_SETTLEMENT, account=account, concept=Concept.FEE, amount=-invoice.total
    )
    wording = gettext_noop("{invoice} for {month} is issued, for {amount}.")
    events.tell(
        [member],
        "invoice.issued",
        wording,
        invoice=invoice,
        number=invoice.number,
        month=f"{month:%Y-%m}",
        amount=invoice.total,
    )
    return invoice
