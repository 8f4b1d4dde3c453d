"""What a file from the bank or the depository holds, whether it comes through the gateway or from staff."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from django.db import InterfaceError, OperationalError, transaction

from core.db import locks
from core.errors import Busy, Invalid, Refused, cause
from core.facts import dotted, joined, say
from core.tables import Source
from core.tables.loading import Import
from gateways.iso20022 import documents, replies, statements
from gateways.models import Reply, Statement
from gateways.services import answers, transfers
from gateways.services.reconciliation import depository, pages

log = logging.getLogger(__name__)

TABLES = (".csv", ".xlsx")


@contextmanager
def apart(name: str) -> Iterator[list[Reply]]:
    """What fails inside is undone and kept for staff, and holds up nothing else. The list then has its record."""
    kept: list[Reply] = []
    try:
        with transaction.atomic():
            yield kept
    except Busy, OperationalError, InterfaceError:
        raise  # no fault of the file's, which is read again
    except Exception as error:
        if not isinstance(error, Refused):
            log.exception("%s could not be taken", name)
        said = cause(error)
        reason = said if said.isprintable() else said.encode(errors="replace").decode()
        kept.append(transfers.keep(name, None, Reply.Effect.UNREADABLE, reason=reason))


def take(source: Source, *, via: str) -> None:
    """The caller has a transaction, and undoes it if this is refused."""
    if PurePath(source.name).suffix.lower() in TABLES:
        held, day = depository.read(source)
        depository.take(held, name=source.name, day=day)
        return
    found = documents.messages(source.content)
    kinds = {kind for kind, _ in found}
    if "camt.053" not in kinds:
        _take_replies(found, via)
    elif kinds.isdisjoint(replies.READERS):
        _take_statements(found, via)
    else:
        locks.acquire([locks.DAY])
        for step in (_take_replies, _take_statements):
            with apart(source.name):
                step(found, via)


def _take_replies(found: list[tuple[str, Any]], via: str) -> None:
    said = replies.answers(found)
    if any(answer.outcome == Reply.Outcome.RETURNED for answer in said):
        locks.acquire([locks.DAY])  # before any transfer's row
    for answer in said:
        with apart(answer.reference):
            answers.take(answer, via=via)


def _take_statements(found: list[tuple[str, Any]], via: str) -> None:
    stated = statements.pages(found)
    if not stated:
        raise Invalid("It is no pacs.002, pacs.004, sese.024, sese.025 or camt.053.")
    locks.acquire([locks.DAY])
    for page in stated:
        pages.take(page, via=via)


def load_statement(file: Import) -> None:
    stated = statements.pages(documents.messages(file.source.content))
    if not stated:
        raise Invalid(say("{name} is no camt.053 statement.", name=file.source.name))
    for page in stated:
        statement = pages.take(page)
        balance = None if page.closing is None else say("{amount:,$}", amount=page.closing)
        heading = dotted(say("{name} · {day}", name=page.name, day=page.day), balance)
        file.count("new" if statement else "unchanged", heading)
        file.preview += [_described(line) for line in page.lines[:1000] if statement and line.is_booked]
        _tell(file, statement)


def _described(line: statements.Line) -> str:
    """To the letter, since a waiting proposal holds it and must find it unchanged."""
    return joined(
        " ", (say("{amount:,$} ·", amount=line.amount), f"{' '.join(line.references)} {line.text}".rstrip())
    )


def load_holdings(file: Import) -> None:
    held, day = depository.read(file.source, file.options)
    statement = depository.take(held, name=PurePath(file.source.name).name, day=day)
    for asset, quantity in held.items():
        file.count(
            "new" if statement else "unchanged", say("{quantity:,} {asset}", quantity=quantity, asset=asset)
        )
    _tell(file, statement)


def _tell(file: Import, statement: Statement | None) -> None:
    if statement and not statement.matched_at:
        file.notes.append("The statement waits for its other pages.")
    file.notes += map(str, statement.breaks.filter(ended_at=None).order_by("pk")[:20] if statement else ())
