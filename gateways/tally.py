"""The simulated bank's and depository's own books.

They are rows, and are copied to a file in the home. A restore takes the rows back in time, and the file puts that right.
"""

import json
import uuid
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from pathlib import Path

from django.conf import settings
from django.db import transaction

from core import clock
from core.db import locks, sql
from core.ledger import Posting
from core.models import Balance, Book
from gateways.models import Link, SimulatedEntry, Transfer
from gateways.models.link import SIMULATOR
from gateways.services import books

LOCK = "simulator"  # a statement holds it alone
OUTSIDE = (Book.BANK, Book.DEPOSITORY)
FORGOTTEN = "Since the backup"  # in place of a party, until restored books tell of it again
KEPT = ("id", "at", "asset", "quantity", "reference", "party", "is_return")


def begin(link: Link) -> None:
    """It starts from what the books say is there."""
    link.journal = "" if settings.THROWAWAY else _new_journal()
    link.save()
    held = Balance.objects.filter(book__in=OUTSIDE).exclude(amount=0)
    now = clock.now()
    SimulatedEntry.objects.bulk_create(
        SimulatedEntry(at=now, asset=one.asset, quantity=one.amount, is_stated=True) for one in held
    )
    for transfer in books.unposted():
        note(transfer)


def note(transfer: Transfer, *, is_refused: bool = False, is_return: bool = False) -> bool:
    """Carry out an order, and say whether it was paid. A repeat moves nothing, and has the first one's answer."""
    locks.acquire([LOCK], shared=True)
    earlier = sql.value(
        "SELECT quantity FROM gateways_simulatedentry WHERE reference = %(reference)s AND is_return = %(is_return)s",
        reference=transfer.reference,
        is_return=is_return,
    )
    if earlier is not None:
        return bool(earlier)
    asset, quantity = transfer.lot
    _add(
        asset=asset,
        quantity=0 if is_refused else quantity * transfer.sign * (-1 if is_return else 1),
        reference=transfer.reference,
        party=transfer.member.code if transfer.member else "",
        is_return=is_return,
    )
    return not is_refused


def witness(postings: Iterable[Posting]) -> None:
    """What has happened outside on no order of the house's. Told again after a restore, it happens once."""
    for one in postings:
        if one.book in OUTSIDE and one.amount:
            same = SimulatedEntry.objects.filter(
                reference="", party=FORGOTTEN, asset=one.asset, quantity=one.amount
            )
            if not SimulatedEntry.objects.filter(pk__in=same.values("pk")[:1]).update(party=""):
                _add(asset=one.asset, quantity=one.amount)


def open_with(postings: Iterable[Posting]) -> None:
    """What was there before the books began. It is in the first statement's balance, and among no day's entries."""
    for one in postings:
        if one.book in OUTSIDE and one.amount:
            _add(asset=one.asset, quantity=one.amount, is_stated=True)


def catch_up(link: Link) -> None:
    """After a restore. The bank has forgotten nothing, and a simulated clock does not go back."""
    journal = Path(link.journal)
    if not journal.is_file():
        Link.objects.update(journal=_new_journal())
        return
    lines = journal.read_text().splitlines()
    rows = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]
    entries = [
        SimulatedEntry(
            **row | {"at": datetime.fromisoformat(row["at"]), "quantity": Decimal(row["quantity"])}
        )
        for row in rows
    ]
    for one in entries:
        one.party = one.party if one.reference else FORGOTTEN
    SimulatedEntry.objects.bulk_create(entries, ignore_conflicts=True, batch_size=5000)
    if clock.is_simulated():
        clock.set_to(max([clock.now(), *(one.at for one in entries)]))


def _add(**values: object) -> None:
    query = "SELECT journal FROM gateways_link WHERE gateway = %(simulator)s"
    if (journal := sql.value(query, simulator=SIMULATOR)) is None:
        return
    entry = SimulatedEntry.objects.create(at=clock.now(), **values)
    line = json.dumps({name: getattr(entry, name) for name in KEPT}, default=str)

    def copy() -> None:
        if journal and Path(journal).parent.is_dir():
            with Path(journal).open("a") as file:
                file.write(f"\n{line}")  # so that a line that was cut short spoils no other

    transaction.on_commit(copy, robust=True)


def _new_journal() -> str:
    return str(Path(settings.HOME, f"simulated-bank-{uuid.uuid4().hex[:8]}.jsonl"))
