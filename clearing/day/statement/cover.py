"""Each account's collateral, from the ledger, and its margin."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from clearing.day.statement.line import Line
from clearing.day.statement.scope import OWN, Scope
from collateral.models import Purpose
from core import money
from core.db import sql
from gateways.services import books

# What a ledger entry is, by the start of its key. Its description is left out, as it may name another member's account.
KINDS = {
    "request": "substitution",
    "return": "return",
    "margin-paid": "margin-paid",
    "margin-returned": "margin-returned",
    "set-off": "set-off",
    "income": "income",
    "conversion": "conversion",
    "follow": "segment",
    "port": "port",
    "default": "default",
    "break": "break",
}
NAMED = ("transfer", "return", "request")  # the rest of these keys is a reference that the member knows

# It opens with today's balance less all that came after the last close, so the usual statement reads no history.
ROWS = f"""
    WITH {OWN}, later AS (
        SELECT member, account, book, asset, amount, line.id, entry_id, business_date, key
        FROM core_line line JOIN own ON account = owner JOIN core_entry entry ON entry.id = entry_id
        WHERE entry_id > %(after)s AND entry.id > %(after)s AND book = ANY(%(books)s) AND key NOT LIKE %(brought)s
    )
    SELECT member, account, book, asset, -sum(amount), NULL::bigint id, NULL::bigint, NULL::date, NULL FROM (
        SELECT member, account, book, asset, amount FROM core_balance JOIN own ON account = owner WHERE book = ANY(%(books)s)
        UNION ALL SELECT member, account, book, asset, -amount FROM later
    ) parts GROUP BY 1, 2, 3, 4 HAVING sum(amount) <> 0
    UNION ALL SELECT member, account, book, asset, -amount, id, entry_id, business_date, key FROM later
    WHERE entry_id <= %(last)s
    ORDER BY account, book, asset, id NULLS FIRST
"""


def collateral(scope: Scope) -> Iterator[Line]:
    bounds = {"after": scope.before.last_entry, "last": scope.close.last_entry}
    rows = sql.stream(ROWS, books=Purpose.values, brought=f"{books.OPENING}%", **bounds, **scope.parameters)
    for (member, account, purpose, asset), own in groupby(rows, itemgetter(0, 1, 2, 3)):
        held = money.ZERO
        pocket = Line("collateral", "opening", member, account, item=asset, purpose=purpose, quantity=held)
        for place, (*_, quantity, _, entry, date, key) in enumerate(own):
            held += quantity
            if place == 0:
                yield pocket if key else pocket._replace(quantity=held)
            if key:
                kind, reference = _named(key, quantity)
                yield pocket._replace(
                    kind=kind, date=date, number=entry, reference=reference, quantity=quantity
                )
        yield pocket._replace(kind="closing", quantity=held)


def _named(key: str, quantity: Decimal) -> tuple[str, str | None]:
    start, _, rest = key.partition(":")
    return kind_of(start, quantity), rest if start in NAMED else None


def kind_of(start: str, quantity: Decimal) -> str:
    """Of a movement whose entry's key starts so."""
    return ("deposit" if quantity > 0 else "release") if start == "transfer" else KINDS.get(start, "other")


def margins(scope: Scope) -> Iterator[Line]:
    fields = ("account__member__code", "account__code", "margin", "collateral", "call", "unvalued")
    for member, account, margin, held, call, unvalued in scope.margins.values_list(*fields).iterator():
        yield Line("margin", "margin", member, account, amount=margin, description=unvalued or None)
        yield Line("margin", "collateral", member, account, amount=held)
        if called := max(margin - held, money.ZERO) - call:
            yield Line("margin", "called-before", member, account, amount=called)
        yield Line("margin", "call", member, account, amount=call)
