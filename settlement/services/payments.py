"""Paying a round (art. 2.4.6.5): collect from net debtors, and pay creditors only when all is in."""

from datetime import date, datetime, timedelta
from typing import Any

from django.db import transaction
from django.dispatch import Signal
from django.utils.translation import gettext_noop

from collateral.models import Purpose
from collateral.services import cover, holdings, moves
from core import clock, ledger, outbox
from core.db import locks, sql
from core.errors import Conflict
from core.facts import say
from core.models import Book
from gateways.models import Transfer
from gateways.services import gate, transfers
from instruments.selectors.rules import rulebook
from members.models import Member
from members.services import events
from settlement.models import Concept, Obligation, Round
from settlement.services import lateness, netting

# Sent with `round`, when a debtor's lateness extends its session.
session_extended = Signal()


@transaction.atomic
def open_round(pay_date: date, session: str) -> None:
    """A round whose day has since been declared a holiday is paid on the next that opens."""
    locks.acquire([locks.DAY], shared=True)  # until it opens, an adjustment can join it
    for round_ in Round.objects.filter(
        pay_date__lte=pay_date, session=session, status=Round.Status.SCHEDULED
    ):
        now, hours = clock.now(), rulebook(pay_date).hours(session)
        # If the house itself opens late, members get as long as they would have had.
        delay = max(now.replace(second=0, microsecond=0) - hours.opens_on(pay_date), timedelta())
        round_.status, round_.opened_at = Round.Status.COLLECTING, now
        round_.due_at, round_.last_at = hours.closes_on(pay_date) + delay, hours.latest_on(pay_date) + delay
        round_.save()
        outbox.attempt("settlement.advance_round", round_id=round_.pk)


def advance_all() -> None:
    for (pk,) in sql.rows(
        "SELECT id FROM settlement_round WHERE status IN ('collecting', 'paying') ORDER BY id"
    ):
        outbox.attempt("settlement.advance_round", round_id=pk)


@transaction.atomic
def order_again(obligation: Obligation) -> None:
    """For staff, once the house has stopped trying by itself."""
    cover.lock([obligation.member_id])
    obligation.refresh_from_db()
    if obligation.member.defaulted:
        raise Conflict(say("{member} is in default: apply its loss instead.", member=obligation.member))
    if obligation.settled_at or not (obligation.transfer and obligation.transfer.has_failed):
        raise Conflict("Only a refused order can be sent again.")
    _order(obligation)


def record_payment(obligation: Obligation, *, reference: str) -> None:
    """It was paid outside the house's orders, under this reference of the bank's. The caller holds the day."""
    obligation.refresh_from_db()
    if obligation.settled_at or not obligation.amount:
        raise Conflict(say("Nothing is left to pay of {obligation}.", obligation=obligation), code="too_late")
    if obligation.may_be_paid:
        raise Conflict(
            say(
                "A payment order for {member} may yet be paid. Record the bank's answer to it first.",
                member=obligation.member,
            ),
            code="order_outstanding",
        )
    direction = Transfer.Direction.OUT if obligation.amount > 0 else Transfer.Direction.IN
    obligation.transfer = transfers.record(reference=reference, direction=direction, **_terms(obligation))
    settle(obligation, clock.now())
    advance(obligation.round_id)


def settle_otherwise(obligation: Obligation) -> None:
    """It has been met without a payment. The caller has posted that, and holds the day."""
    obligation.settled_at = clock.now()
    obligation.save()
    lateness.end(obligation.subject)
    gate.forget(obligation.subject)
    netting.refresh_unpaid()


@transaction.atomic
def advance(round_id: int) -> None:
    """Do whatever the round's state, the bank's answers and the time now allow. Safe to repeat."""
    locks.acquire([locks.DAY], shared=True)
    members = dict(Obligation.objects.filter(round=round_id).values_list("member", "member__defaulted"))
    cover.lock(
        Member.objects.filter(clearer=None).values_list("pk", flat=True) if any(members.values()) else members
    )
    round_ = Round.objects.select_for_update().get(pk=round_id)
    obligations = list(round_.obligations.select_related("member", "transfer").order_by("pk"))
    now, before = clock.now(), round_.status
    if round_.status == Round.Status.COLLECTING:  # a payout may have left before a debit came back
        for one in obligations:
            is_paid = one.transfer and one.transfer.status == Transfer.Status.CONFIRMED
            if one.amount > 0 and is_paid and not one.settled_at:
                settle(one, now)
    if round_.status == Round.Status.COLLECTING and _collect(
        round_, [one for one in obligations if one.amount < 0], now
    ):
        round_.status = Round.Status.PAYING
    if round_.status == Round.Status.PAYING and _pursue([one for one in obligations if one.amount >= 0], now):
        round_.status, round_.settled_at = Round.Status.SETTLED, now
    if round_.status != before:
        round_.save()


