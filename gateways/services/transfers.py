"""Instructing transfers, and taking the answers."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, Protocol

from django.conf import settings
from django.db import transaction
from django.utils.module_loading import import_string

from core import clock, money, outbox
from core.db import locks, sql
from core.errors import Conflict
from core.facts import cut, say
from core.ledger import Posting
from gateways import tally
from gateways.models import Reply, Transfer
from gateways.services import books, breaks, gate, link, references, returns
from members.models import Member
from members.selectors import lock_name

Outcome, Effect = Reply.Outcome, Reply.Effect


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
    purpose: str = "",
) -> Transfer:
    """The job `on_answer` runs, with `transfer_id`, once it is confirmed, refused or stopped. It may raise `gate.Shut`.

    `purpose` names what it pays, in words that a restore leaves the same. The description stands in for it.
    """
    terms: dict[str, Any] = {"on_answer": on_answer, "is_trade": is_trade, "ground": ground}
    return _grant(draft(member, direction, quantity, description, asset, **terms), purpose)


def offer(subject: str, *, account_id: int | None = None, purpose: str = "", **terms: Any) -> Transfer | None:
    """Instruct an outgoing transfer, or if the gate is shut, show it as withheld. Call again until it goes."""
    transfer = draft(direction=Transfer.Direction.OUT, **terms)
    try:
        _grant(transfer, purpose)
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
    transfer.reference = references.following(f"income:{description}")
    if not _adopt(transfer):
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
        member=member,
        agent=(member.payment_agent if is_cash else member.custodian) if member else None,
        direction=direction,
        asset=asset.code if asset else money.CASH,
        isin=asset.isin if asset else "",
        is_nominal=bool(asset and asset.kind == "bond"),
        quantity=quantity,
        description=cut(description, 140),
        ground=ground,
        sent_at=clock.now(),
        **terms,
    )


def _grant(transfer: Transfer, purpose: str) -> Transfer:
    terms = (purpose or transfer.description, transfer.member, transfer.direction, transfer.asset)
    transfer.reference = references.following(" ".join(map(str, terms)))
    if not _adopt(transfer):
        if transfer.direction == Transfer.Direction.OUT:
            gate.check(transfer)
        transfer.save()
        outbox.enqueue("gateways.send", transfer_id=transfer.pk)
    return transfer


def _adopt(transfer: Transfer) -> bool:
    """If a statement has shown this payment already, as after a restore, it is confirmed and never sent."""
    paid = breaks.already_paid(transfer)
    if paid:
        transfer.status, transfer.answered_at = Transfer.Status.CONFIRMED, clock.now()
        transfer.save()
        breaks.identify(paid, transfer.key)
        if transfer.on_answer:
            outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)
    return bool(paid)


@transaction.atomic
def send(transfer_id: int) -> None:
    """An outgoing transfer is asked for at the gate again, and that is committed before anything is handed over.

    So after any crash the books know whether it may have left.
    """
    rows = Transfer.objects.select_related("member", "agent")
    transfer = rows.get(pk=transfer_id)
    if not transfer.is_at_the_gate:
        if transfer.status == Transfer.Status.SENT:
            _hand_over(transfer)
        return
    assert transfer.member_id
    locks.acquire([locks.DAY], shared=True)
    locks.acquire([lock_name(transfer.member_id)])
    locks.acquire(["gate"])  # two payments must not count on the same cash
    transfer = rows.select_for_update(of=["self"]).get(pk=transfer_id)
    # Restored books leave it at the gate: it may have gone since the backup, and must keep its reference.
    if not transfer.is_at_the_gate or _adopt(transfer) or gate.is_shut():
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


def _hand_over(transfer: Transfer) -> None:
    party, name = transfer.party, settings.GATEWAY
    if party and link.claim(name) and transfer.gateway in ("", name):
        Transfer.objects.filter(pk=transfer.pk, status=Transfer.Status.SENT).update(
            gateway=name,
            handed_at=transfer.handed_at or clock.now(),
            party_bic=party.bic,
            party_account=party.cash_account,
        )
        gateway().send(transfer)


def send_waiting() -> None:
    """Those that a shut gate or a stray process has left without a job."""
    for (pk,) in sql.rows(
        """
        SELECT id FROM gateways_transfer transfer WHERE status = 'sent' AND handed_at IS NULL AND member_id IS NOT NULL
            AND NOT EXISTS (SELECT FROM core_job WHERE arguments ->> 'transfer_id' = transfer.id::text) ORDER BY id
        """
    ):
        outbox.enqueue("gateways.send", transfer_id=pk)


def stop(transfer: Transfer, reason: str) -> bool:
    """Take back a transfer that has not passed the gate, and say whether that was so."""
    waiting = Transfer.objects.filter(
        pk=transfer.pk, direction=Transfer.Direction.OUT, status=Transfer.Status.SENT, passed_at=None
    )
    if not waiting.update(status=Transfer.Status.STOPPED, reason=cut(reason, 200), answered_at=clock.now()):
        return False
    transfer.refresh_from_db()
    outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)
    return True


def record(
    *, reference: str, member: Member, direction: str, quantity: Decimal, description: str
) -> Transfer:
    """A payment that the bank has already made, on no order of the house's."""
    if Transfer.objects.filter(reference__iexact=reference).exists():
        raise Conflict(
            say("The reference {reference} belongs to another payment.", reference=reference),
            field="reference",
        )
    now = clock.now()
    transfer = Transfer(
        reference=reference,
        member=member,
        direction=direction,
        asset=money.CASH,
        quantity=quantity,
        description=cut(description, 140),
        status=Transfer.Status.CONFIRMED,
        ground=Transfer.Ground.SETTLEMENT,
        sent_at=now,
        answered_at=now,
    )
    if not _adopt(transfer):
        if direction == Transfer.Direction.OUT:
            gate.check(transfer)
            transfer.passed_at = now
        transfer.save()
        tally.note(transfer)
    return transfer


