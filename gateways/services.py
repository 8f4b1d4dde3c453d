"""Instructing transfers, and taking the answers."""

import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Protocol

from django.conf import settings
from django.db import transaction
from django.utils.module_loading import import_string

from core import clock, ledger, locks, money, outbox
from core.errors import Conflict
from core.models import Book
from gateways import gate
from gateways.models import Reply, Transfer
from members.models import Member
from members.selectors import lock_name


class Gateway(Protocol):
    def send(self, transfer: Transfer) -> None:
        """Hand an instruction over. This may be repeated after a crash, always with the same reference."""

    def poll(self) -> None:
        """Pass any answers that have come to `receive`."""


class Moved(Protocol):
    """An asset, as far as an instruction describes it."""

    @property
    def code(self) -> str: ...
    @property
    def isin(self) -> str: ...
    @property
    def kind(self) -> str: ...


def gateway() -> Gateway:
    return import_string(settings.GATEWAY)


def instruct(
    *,
    member: Member,
    direction: str,
    quantity: Decimal,
    description: str,
    on_answer: str,
    asset: Moved | None = None,
    is_trade: bool = False,
    ground: str = Transfer.Ground.SETTLEMENT,
) -> Transfer:
    """The job `on_answer` runs, with `transfer_id`, once it is confirmed, refused or stopped. It may raise `gate.Shut`."""
    terms: dict[str, Any] = {"on_answer": on_answer, "is_trade": is_trade, "ground": ground}
    return _grant(draft(member, direction, quantity, description, asset, **terms))


def offer(subject: str, *, account_id: int | None = None, **terms: Any) -> Transfer | None:
    """Instruct an outgoing transfer, or if the gate is shut, show it as withheld. Call again until it goes."""
    transfer = draft(direction=Transfer.Direction.OUT, **terms)
    try:
        _grant(transfer)
    except gate.Shut as shut:
        gate.withhold(subject, transfer, shut, account_id)
        return None
    gate.forget(subject)
    return transfer


def expect(*, quantity: Decimal, description: str, on_answer: str) -> Transfer:
    """Cash that an issuer pays through the depository. Nothing is sent, and it is answered like any other."""
    transfer = draft(
        None, Transfer.Direction.IN, quantity, description, on_answer=on_answer, ground=Transfer.Ground.INCOME
    )
    transfer.save()
    return transfer


def draft(
    member: Member | None,
    direction: str,
    quantity: Decimal,
    description: str,
    asset: Moved | None = None,
    ground: str = Transfer.Ground.SETTLEMENT,
    **terms: Any,
) -> Transfer:
    is_cash = asset is None or asset.code == money.CASH
    return Transfer(
        reference=uuid.uuid4().hex,
        member=member,
        agent=(member.payment_agent if is_cash else member.custodian) if member else None,
        direction=direction,
        asset=asset.code if asset else money.CASH,
        isin=asset.isin if asset else "",
        is_nominal=bool(asset and asset.kind == "bond"),
        quantity=quantity,
        description=description[:140],
        ground=ground,
        sent_at=clock.now(),
        **terms,
    )


def _grant(transfer: Transfer) -> Transfer:
    if transfer.direction == Transfer.Direction.OUT:
        gate.check(transfer)
    transfer.save()
    outbox.enqueue("gateways.send", transfer_id=transfer.pk)
    return transfer


@transaction.atomic
def send(transfer_id: int) -> None:
    """An outgoing transfer is asked for at the gate again, and that is committed before anything is handed over.

    So after any crash the books know whether it may have left.
    """
    rows = Transfer.objects.select_related("member", "agent")
    transfer = rows.get(pk=transfer_id)
    if not transfer.is_at_the_gate:
        if transfer.status == Transfer.Status.SENT:
            gateway().send(transfer)
        return
    assert transfer.member_id
    locks.acquire([locks.DAY], shared=True)
    locks.acquire([lock_name(transfer.member_id)])
    locks.acquire(["gate"])  # two payments must not count on the same cash
    transfer = rows.select_for_update(of=["self"]).get(pk=transfer_id)
    if not transfer.is_at_the_gate:
        return
    now = clock.now()
    try:
        gate.check(transfer)
    except gate.Shut as shut:
        stop(transfer, shut.message)
    else:
        transfer.passed_at = now
        transfer.save(update_fields=["passed_at"])
        outbox.follow_with("gateways.send", transfer_id=transfer.pk)


def stop(transfer: Transfer, reason: str) -> bool:
    """Take back a transfer that has not passed the gate, and say whether that was so."""
    waiting = Transfer.objects.filter(
        pk=transfer.pk, direction=Transfer.Direction.OUT, status=Transfer.Status.SENT, passed_at=None
    )
    if not waiting.update(status=Transfer.Status.STOPPED, reason=reason[:200], answered_at=clock.now()):
        return False
    transfer.refresh_from_db()
    outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)
    return True


def record(
    *, reference: str, member: Member, direction: str, quantity: Decimal, description: str
) -> Transfer:
    """A payment that the bank has already made, on no order of the house's."""
    if Transfer.objects.filter(reference__iexact=reference).exists():
        raise Conflict(f"The reference {reference} belongs to another payment.", field="reference")
    now = clock.now()
    transfer = Transfer(
        reference=reference,
        member=member,
        direction=direction,
        asset=money.CASH,
        quantity=quantity,
        description=description[:140],
        status=Transfer.Status.CONFIRMED,
        ground=Transfer.Ground.SETTLEMENT,
        sent_at=now,
        answered_at=now,
    )
    if direction == Transfer.Direction.OUT:
        gate.check(transfer)
        transfer.passed_at = now
    transfer.save()
    return transfer


@transaction.atomic
def receive(
    *, reference: str, outcome: str, reason: str = "", fits: Callable[[Transfer], bool] = bool
) -> Reply:
    """The first final answer stands. Any other is kept, and shown to staff if it disagrees."""
    now = clock.now()
    transfer = Transfer.objects.select_for_update().filter(reference=reference).first()
    if transfer is None:
        effect = Reply.Effect.UNMATCHED
    elif not fits(transfer):
        effect, reason = Reply.Effect.CONTRADICTS, "It is for another kind of asset, or another quantity."
    elif outcome in (Reply.Outcome.PENDING, transfer.status):
        effect = Reply.Effect.NONE
    elif transfer.status != Transfer.Status.SENT:
        effect = Reply.Effect.CONTRADICTS
    elif transfer.is_at_the_gate and outcome == Reply.Outcome.CONFIRMED:
        effect, reason = Reply.Effect.CONTRADICTS, "The house has not sent it yet."
    else:
        effect = Reply.Effect.APPLIED
        transfer.status, transfer.reason, transfer.answered_at = outcome, reason[:200], now
        transfer.save()
        outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)
    return Reply.objects.create(
        reference=reference[:200],
        transfer=transfer,
        outcome=outcome,
        reason=reason[:200],
        effect=effect,
        received_at=now,
    )


def post(transfer: Transfer, *, book: str, owner: str) -> None:
    """Enter a confirmed transfer in the ledger, against the book that it was for."""
    asset, quantity = transfer.lot
    amount = quantity if transfer.direction == Transfer.Direction.IN else -quantity
    held_at = Book.BANK if transfer.asset == money.CASH else Book.DEPOSITORY
    ledger.post(
        key=f"transfer:{transfer.reference}",
        day=clock.today(),
        description=transfer.description,
        postings=[
            ledger.Posting(held_at, "", amount, asset),
            ledger.Posting(book, owner, -amount, asset),
        ],
    )