def _collect(round_: Round, debtors: list[Obligation], now: datetime) -> bool:
    assert round_.due_at and round_.last_at
    if _pursue(debtors, now, retrying=now < round_.last_at):
        return True
    for one in debtors:
        if one.settled_at:
            continue
        is_new = lateness.pursue(
            one.subject, one.member, str(round_), -one.amount, due_at=round_.due_at, last_at=round_.last_at
        )
        if is_new and not round_.is_extended:
            round_.is_extended = True
            round_.save()
            session_extended.send(Round, round=round_)
    return False


def _pursue(obligations: list[Obligation], now: datetime, *, retrying: bool = True) -> bool:
    """Move each along, and say whether all are settled."""
    retry_after = rulebook(now.date()).minutes("retry-minutes")
    for obligation in obligations:
        transfer = obligation.transfer
        if obligation.settled_at:
            continue
        is_void = not (obligation.left or obligation.member.defaulted)
        if is_void or (transfer and transfer.status == Transfer.Status.CONFIRMED):
            settle(obligation, now)
        elif obligation.member.defaulted and obligation.amount <= 0:
            continue  # the house settles it from the default's layers
        elif (
            transfer is None
            or transfer.status == Transfer.Status.STOPPED
            or (retrying and transfer.answered_at and now >= transfer.answered_at + retry_after)
        ):
            # Only a refusal leads to a new order. Silence does not: the first may yet be paid.
            _order(obligation)
    return all(obligation.settled_at for obligation in obligations)


def _order(obligation: Obligation) -> None:
    terms: dict[str, Any] = _terms(obligation) | {"on_answer": "settlement.payment_answered"}
    terms["purpose"] = f"round:{obligation.round.pay_date}:{obligation.round.session}"
    if obligation.amount > 0:
        obligation.transfer = transfers.offer(obligation.subject, **terms)
    else:
        obligation.transfer = transfers.instruct(direction=Transfer.Direction.IN, **terms)
    obligation.save()


def _terms(obligation: Obligation) -> dict[str, Any]:
    return {"member": obligation.member, "quantity": obligation.left, "description": str(obligation)}


def settle(obligation: Obligation, now: datetime) -> None:
    """Its order is confirmed, or set-off has left nothing of it. The caller holds its member, or the day."""
    if obligation.transfer and obligation.may_be_paid:
        transfers.post(obligation.transfer, book=Book.MEMBER, owner=obligation.member.code)
    elif obligation.set_off:
        gate.forget(obligation.subject)
    if obligation.round.is_extended:
        lateness.end(obligation.subject)
    obligation.settled_at = now
    obligation.save()
    _post_margin(obligation, now)
    events.tell(
        [obligation.member],
        "payment.settled",
        gettext_noop("The net of {amount} for {pay_date} is settled."),
        amount=obligation.amount,
        pay_date=obligation.round.pay_date,
        session=obligation.round.session,
    )
    # A defaulter's clients may have left it, with their debts. Its rounds are advanced under every member's lock.
    netting.refresh_unpaid(None if obligation.member.defaulted else obligation)
    moves.to_final_accounts(obligation.member_id)


def margin_postings(obligation: Obligation) -> tuple[list[ledger.Posting], list[int]]:
    """How its margin calls become collateral, and the accounts that get it."""
    called = obligation.flows.filter(concept=Concept.MARGIN)
    fields = (
        "account",
        "account__code",
        "account__cover__moved_to",
        "account__cover__moved_to__code",
        "amount",
    )
    calls = list(called.values_list(*fields))
    postings = [
        posting
        for _, code, _, new_code, amount in calls
        for posting in (
            ledger.Posting(Book.CALLED, code, -amount),
            ledger.Posting(Purpose.POSITION, new_code or code, amount),
        )
    ]
    return postings, [moved_to or account for account, _, moved_to, _, _ in calls]


def _post_margin(obligation: Obligation, now: datetime) -> None:
    postings, accounts = margin_postings(obligation)
    again = f":{obligation.transfer_id}" if obligation.reopened_at else ""
    ledger.post(
        key=f"margin-paid:{obligation.pk}{again}",
        day=now.date(),
        description=say("Margin calls become collateral: {obligation}", obligation=obligation),
        postings=postings,
    )
    holdings.revalue(accounts)
