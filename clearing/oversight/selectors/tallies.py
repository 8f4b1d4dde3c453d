"""The accounts' backtests over the year up to the last close, as a job has stored them."""

from datetime import date, timedelta
from typing import Any

from clearing.oversight.models import TalliedYear
from clearing.oversight.selectors.backtest import Tally
from core.db import sql
from members import selectors as members

YEAR = timedelta(days=365)


def start(last: date) -> date:
    return last - YEAR


def latest() -> tuple[date, int] | None:
    """The last close and the last mark. All else that a trial reads is fixed once it is published."""
    [(last, mark)] = sql.rows(
        "SELECT max(date), (SELECT coalesce(max(id), 0) FROM trades_mark) FROM day_close"
    )
    return (last, mark) if last else None


def are_current() -> bool:
    return latest() in TalliedYear.objects.filter(done_through=None).values_list("last", "mark")


def worst(user: Any, most: int | None = None) -> list[Tally]:
    """Those with most breaches first. Each member's are read in the order of an index, so no others are touched."""
    rows = sql.rows(
        """
        SELECT own.* FROM unnest(%(members)s::bigint[]) member, LATERAL (
            SELECT name, days, trials, breaches, largest FROM oversight_accounttally
            WHERE member_id = member ORDER BY breaches DESC, name, days LIMIT %(most)s
        ) own
        ORDER BY breaches DESC, name, days LIMIT %(most)s
        """,
        members=list(members.members(user).values_list("pk", flat=True)),
        most=most,
    )
    return [Tally(*row) for row in rows]
