"""What a file from the bank or the depository holds, whether it comes through the gateway or from staff."""

from pathlib import PurePath

from core import locks
from core.errors import Invalid
from core.imports import Import
from core.tables import Source
from gateways import answers
from gateways.iso20022 import documents, replies, statements
from gateways.models import Reply, Statement
from gateways.reconciliation import depository, pages

TABLES = (".csv", ".xlsx")


def take(source: Source, *, via: str) -> None:
    """The caller has a transaction, and undoes it if this is refused."""
    if PurePath(source.name).suffix.lower() in TABLES:
        held, day = depository.read(source)
        depository.take(held, name=source.name, day=day)
        return
    found = documents.messages(source.content)
    stated = statements.pages(found)
    said = [] if stated and not any(kind in replies.READERS for kind, _ in found) else replies.answers(found)
    if stated or any(answer.outcome == Reply.Outcome.RETURNED for answer in said):
        locks.acquire([locks.DAY])  # before any transfer's row
    for answer in said:
        answers.take(answer, via=via)
    for page in stated:
        pages.take(page, via=via)


def load_statement(file: Import) -> None:
    stated = statements.pages(documents.messages(file.source.content))
    if not stated:
        raise Invalid(f"{file.source.name} is no camt.053 statement.")
    for page in stated:
        statement = pages.take(page)
        balance = "" if page.closing is None else f" · {page.closing:,}"
        file.count("new" if statement else "unchanged", f"{page.name} · {page.day}{balance}")
        file.preview += [
            f"{line.amount:,} · {' '.join(line.references)} {line.text}".strip()
            for line in page.lines[:1000]
            if statement and line.is_booked
        ]
        _tell(file, statement)


def load_holdings(file: Import) -> None:
    held, day = depository.read(file.source, file.options)
    statement = depository.take(held, name=PurePath(file.source.name).name, day=day)
    for asset, quantity in held.items():
        file.count("new" if statement else "unchanged", f"{quantity:,} {asset}")
    _tell(file, statement)


def _tell(file: Import, statement: Statement | None) -> None:
    if statement and not statement.matched_at:
        file.notes.append("The statement waits for its other pages.")
    file.notes += map(str, statement.breaks.filter(ended_at=None).order_by("pk")[:20] if statement else ())
