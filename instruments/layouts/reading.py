"""From a file in a known layout to unsaved fixings and prices."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

from django.core.exceptions import ValidationError

from core import tables
from core.db.fields import CODE, CODE_PATTERN
from core.errors import Invalid
from core.facts import say
from core.tables import Options, Problems, Row, Source
from instruments import listing
from instruments.columns import series_key
from instruments.layouts import subjects
from instruments.layouts.catalogue import HOURLY, LABELS, PRICES, Layout
from instruments.layouts.recognition import recognise
from instruments.models import Fixing, Price, Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import rulebook

VERSIONS = re.compile(rf"|TX[RF]|(?:TX|V)?\d{{1,2}}|FINAL|DEFINITIV[AO]|{Fixing.ADOPTED}")


class Reading:
    """A file's fixings, each with its row. A repeated row counts once, and one that contradicts another is an error."""

    def __init__(self, source: Source, options: Options, layout: Layout, problems: Problems) -> None:
        self.layout, self.problems = layout, problems
        self.skipped: Counter[str] = Counter()  # rows, by cause
        self._seen: dict[tuple[str, date], tuple[int, Fixing]] = {}
        labels = [label for label in LABELS if all(label.name != column.name for column in layout.columns)]
        table = tables.read(source, (*layout.columns, *labels), options, problems)
        self.notes = table.notes
        rows = self._by_day(table) if HOURLY in layout.columns else table.rows
        for row in sorted(rows, key=lambda row: _order(str(row.get("version") or "").upper()), reverse=True):
            row.update(layout.given)
            with problems.at(row.number):
                self._take(row)
        self.fixings = list(self._seen.values())

    def _take(self, row: Row) -> None:
        if self.layout.series and self._is_other(self.layout.series, row):
            return
        fixings = list(self.layout.fixings(row))
        if not fixings:
            self.skipped[say("no value")] += 1
        for fixing in fixings:
            if not self.layout.series and self._is_other(fixing.name, row):
                continue
            if len(fixing.name) > CODE["max_length"] or not re.fullmatch(CODE_PATTERN, fixing.name):
                raise Invalid(say("{name!r} is not the name of a series.", name=fixing.name[:50]))
            if not VERSIONS.fullmatch(fixing.version):
                raise Invalid(
                    say("{version} is not a known version.", version=fixing.version), field="version"
                )
            _check(fixing)
            number, first = self._seen.setdefault((fixing.name, fixing.date), (row.number, fixing))
            if supersedes(first, fixing):
                self.skipped[say("an earlier version")] += 1
                return
            if first.value != fixing.value:
                raise Invalid(
                    say(
                        "{fixing} is {value} here, and {other_value} in row {number}.",
                        fixing=fixing,
                        value=fixing.value,
                        other_value=first.value,
                        number=number,
                    )
                )

    def _is_other(self, name: str, row: Row) -> bool:
        """Whether a row's own label says that it holds another figure. Such a row is counted as skipped."""
        for label in filter(None, (row.get(column.name) for column in LABELS)):
            if subjects.subject(name) == "POWER":
                other = not subjects.says(f"sistema|{subjects.SPELLINGS['POWER']}", label)
            else:
                other = subjects.is_other(name, label, ())
            if other or subjects.against(name, label):
                self.skipped[label] += 1
                return True
        return False

    def _by_day(self, hours: Iterable[Row]) -> list[Row]:
        """A row for each day and version, from one for each hour."""
        days: dict[tuple[date, str], Row] = {}
        for hour in hours:
            if self._is_other("POWER", hour):
                continue
            key, column = (hour["time"].date(), hour["version"]), str(hour["time"].hour)
            if key not in days:
                days[key] = Row(hour.number, ())
                days[key].update(dict.fromkeys(map(str, range(24))), date=key[0], version=key[1])
            if days[key][column] not in (None, hour["value"]):
                self.problems.add(hour.number, None, say("another row has a different price for this hour."))
            days[key][column] = hour["value"]
        return list(days.values())


def _order(version: str) -> tuple[float, int]:
    """XM settles a day as TX1, TX2, TXR and TXF, and then adjusts it as TX3 and on. Zero is no known place."""
    adjustment = int(version[2:]) if re.fullmatch(r"TX\d{1,2}", version) else 0
    return Fixing(version=version).finality, {"TXR": 1, "TXF": 2}.get(version, adjustment)


def supersedes(one: Fixing, other: Fixing) -> bool:
    (finality, place), (other_finality, other_place) = _order(one.version), _order(other.version)
    return finality > other_finality or (finality == other_finality and place > other_place > 0)


def read_fixings(source: Source, options: Options, layout: Layout | None = None) -> dict[int, list[Fixing]]:
    """Unsaved fixings by row."""
    problems = Problems(source.name)
    reading = Reading(source, options, layout or recognise(source, options), problems)
    problems.refuse_if_any()
    by_row: dict[int, list[Fixing]] = {}
    for number, fixing in reading.fixings:
        by_row.setdefault(number, []).append(fixing)
    return by_row


def read_prices(
    source: Source, options: Options, found: Problems | None = None, notes: list[str] | None = None
) -> dict[int, Price]:
    """Unsaved prices of unsaved series, by row. It adds what is wrong to `found`, or else refuses the file."""
    problems = found or Problems(source.name)
    resolved: dict[SeriesKey, Series] = {}
    seen: dict[tuple[str, date], tuple[int, Price]] = {}
    table = tables.read(source, PRICES, options, problems)
    if notes is not None:
        notes += table.notes
    for row in table:
        with problems.at(row.number):
            if (key := series_key(row)) not in resolved:
                resolved[key] = listing.resolve(rulebook(row["date"]), key)
            series = resolved[key]
            price = Price(series=series, date=row["date"], price=row["price"], volatility=row["volatility"])
            _check(price)
            number, first = seen.setdefault((series.code, price.date), (row.number, price))
            if (first.price, first.volatility) != (price.price, price.volatility):
                raise Invalid(say("{price} has another price in row {number}.", price=price, number=number))
    if found is None:
        problems.refuse_if_any()
    return dict(seen.values())


def _check(record: Fixing | Price) -> None:
    try:
        record.clean()
    except ValidationError as error:
        field, (message, *_) = next(iter(error.message_dict.items()))
        raise Invalid(message, field=field) from None
