"""Instructing transfers, and taking the answers."""

import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Protocol

from django.conf import settings
from django.db import transaction
from django.utils.module_loading import import_string

from core import clock, ledger, money, outbox
from core.errors import Conflict
from core.models import Book
from gateways.models import Reply, Transfer
from members.models import Member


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
) -> Transfer:
    """The job `on_answer` runs, with `transfer_id`, once the transfer is confirmed or refused."""
    transfer = Transfer.objects.create(
        reference=uuid.uuid4().hex,
        member=member,
        agent=member.custodian if asset and asset.code != money.CASH else member.payment_agent,
        direction=direction,
        asset=asset.code if asset else money.CASH,
        isin=asset.isin if asset else "",
        is_nominal=bool(asset and asset.kind == "bond"),
        is_trade=is_trade,
        quantity=quantity,
        description=description[:140],
        sent_at=clock.now(),
        on_answer=on_answer,
    )
    outbox.enqueue("gateways.send", transfer_id=transfer.pk)
    return transfer


def record(
    *, reference: str, member: Member, direction: str, quantity: Decimal, description: str
) -> Transfer:
    """A payment that the bank has already made, on no order of the house's."""
    if Transfer.objects.filter(reference__iexact=reference).exists():
        raise Conflict(f"The reference {reference} belongs to another payment.", field="reference")
    now = clock.now()
    return Transfer.objects.create(
        reference=reference,
        member=member,
        direction=direction,
        asset=money.CASH,
        quantity=quantity,
        description=description[:140],
        status=Transfer.Status.CONFIRMED,
        sent_at=now,
        answered_at=now,
    )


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
    amount = transfer.quantity if transfer.direction == Transfer.Direction.IN else -transfer.quantity
    held_at = Book.BANK if transfer.asset == money.CASH else Book.DEPOSITORY
    ledger.post(
        key=f"transfer:{transfer.reference}",
        day=clock.today(),
        description=transfer.description,
        postings=[
            ledger.Posting(held_at, "", amount, transfer.asset),
            ledger.Posting(book, owner, -amount, transfer.asset),
        ],
    )
