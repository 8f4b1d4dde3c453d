"""Reference data is read into frozen snapshots, which a process keeps until the tables change."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from core.db import sql

_held: ContextVar[dict[str, Any] | None] = ContextVar("held", default=None)


def stamp(*names: str) -> str:
    """A cache key that differs after any write to the tables that carry these stamps."""
    query = "SELECT string_agg(token::text, ' ' ORDER BY name) FROM core_stamp WHERE name = ANY(%(names)s)"
    return value(query, names=list(names)) or ""


@contextmanager
def held() -> Iterator[None]:
    """For a page that only reads: inside, each stamp and the simulated time are asked for once."""
    token = _held.set({})
    try:
        yield
    finally:
        _held.reset(token)


def value(query: str, **parameters: Any) -> Any:
    if (known := _held.get()) is None:
        return sql.value(query, **parameters)
    if (key := query + repr(parameters)) not in known:
        known[key] = sql.value(query, **parameters)
    return known[key]
