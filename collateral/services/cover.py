"""Keeping each account's cover current. The caller holds the clearing members' locks, or the day's."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from core.db import locks, sql, texts
from members.among import EVERYONE, Among
from members.models import Account
from members.selectors import lock_name

_catching_up: list[Callable[[int], None]] = []


def lock(clearing_member_ids: Iterable[int]) -> None:
    locks.acquire([locks.DAY], shared=True)
    locks.acquire(map(lock_name, clearing_member_ids))


def locked(account_id: int) -> Account:
    """The account as it is once its clearing member is locked. A change of clearer holds the day."""
    locks.acquire([locks.DAY], shared=True)
    rows = Account.objects.select_related("member__clearer")
    locks.acquire([lock_name(rows.get(pk=account_id).member.clearing_member_id)])
    return rows.get(pk=account_id)


def catching_up(bring: Callable[[int], None]) -> Callable[[int], None]:
    """Register how a clearing member's requirements are brought up to the latest prices, which only clearing knows."""
    _catching_up.append(bring)
    return bring


def catch_up(clearing_member_id: int) -> None:
    """Before anything leaves on the strength of a requirement. The caller holds the member's lock."""
    for bring in _catching_up:
        bring(clearing_member_id)


def require_nothing(account_ids: Collection[int]) -> None:
    if account_ids:
        where = Among(only=account_ids).where()
        sql.execute(
            f"UPDATE collateral_cover SET margin = 0, owed = 0 WHERE (margin <> 0 OR owed <> 0) AND {where}"
        )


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


def set_unvalued(causes: Mapping[int, str], *, and_no_other: bool = False, among: Among = EVERYONE) -> None:
    """Say why these accounts cannot be valued. An empty cause says that one can be again."""
    if and_no_other or causes:
        sql.execute(
            f"""
            UPDATE collateral_cover cover SET unvalued = given.cause
            FROM (
                SELECT * FROM unnest(%(ids)s::bigint[], %(causes)s::text[]) named(account_id, cause)
                UNION ALL SELECT account_id, '' FROM collateral_cover
                WHERE %(all)s AND unvalued <> '' AND {among.where()}
                    AND account_id NOT IN (SELECT unnest(%(ids)s::bigint[]))
            ) given
            WHERE cover.account_id = given.account_id AND unvalued <> given.cause
            """,
            ids=sql.array(causes),
            causes=[texts.pack(one) for one in causes.values()],
            all=and_no_other,
        )


def require_afresh(margins: str, unpaid: str, among: Among, **parameters: Any) -> None:
    """After a close nothing is owed since it. The queries give accounts with their margins, and with what they owe."""
    _store(
        ("margin", "owed", "unpaid"),
        f"""
        SELECT account_id, sum(margin), 0, sum(unpaid) FROM (
            SELECT *, 0 FROM ({margins}) margins
            UNION ALL SELECT account_id, 0, amount FROM ({unpaid}) unpaid(account_id, amount)
            UNION ALL SELECT account_id, 0, 0 FROM collateral_cover WHERE {among.where()}
        ) figures(account_id, margin, unpaid) GROUP BY 1
        """,
        among,
        **parameters,
    )


def set_unpaid(query: str, **parameters: Any) -> None:
    """The query gives accounts, and what each owes."""
    _store(("unpaid",), query, **parameters)


def store(columns: Sequence[str], rows: Mapping[int, Sequence[Any]], among: Among = EVERYONE) -> None:
    """Naming accounts that the rows are `among` spares reading the others."""
    if rows:
        arrays = {name: sql.array(row[place] for row in rows.values()) for place, name in enumerate(columns)}
        casts = ", ".join(f"%({name})s::numeric[]" for name in columns)
        _store(
            columns, f"SELECT * FROM unnest(%(ids)s::bigint[], {casts})", among, ids=sql.array(rows), **arrays
        )


def _store(columns: Sequence[str], query: str, among: Among = EVERYONE, **parameters: Any) -> None:
    """An update, and an insert for the few that have no row, take half the time of an upsert."""
    names = ", ".join(columns)
    kept, new = (", ".join(f"{table}.{name}" for name in columns) for table in ("cover", "given"))
    sql.execute(
        f"""
        WITH given (account_id, {names}) AS ({query}), changed AS (
            UPDATE collateral_cover cover SET ({names}) = ROW({new}) FROM given
            WHERE cover.account_id = given.account_id AND {among.where("cover.account_id")} AND ROW({kept}) <> ROW({new})
        )
        INSERT INTO collateral_cover (account_id, {names}, member_id)
        SELECT *, (SELECT member_id FROM members_account WHERE id = account_id) FROM given
        WHERE NOT EXISTS (SELECT FROM collateral_cover WHERE account_id = given.account_id AND {among.where()})
        """,
        **parameters,
    )
