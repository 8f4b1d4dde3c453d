"""Keeping each account's cover current. The caller holds the clearing members' locks, or the day's."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from collateral.models import Purpose
from core import locks, money, sql
from core.models import Balance
from members.models import Account
from members.selectors import lock_name

VALUES = {purpose.value: purpose.name.lower() for purpose in Purpose}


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
    _store(("margin", "owed"), figures)


def set_unpaid(amounts: Mapping[int, Decimal]) -> None:
    _store(("unpaid",), {account: (amount,) for account, amount in amounts.items()})


def revalue(account_ids: Iterable[int]) -> None:
    """Set what these accounts' collateral counts for."""
    accounts = dict(Account.objects.filter(pk__in=list(account_ids)).values_list("code", "pk"))
    values = {pk: dict.fromkeys(VALUES, money.ZERO) for pk in accounts.values()}
    for held in Balance.objects.filter(owner__in=accounts, book__in=VALUES, asset=money.CASH):
        values[accounts[held.owner]][held.book] = -held.amount
    _store(list(VALUES.values()), {pk: list(value.values()) for pk, value in values.items()})


def _store(columns: Sequence[str], rows: Mapping[int, Sequence[Decimal]]) -> None:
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
