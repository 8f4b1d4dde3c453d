"""The one locking helper: named locks that last until the transaction ends.

Take the day's lock before any other, and all the locks of one kind in one call. Keys are sorted,
so two callers cannot deadlock on them.
"""

import hashlib
from collections.abc import Callable, Iterable

from django.db import OperationalError, connection
from psycopg.errors import LockNotAvailable

from core import limits
from core.errors import Busy

TIMEOUT = f"{limits.LOCK}s"

# The close holds this alone. Whatever changes positions or collateral shares it.
DAY = "day"

# Each is called once the day's lock is had, to finish work that nobody may see half done.
on_taking_the_day: list[Callable[[], None]] = []


def acquire(names: Iterable[str], *, shared: bool = False) -> None:
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    keys = sorted({_key(name) for name in names})
    try:
        with connection.cursor() as cursor:
            cursor.execute(
                f"SET LOCAL lock_timeout = '{TIMEOUT}'; SELECT {function}(key) FROM unnest(%s::bigint[]) key",
                [keys],
            )
    except OperationalError as error:
        if isinstance(error.__cause__, LockNotAvailable):
            raise Busy("The books are busy. Try again shortly.") from error
        raise
    if _key(DAY) in keys:
        for finish in on_taking_the_day:
            finish()


def try_each(names: Iterable[str]) -> set[str]:
    """Those that could be had at once. It never waits, so it needs no order."""
    wanted = {_key(name): name for name in names}
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT key FROM unnest(%s::bigint[]) key WHERE pg_try_advisory_xact_lock(key)", [list(wanted)]
        )
        return {wanted[key] for (key,) in cursor.fetchall()}


def try_acquire(name: str) -> bool:
    return bool(try_each([name]))


def _key(name: str) -> int:
    if not connection.in_atomic_block:
        raise RuntimeError("A lock outside a transaction would be gone at once.")
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
