"""Applying what the house withholds from an overdue member to what that member owes, oldest first."""

from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.utils.translation import gettext_noop

from collateral.models import Call
from collateral.services import calls, holdings
from core import clock, ledger, money, outbox
from core.db import locks, sql
from core.facts import say
from core.models import Book
from gateways.services import gate
from members import debts
from members.models import Member
from members.selectors import in_structure
from members.services import events
from settlement.models import CarriedFlow, Concept, EscrowEntry, Obligation, Round, SetOff, SetOffPart
from settlement.services import owing, payments
from settlement.services.delivery import arrears, proceeds, stages
from settlement.services.delivery.escrow import Escrow, cash_of
from settlement.services.owing import Part


class Side(NamedTuple):
    """Cash that the house owes a member, or that the member owes."""

    what: str
    left: Decimal
    book: str
    owner: str
    parts: list[Part]  # by account, adding up to what is left
    meet: Callable[[Decimal, list[Part]], None]  # given how much, and the other side's parts
    due_at: datetime | None = None
    may_be_paid: bool = False


def waiting() -> list[int]:
    """The members from which a payment is withheld for their debts. A defaulter's goes through its layers instead."""
    query = """
        SELECT DISTINCT member_id FROM gateways_withheld JOIN members_member member ON member.id = member_id
        WHERE asset = %(cash)s AND reason = %(why)s AND account_id IS NULL AND NOT defaulted ORDER BY 1
    """
    return [pk for (pk,) in sql.rows(query, cash=money.CASH, why=gate.OVERDUE)]


def apply_all() -> None:
    for pk in waiting():
        outbox.attempt("settlement.set_off", member_id=pk)


@transaction.atomic
def apply(member_id: int) -> None:
    """While an order for the oldest debt may yet be paid, the money is only withheld. Safe to repeat."""
    locks.acquire([locks.DAY])
    member, now, done = Member.objects.get(pk=member_id), clock.now(), False
    while not member.defaulted and (credit := next(_credits(member), None)):
        debt = min(_overdue(member, now), key=lambda one: one.due_at or now, default=None)
        if debt is None or debt.may_be_paid:
            break
        _set_off(member, credit, debt, now)
        done = True
    if done:
        owing.refresh(member.pk)
        payments.advance_all()
        stages.advance_all()


def _set_off(member: Member, credit: Side, debt: Side, now: datetime) -> None:
    amount = min(credit.left, debt.left)
    made = SetOff.objects.create(member=member, at=now, credit=credit.what, debt=debt.what, amount=amount)
    ledger.post(
        key=f"set-off:{made.pk}",
        day=now.date(),
        description=say("{credit} is set off against {debt}", credit=credit.what, debt=debt.what),
        postings=[
            ledger.Posting(credit.book, credit.owner, amount),
            ledger.Posting(debt.book, debt.owner, -amount),
        ],
    )
    if not any(side.book == Book.MEMBER and side.left > amount for side in (credit, debt)):
        SetOffPart.objects.bulk_create(
            SetOffPart(set_off=made, **part._asdict())
            for part in (*_scaled(credit, amount), *_scaled(debt, -amount))
            if part.amount
        )
    credit.meet(amount, debt.parts)
    debt.meet(amount, credit.parts)
    wording = gettext_noop("{amount} that was due to you under {credit} is set off against {debt}.")
    events.tell([member], "payment.set-off", wording, amount=amount, credit=credit.what, debt=debt.what)


def make_final() -> None:
    """At a close. A member that is no longer overdue answers to its clients for their gains that paid its debts."""
    for member in Member.objects.filter(pk__in=SetOffPart.objects.values("set_off__member")):
        if not debts.overdue(member):
            SetOffPart.objects.filter(set_off__member=member).delete()


def _scaled(side: Side, amount: Decimal) -> list[Part]:
    if abs(amount) == side.left:
        return side.parts
    shares = money.allocate(amount, {place: part.amount for place, part in enumerate(side.parts)})
    return [part._replace(amount=shares[place], kept=None) for place, part in enumerate(side.parts)]


def _credits(member: Member) -> Iterator[Side]:
    """Only what the house has in hand: a round that has collected, or a delivery's spare cash."""
    due = member.obligations.filter(settled_at=None, amount__gt=0, round__status=Round.Status.PAYING)
    for obligation in due.select_related("round", "transfer").order_by("pk"):
        if not obligation.may_be_paid:
            yield _of_obligation(obligation)
    for escrow in arrears.under_way(member):
        escrow.post_confirmed()
        if spare := escrow.spare().get((member.pk, money.CASH)):
            shares = proceeds.shares(escrow, member)
            parts = [Part(party.settles_in_id, Concept.DELIVERY, amount) for party, amount in shares.items()]
            yield _of_escrow(escrow, member, spare, parts, sign=-1)


def _overdue(member: Member, now: datetime) -> Iterator[Side]:
    """Securities that it has not delivered cannot be met with cash."""
    for obligation in owing.unpaid(member).filter(round__due_at__lte=now):
        yield _of_obligation(obligation)
    for call in calls.LIVE.filter(in_structure(member.pk, "account__member"), deadline__lte=now):
        if (lacking := calls.lacking(call)) > 0:
            yield _of_call(call, lacking)
    for escrow in arrears.under_way(member):
        for debt, due_at in arrears.owed(escrow):
            if debt.pot == (member.pk, money.CASH) and due_at and due_at <= now:
                bought = {pair.buyer.settles_in_id: money.ZERO for pair in escrow.open_pairs}
                for pair in escrow.open_pairs:
                    if cash_of(pair.buyer) == debt.pot and debt.party in (None, pair.buyer):
                        bought[pair.buyer.settles_in_id] += pair.amount
                parts = [
                    Part(pk, Concept.DELIVERY, -part)
                    for pk, part in money.allocate(debt.quantity, bought).items()
                ]
                side = _of_escrow(escrow, member, debt.quantity, parts, sign=1)
                yield side._replace(due_at=due_at, may_be_paid=bool(escrow.coming[debt.pot]))


def _of_obligation(obligation: Obligation) -> Side:
    # A margin call that set-off meets becomes collateral, which its account then owes like any other debt.
    parts = [
        part._replace(concept=Concept.ADJUSTMENT) if part.concept == Concept.MARGIN else part
        for part in owing.parts(obligation)
    ]

    def meet(amount: Decimal, other: list[Part]) -> None:
        obligation.set_off += amount
        if obligation.left:
            obligation.save()
            CarriedFlow.objects.bulk_create(
                CarriedFlow(obligation=obligation, **part._asdict()) for part in other if part.amount
            )
        else:
            payments.settle(obligation, clock.now())

    what, owner = str(obligation.round), obligation.member.code
    return Side(
        what,
        obligation.left,
        Book.MEMBER,
        owner,
        parts,
        meet,
        obligation.round.due_at,
        obligation.may_be_paid,
    )


def _of_escrow(escrow: Escrow, member: Member, left: Decimal, parts: list[Part], *, sign: int) -> Side:
    def meet(amount: Decimal, _: object) -> None:
        escrow.enter((member.pk, money.CASH), sign * amount, EscrowEntry.Cause.SET_OFF)

    return Side(str(escrow.delivery), left, Book.DELIVERY, member.code, parts, meet)


def _of_call(call: Call, lacking: Decimal) -> Side:
    """What is set off against a call becomes its collateral."""
    parts = [Part(call.account_id, Concept.ADJUSTMENT, -lacking)]
    return Side(
        str(call),
        lacking,
        call.purpose,
        call.account.code,
        parts,
        lambda *_: holdings.revalue([call.account_id]),
        call.deadline,
    )
