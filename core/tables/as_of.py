"""A file that stands at one close. If its title or its rows say which, they must all say that one."""

from datetime import date

from core.facts import say
from core.tables import stated
from core.tables.columns import Column, Kind
from core.tables.problems import BadFile, Problems
from core.tables.reader import Row, Table

COLUMN = Column("date", Kind.DATE, ("fecha", "fecha de corte", "fecha de cierre"), required=False)


def check_title(table: Table, day: date, problems: Problems) -> None:
    """A period stands at its last day."""
    titled = [one._replace(role="close") if one.role == "last" else one for one in table.titled]
    if clash := stated.against(titled, [day]):
        cause = say(
            "The title says “{title}”, and the close is that of {day}.", title=clash[0][:150], day=day
        )
        problems.add(table.header_row, None, cause)


def titled_day(table: Table) -> date | None:
    """The one day that its titles give to a table with no dates."""
    own = stated.of_figures(table.titled)
    days = {day for one in own for day in one.days}
    if len(days) > 1:
        raise BadFile(
            say(
                "{name} says “{title}”, which is not one day. Write it as 2024-03-13.",
                name=table.name,
                title=own[0].title[:150],
            )
        )
    return days.pop() if days else None


def rows(table: Table, day: date | None, problems: Problems) -> list[Row]:
    """With no `day`, the first that a row gives: the rows of two closes cannot be added together."""
    if day:
        check_title(table, day, problems)
    day, kept = day or next((row["date"] for row in table if row["date"]), None), []
    for row in table:
        if day and row["date"] not in (None, day):
            cause = say("This row is of {date}, and the close is that of {day}.", date=row["date"], day=day)
            problems.add(row.number, "date", cause)
        else:
            kept.append(row)
    return kept
