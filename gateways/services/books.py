"""The ledger's two books of what is held outside."""

from datetime import date
from decimal import Decimal

from core import clock, ledger, money
from core.db import sql
from core.models import Book
from gateways.models import Transfer

OPENING = "opening:"  # begins the key of each entry that brings another system's collateral


def opened_on() -> date | None:
    """The close as of which that came. A file that was replaced adds up to nothing on its day."""
    query = """
        SELECT business_date FROM core_entry entry JOIN core_line ON entry_id = entry.id
        WHERE key LIKE %(key)s AND book IN ('bank', 'depository') GROUP BY 1, asset HAVING sum(amount) <> 0
    """
    return sql.value(query, key=f"{OPENING}%")


def enter(key: str, description: str, amount: Decimal, asset: str, *, book: str, owner: str = "") -> None:
    """A positive amount has come to the house."""
    held_at = Book.BANK if asset == money.CASH else Book.DEPOSITORY
    postings = [ledger.Posting(held_at, "", amount, asset), ledger.Posting(book, owner, -amount, asset)]
    ledger.post(key=key, day=clock.today(), description=description, postings=postings)


def unposted() -> list[Transfer]:
    """Those that are confirmed, and on their way to the ledger."""
    return sql.records(
        Transfer,
        """
        id IN (SELECT (arguments ->> 'transfer_id')::bigint FROM core_job) AND status = 'confirmed'
            AND NOT EXISTS (SELECT FROM core_entry WHERE key = 'transfer:' || reference)
        """,
    )
