"""A file that stands at one close. If its rows say which, they must all say that one."""

from collections.abc import Iterable
from datetime import date

from core.facts import say
from core.tables.columns import Column, Kind
from core.tables.problems import Problems
from core.tables.reader import Row

COLUMN = Column("date", Kind.DATE, ("fecha", "fecha de corte", "fecha de cierre"), required=False)


def rows(table: Iterable[Row], day: date | None, problems: Problems) -> list[Row]:
    kept = []
    for row in table:
        if day and row["date"] not in (None, day):
            cause = say("This row is of {date}, and the close is that of {day}.", date=row["date"], day=day)
            problems.add(row.number, "date", cause)
        else:
            kept.append(row)
    return kept
