"""Keeping each account's cover current. The caller holds the clearing members' locks, or the day's."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from core.db import locks, sql, texts
from members.models import Account
from members.selectors import lock_name


def lock(clearing_member_ids: Iterable[int]) -> None:
    locks.acquire([locks.DAY], shared=True)
    locks.acquire(map(lock_name, clearing_member_ids))


def locked(account_id: int) -> Account:
    """The account as it is once its clearing member is locked. A change of clearer holds the day."""
    locks.acquire([locks.DAY], shared=True)
    rows = Account.objects.select_related("member__clearer")
    locks.acquire([lock_name(rows.get(pk=account_id).member.clearing_member_id)])
    return rows.get(pk=account_id)


def require(figures: Mapping[int, tuple[Decimal, Decimal]], *, and_no_other: bool = False) -> None:
    """Set the margin of these accounts, and what they owe since the close."""
    if and_no_other:
        sql.execute(
            """
            UPDATE collateral_cover SET margin = 0, owed = 0
            WHERE (margin <> 0 OR owed <> 0) AND account_id NOT IN (SELECT unnest(%(ids)s::bigint[]))
            """,
            ids=sql.array(figures),
        )
    store(("margin", "owed"), figures)


def set_unvalued(causes: Mapping[int, str], *, and_no_other: bool = False) -> None:
    """Say why these accounts cannot be valued. An empty cause says that one can be again."""
    if and_no_other or causes:
        sql.execute(
            """
            UPDATE collateral_cover cover SET unvalued = given.cause
            FROM (
                SELECT * FROM unnest(%(ids)s::bigint[], %(causes)s::text[]) named(account_id, cause)
                UNION ALL SELECT account_id, '' FROM collateral_cover
                WHERE %(all)s AND unvalued <> '' AND account_id NOT IN (SELECT unnest(%(ids)s::bigint[]))
            ) given
            WHERE cover.account_id = given.account_id AND unvalued <> given.cause
            """,
            ids=sql.array(causes),
            causes=[texts.pack(one) for one in causes.values()],
            all=and_no_other,
        )


def set_unpaid(query: str, **parameters: Any) -> None:
    """The query gives accounts, and what each owes."""
    _store(("unpaid",), query, **parameters)


def store(columns: Sequence[str], rows: Mapping[int, Sequence[Decimal]]) -> None:
    if rows:
        arrays = {name: sql.array(row[place] for row in rows.values()) for place, name in enumerate(columns)}
        casts = ", ".join(f"%({name})s::numeric[]" for name in columns)
        _store(columns, f"SELECT * FROM unnest(%(ids)s::bigint[], {casts})", ids=sql.array(rows), **arrays)


def _store(columns: Sequence[str], query: str, **parameters: Any) -> None:
    """An update, and an insert for the few that have no row, take half the time of an upsert."""
    names = ", ".join(columns)
    kept, new = (", ".join(f"{table}.{name}" for name in columns) for table in ("cover", "given"))
    sql.execute(
        f"""
        WITH given (account_id, {names}) AS ({query}), changed AS (
            UPDATE collateral_cover cover SET ({names}) = ROW({new}) FROM given
            WHERE cover.account_id = given.account_id AND ROW({kept}) <> ROW({new})
        )
        INSERT INTO collateral_cover (account_id, {names}, member_id)
        SELECT *, (SELECT member_id FROM members_account WHERE id = account_id) FROM given
        WHERE NOT EXISTS (SELECT FROM collateral_cover WHERE account_id = given.account_id)
        """,
        **parameters,
    )
