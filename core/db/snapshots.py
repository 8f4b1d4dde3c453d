"""Reference data is read into frozen snapshots, which a process keeps until the tables change."""

from core.db import sql


def stamp(*names: str) -> str:
    """A cache key that differs after any write to the tables that carry these stamps."""
    query = "SELECT string_agg(token::text, ' ' ORDER BY name) FROM core_stamp WHERE name = ANY(%(names)s)"
    return sql.value(query, names=list(names)) or ""
