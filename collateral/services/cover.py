"""Keeping each account's cover current. The caller holds the clearing members' locks, or the day's."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from core import locks, sql
from members.selectors import lock_name


def lock(clearing_member_ids: Iterable[int]) -> None:
    locks.acquire([locks.DAY], shared=True)
    locks.acquire(map(lock_name, clearing_member_ids))


def require(figures: Mapping[int, tuple[Decimal, Decimal]], *, and_no_other: bool = False) -> None:
    """Set the margin of these accounts, and what they owe since the close."""
    if and_no_other:
        sql.execute(
            """
            UPDATE collateral_cover SET margin = 0, owed = 0
            WHERE (margin <> 0 OR owed <> 0) AND account_id NOT IN (SELECT unnest(%(ids)s::bigint[]))
            """,
            ids=list(figures),
        )
    store(("margin", "owed"), figures)


def set_unpaid(amounts: Mapping[int, Decimal]) -> None:
    store(("unpaid",), {account: (amount,) for account, amount in amounts.items()})


def store(columns: Sequence[str], rows: Mapping[int, Sequence[Decimal]]) -> None:
    if not rows:
        return
    kept, new = (
        ", ".join(f"{table}.{name}" for name in columns) for table in ("collateral_cover", "excluded")
    )
    sql.execute(
        f"""
        INSERT INTO collateral_cover (account_id, {", ".join(columns)})
        SELECT * FROM unnest(%(ids)s::bigint[], {", ".join(f"%({name})s::numeric[]" for name in columns)})
        ON CONFLICT (account_id) DO UPDATE SET ({", ".join(columns)}) = ROW({new})
        WHERE ROW({kept}) <> ROW({new})
        """,
        ids=list(rows),
        **{name: [row[place] for row in rows.values()] for place, name in enumerate(columns)},
    )
