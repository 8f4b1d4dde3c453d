"""Posting to the double-entry ledger, and checking it."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum

from core import money
from core.db import sql
from core.models import Balance, Entry, Line


class Posting(NamedTuple):
    book: str
    owner: str
    amount: Decimal
    asset: str = money.CASH


@transaction.atomic
def post(*, key: str, day: date, description: str, postings: Iterable[Posting]) -> None:
    """Post one entry. The database refuses a second with the same key, and one that does not balance."""
    lines = [posting for posting in postings if posting.amount]
    if any(line.amount != money.rounded(line.amount) for line in lines):
        raise ArithmeticError(f"Entry {key} holds a fraction of a centavo")
    if lines:
        entry = Entry.objects.create(key=key, business_date=day, description=description)
        sql.insert(Line, ("entry", *Posting._fields), ((entry.pk, *line) for line in lines))


def balance(book: str, owner: str = "", asset: str = money.CASH) -> Decimal:
    found = Balance.objects.filter(book=book, owner=owner, asset=asset).first()
    return found.amount if found else money.ZERO


def breaches(since: date = date.min) -> Iterator[str]:
    """Of the entries dated from then on, and of the balances that those have changed."""
    sums = (
        Line.objects.filter(entry__business_date__gte=since)
        .values_list("entry__key", "asset")
        .annotate(total=Sum("amount"))
    )
    for key, asset, total in sums.exclude(total=0):
        yield f"Ledger entry {key} is out of balance by {total} {asset}"
    changed = """
        (owner, book) IN (
            SELECT owner, book FROM core_line JOIN core_entry entry ON entry.id = entry_id WHERE business_date >= %(since)s
        )
    """
    which = "true" if since == date.min else changed
    for book, owner, asset, kept, summed in sql.rows(
        f"""
        SELECT book, owner, asset, coalesce(amount, 0), coalesce(total, 0)
        FROM (SELECT * FROM core_balance WHERE {which}) balances
        FULL JOIN (SELECT book, owner, asset, sum(amount) total FROM core_line WHERE {which} GROUP BY 1, 2, 3) lines
            USING (book, owner, asset)
        WHERE coalesce(amount, 0) <> coalesce(total, 0)
        """,
        since=since,
    ):
        yield f"The balance of {book} {owner} is {kept} {asset}, but its lines sum to {summed}"
