"""A payment that comes back. The app that it was made for reopens what it had settled, if it still can."""

from collections.abc import Callable
from dataclasses import dataclass

from django.utils.translation import gettext_noop

from core import clock, money, outbox
from core.facts import say
from core.models import Book, Entry, Line
from gateways.models import Break, Transfer
from gateways.services import books, breaks
from members.services import events


@dataclass(frozen=True)
class Return:
    transfer: Transfer
    book: str  # where the payment was entered
    owner: str

    def undo(self, owner: str | None = None) -> None:
        """Take it out of the ledger. From now on it counts as refused."""
        transfer = self.transfer
        _reverse(transfer, self.book, self.owner if owner is None else owner)
        transfer.status, transfer.answered_at = Transfer.Status.RETURNED, clock.now()
        transfer.save(update_fields=["status", "answered_at", "reason"])
        if transfer.on_answer:
            outbox.enqueue(transfer.on_answer, transfer_id=transfer.pk)


Reopener = Callable[[Return], bool]
_reopeners: list[Reopener] = []


def reopener(reopen: Reopener) -> Reopener:
    """Register a function that calls `undo` and says so, if the payment is one of its own. It runs holding the day."""
    _reopeners.append(reopen)
    return reopen


def has_come_back(transfer: Transfer) -> bool:
    return Entry.objects.filter(key=transfer.return_key).exists()


def come_back(transfer: Transfer, reason: str) -> None:
    """The caller holds the day."""
    amount, transfer.reason = transfer.quantity * transfer.sign, reason
    line = Line.objects.filter(entry__key=transfer.key).exclude(book=Book.BANK).first()
    if line is None:  # it had settled nothing yet, and the statement will show it both ways
        books.enter(transfer.key, transfer.description, amount, money.CASH, book=Book.SUSPENSE)
        Return(transfer, Book.SUSPENSE, "").undo()
    elif not any(reopen(Return(transfer, line.book, line.owner)) for reopen in _reopeners):
        _reverse(transfer, Book.SUSPENSE, "")
        facts = {"date": clock.today(), "amount": -amount, "reference": transfer.reference}
        breaks.find(Break.Kind.RETURNED, transfer.reference, transfer=transfer, **facts)
    breaks.look_again()
    if transfer.member:
        events.tell(
            [transfer.member],
            "transfer.returned",
            gettext_noop("{what}: the payment of {amount} has come back. {reason}"),
            what=transfer.description,
            amount=transfer.quantity,
            reason=reason,
        )


def _reverse(transfer: Transfer, book: str, owner: str) -> None:
    amount, description = (
        -transfer.quantity * transfer.sign,
        say("Came back: {description}", description=transfer.description),
    )
    books.enter(transfer.return_key, description, amount, money.CASH, book=book, owner=owner)
