"""From a column of cells to a column of values. The whole column decides how each cell is written."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils import timezone

from core.clock import BOGOTA
from core.db.fields import CODE, CODE_PATTERN
from core.facts import joined, say
from core.tables import dates, numbers
from core.tables.columns import LOST_LETTER, Column, Kind, fold
from core.tables.problems import Problems

MAX_TEXT = 200
PLACES = {Kind.WHOLE: 0, Kind.AMOUNT: 2, Kind.NUMBER: 8}
DATED = (Kind.DATE, Kind.TIME, Kind.EXPIRY)
GAPS = (
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "null",
    "nan",
    "none",
    "na",
    "n/a",
    "#n/a",
    "nd",
    "n/d",
    "#n/d",
    "n.d.",
    "n.d",
)
DAY_AND_MONTH = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d\d")
PLAIN_DECIMAL = re.compile(r"-?\d+[.,]\d+")
SHORTENED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")
ADVICE = {
    "decimal": "Say which is the decimal mark, with the option decimal: --decimal point or --decimal comma.",
    "dates": "Say which comes first, with the option dates: --dates dmy or --dates mdy.",
}


class Cells:
    def __init__(self, column: Column, heading: str, cells: list[tuple[int, Any]]) -> None:
        self.column = column
        self.heading = heading
        if column.gaps:
            cells = [(row, "" if str(cell).lower() in GAPS else cell) for row, cell in cells]
        self.cells = cells
        self.unread: set[int] = set()  # the rows for which `values` gave nothing, though it should have
        self.option = "decimal" if column.kind in PLACES else "dates" if column.kind in DATED else None
        self.readings = {cell: readings(column, cell) for cell in {cell for _, cell in cells if cell != ""}}

    def proofs(self) -> set[str]:
        """The styles that some cell can be read in and no other."""
        return {next(iter(found)) for found in self.readings.values() if len(found) == 1} - {""}

    def in_doubt(self) -> bool:
        return any(len({*found.values()}) > 1 for found in self.readings.values())

    def _swapped(self) -> set[Any]:
        """A spreadsheet that expects the other order converts the dates up to the 12th, and leaves the rest as text."""
        typed = {cell for cell in self.readings if isinstance(cell, str) and DAY_AND_MONTH.match(cell)}
        if not typed or any(len(self.readings[cell]) > 1 for cell in typed):
            return set()
        days = {cell: found.get("dmy") for cell, found in self.readings.items() if cell not in typed}
        converted = {cell: day for cell, day in days.items() if isinstance(day, date)}
        if any(day.day > 12 for day in converted.values()):
            return set()
        if self.column.kind is Kind.EXPIRY and all(day.day == 1 for day in converted.values()):
            return set()  # months, which a spreadsheet turns into their first days
        return {cell for cell, day in converted.items() if day.day != day.month}

    def _unmarked(self) -> set[Any]:
        """A spreadsheet that expects the other decimal mark makes 93125 of 93.125, and leaves 93.12 as text."""
        typed = [
            found
            for cell, found in self.readings.items()
            if isinstance(cell, str) and PLAIN_DECIMAL.fullmatch(cell)
        ]
        converted = {cell for cell in self.readings if isinstance(cell, int | float)}
        if not typed or any(len(found) > 1 for found in typed) or any(cell % 1 for cell in converted):
            return set()
        return {cell for cell in converted if abs(cell) >= 1000}

    def _spoilt(self) -> dict[Any, str]:
        """The cells that an earlier saving of the file has changed, each with how."""
        causes: dict[Any, str] = {}
        for cell in self._swapped() if self.option == "dates" else ():
            causes[cell] = say(
                "{cell} may have its day and month swapped: a spreadsheet converted the dates up to "
                "the 12th, and left the rest as text. Load the file as it was published.",
                cell=_shown(cell),
            )
        for cell in self._unmarked() if self.column.kind is Kind.NUMBER else ():
            causes[cell] = say(
                "{cell} may have lost its decimal mark: a spreadsheet converted some of these numbers, "
                "and left the rest as text. Load the file as it was published.",
                cell=_shown(cell),
            )
        for cell in self.readings if self.column.kind is Kind.TEXT else ():
            if LOST_LETTER.search(str(cell)):
                causes[cell] = say(
                    "{cell} has lost a letter to another encoding. Mend it, and save the file as UTF-8.",
                    cell=_shown(cell),
                )
            elif SHORTENED.fullmatch(str(cell)):
                causes[cell] = say(
                    "{cell} has lost its last digits in a spreadsheet. Write it whole, as text.",
                    cell=_shown(cell),
                )
        return causes

    def check_years(self, style: str | None, problems: Problems) -> None:
        """Doubt dates such as 23/11/03 if, year first, they lie far closer together, or as close and nearer to today."""
        others = [dates.year_first(cell) for cell in self.readings]
        usual = [found.get(style or "dmy") for found in self.readings.values()]
        turned = [day for day in others if day]
        days = [date(day.year, day.month, day.day) for day in usual if isinstance(day, date)]
        if not turned or not len(turned) == len(days) == len(others):
            return
        today = timezone.now().date()
        is_recent = max(abs(day - today) for day in turned) < max(abs(day - today) for day in days)
        span, usual_span = max(turned) - min(turned), max(days) - min(days)
        if (is_recent and span <= usual_span) or span * 2 < usual_span:
            row, cell = next((row, cell) for row, cell in self.cells if cell != "")
            cause = say(
                "{cell} is ambiguous: its year may come first. Write the year with four digits. "
                "If it comes last, --dates dmy or --dates mdy says so too.",
                cell=_shown(cell),
            )
            problems.add(row, self.heading, cause)

    def values(
        self, style: str | None, problems: Problems, factors: Mapping[int, Decimal] | None = None
    ) -> Iterable[Any]:
        doubted = False
        spoilt = self._spoilt()
        for row, cell in self.cells:
            value = None
            found = self.readings.get(cell, {})
            if factors and row in factors:
                found = {mark: number * factors[row] for mark, number in found.items()}
            try:
                if cell == "":
                    if self.column.required and not self.column.gaps:
                        raise ValueError("it is empty.")
                elif cell in spoilt:
                    raise ValueError(spoilt[cell])
                elif not found:
                    raise ValueError(
                        say("{cell} is not {expected}.", cell=_shown(cell), expected=self._expected())
                    )
                elif style in found or "" in found:
                    value = self._finish(found[style if style in found else ""], cell)
                elif style:
                    raise ValueError(
                        say(
                            "{cell} is not written like the rest ({option}: {style}).",
                            cell=_shown(cell),
                            option=self.option,
                            style=style,
                        )
                    )
                elif len(set(found.values())) == 1:
                    value = self._finish(next(iter(found.values())), cell)
                elif not doubted:
                    doubted = True
                    either = joined(" or ", map(str, found.values()))
                    raise ValueError(
                        say(
                            "{cell} is ambiguous: {either}. {advice}",
                            cell=_shown(cell),
                            either=either,
                            advice=ADVICE[self.option or ""],
                        )
                    )
            except ValueError as error:
                problems.add(row, self.heading, str(error))
            if value is None and cell != "":
                self.unread.add(row)
            yield value

    def _finish(self, value: Any, cell: Any) -> Any:
        kind = self.column.kind
        if kind in PLACES:
            if abs(value) >= numbers.LIMIT:
                raise ValueError(say("{cell} is too large.", cell=_shown(cell)))
            kept = value.quantize(Decimal(1).scaleb(-PLACES[kind]))
            if kind is Kind.NUMBER:
                return value if value == kept else kept
            if value != kept:
                raise ValueError(
                    say("{cell} is not {expected}.", cell=_shown(cell), expected=self._expected())
                )
            return int(value) if kind is Kind.WHOLE else kept
        if kind is Kind.TIME:
            if not isinstance(value, datetime):
                raise ValueError(say("{cell} has no hour.", cell=_shown(cell)))
            return value.astimezone(BOGOTA)
        if kind in DATED and isinstance(value, date):
            day = value.date() if isinstance(value, datetime) else value
            return day.isoformat() if kind is Kind.EXPIRY else day
        return value

    def _expected(self) -> str:
        return {
            Kind.TEXT: say("text of at most {max_text} characters", max_text=MAX_TEXT),
            Kind.CODE: say(
                "a code of at most {max_length} letters, digits and _ . : -", max_length=CODE["max_length"]
            ),
            Kind.CHOICE: say(
                "one of {choices}",
                choices=", ".join(dict.fromkeys(map(_spelling, self.column.choices.values()))),
            ),
            Kind.WHOLE: "a whole number",
            Kind.AMOUNT: "an amount with at most two decimals",
            Kind.NUMBER: say("a number below {limit}", limit=str(self.column.below))
            if self.column.below
            else say("a number of at most {limit}", limit=str(self.column.most))
            if self.column.most
            else "a number",
            Kind.DATE: "a date",
            Kind.TIME: "a date and time",
            Kind.EXPIRY: "a month (2024-03) or a date",
        }[self.column.kind]


def readings(column: Column, cell: Any) -> dict[str, Any]:
    """The cell's value in each style that can read it. Text has one style, "", and a bad cell none."""
    if column.kind in PLACES:
        found = [
            one for one in numbers.readings(cell).items() if column.most is None or one[1] <= column.most
        ]
        return {style: value for style, value in found if column.below is None or value < column.below}
    if column.kind in DATED:
        return dict(dates.readings(cell, months=column.kind is Kind.EXPIRY))
    text = str(cell)
    if column.kind is Kind.CHOICE:
        return {"": column.choices[fold(text)]} if fold(text) in column.choices else {}
    if column.kind is Kind.CODE:
        return {"": text} if len(text) <= CODE["max_length"] and re.fullmatch(CODE_PATTERN, text) else {}
    return {"": " ".join(text.split())} if len(text) <= MAX_TEXT else {}


def _shown(cell: Any) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _spelling(choice: Any) -> str:
    return ("no", "yes")[choice] if isinstance(choice, bool) else str(choice)