@transaction.atomic
def receive(
    *, reference: str, outcome: str, reason: str = "", fits: Callable[[Transfer], bool] = bool, via: str = ""
) -> Reply:
    """The first final answer stands, until the payment comes back. Any other is kept, and shown to staff if it disagrees.

    `via` is the gateway that brought it. Without one, staff vouch for it.
    """
    if outcome == Outcome.RETURNED:
        locks.acquire([locks.DAY])
    transfer = Transfer.objects.select_for_update().filter(reference=reference).first()
    if transfer is None:
        effect = Effect.UNMATCHED
    elif not fits(transfer) or (outcome == Outcome.RETURNED and transfer.asset != money.CASH):
        effect, reason = Effect.CONTRADICTS, "It is for another kind of asset, or another quantity."
    elif transfer.status == Transfer.Status.SENT and via and transfer.gateway not in ("", via):
        effect, reason = Effect.CONTRADICTS, "Another gateway sent it."
    elif transfer.is_at_the_gate and outcome in (Outcome.CONFIRMED, Outcome.RETURNED):
        effect, reason = Effect.CONTRADICTS, "The house has not sent it yet."
    elif (effect := _effect(transfer, outcome)) == Effect.APPLIED:
        _apply(transfer, outcome, cut(reason, 200), is_vouched_for=not via)
    return keep(reference, transfer, effect, outcome=outcome, reason=reason)


def keep(reference: str, transfer: Transfer | None, effect: str, *, reason: str = "", **said: Any) -> Reply:
    return Reply.objects.create(
        reference=reference[:200],
        transfer=transfer,
        reason=cut(reason, 200),
        effect=effect,
        received_at=clock.now(),
        **said,
    )


def _effect(transfer: Transfer, outcome: str) -> Reply.Effect:
    status = transfer.status
    if outcome in (Outcome.PENDING, status) or (outcome, status) == (
        Outcome.CONFIRMED,
        Transfer.Status.RETURNED,
    ):
        return Effect.NONE
    if (outcome, status) == (Outcome.RETURNED, Transfer.Status.CONFIRMED):
        return Effect.NONE if returns.has_come_back(transfer) else Effect.APPLIED
    return Effect.APPLIED if status == Transfer.Status.SENT else Effect.CONTRADICTS


def _apply(transfer: Transfer, outcome: str, reason: str, *, is_vouched_for: bool) -> None:
    if is_vouched_for:  # so that the simulator's next statement says what staff have said
        tally.note(transfer, is_refused=outcome == Outcome.REFUSED)
        if outcome == Outcome.RETURNED:
            tally.note(transfer, is_return=True)
    if outcome == Outcome.RETURNED:
        returns.come_back(transfer, reason)
        return
    transfer.status, transfer.reason, transfer.answered_at = outcome, reason, clock.now()
    transfer.save()
    outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)


def post(transfer: Transfer, *, book: str, owner: str) -> None:
    """Enter a confirmed transfer in the ledger, against the book that it was for."""
    asset, quantity = transfer.lot
    books.enter(transfer.key, transfer.description, quantity * transfer.sign, asset, book=book, owner=owner)
    if transfer.ground == Transfer.Ground.INCOME:
        breaks.look_again()


def witnessed(postings: Iterable[Posting]) -> list[Posting]:
    """For an entry that records what happened outside on no order, such as interest. It gives the postings back."""
    postings = list(postings)
    tally.witness(postings)
    breaks.look_again()
    return postings
