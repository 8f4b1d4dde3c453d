"""Storing fixings and closing prices."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any

from django.dispatch import Signal, receiver

from core import corrections, money, tables
from core.db import locks
from core.errors import Conflict, Invalid
from core.facts import joined, named, say
from core.tables import BadFile, Problems
from core.tables.loading import Import
from instruments import layouts, plausible
from instruments.models import Fixing, Price
from instruments.services import series as series_service

# Sent inside the transaction, with `since`: the earliest date whose figures were added or corrected.
# Prices during the day come as `quotes` too.
prices_changed = Signal()

# How many times its neighbour a value may be before a person must confirm it. These are our figures:
# wide enough for any real day, and narrow enough for a misplaced decimal mark.
NEIGHBOURS_WITHIN = timedelta(days=10)
USUAL_JUMP = Decimal(2)
JUMPS = {"TRM": Decimal("1.15"), "POWER": Decimal(20)}
UNCHECKED = (
    "CPI",
    "DIVIDEND",
    "DURATION",
    "EVENT",
    "HEDGE",
    "LATE-RATE",
    "TRADED-VALUE",
    "USD-RATE",
    "VOLUME",
)

SERIES_NOTED = 20
NOT_DAILY = ("SMMLV", *UNCHECKED)  # series whose dates may be weeks apart

# A value, and the row of the file that brings it: 0 for a stored one.
History = dict[date, tuple[Decimal, int]]


def load(file: Import) -> None:
    """Market data in any known layout."""
    if tables.has_header(file.source, layouts.PRICES, file.options):
        load_prices(file)
        return
    layout = layouts.recognise(file.source, file.options, file.name)
    file.notes.append(say("Read as {title}.", title=layout.title))
    problems = Problems(file.source.name)
    reading = layouts.Reading(file.source, file.options, layout, problems)
    names = {fixing.name for _, fixing in reading.fixings}
    skipped = [
        say("Skipped, for {cause}: {count:,} of the rows.", cause=cause, count=count)
        for cause, count in reading.skipped.most_common(SERIES_NOTED)
    ]
    if not names:
        problems.refuse_if_any()
        if skipped:
            raise BadFile(say("Nothing was taken from {file}:", file=file.source.name), details=skipped)
    if file.name and names and file.name.upper() not in names:
        problems.refuse_if_any()
        raise Invalid(
            say(
                "{name} holds {names}, and not {other_name}.",
                name=file.source.name,
                names=joined(", ", sorted(names)[:5]),
                other_name=file.name,
            )
        )
    if layout is not layouts.LAYOUTS[0]:
        _check_spacing(file, problems, reading.fixings)
    _store_fixings(file, problems, reading.fixings)
    file.notes += [*_summaries(fixing for _, fixing in reading.fixings), *skipped, *reading.notes]
    if skipped:
        file.counts["skipped"] = reading.skipped.total()


def load_prices(file: Import) -> None:
    problems = Problems(file.source.name)
    prices = layouts.read_prices(file.source, file.options, problems, file.notes)
    if not prices:
        problems.refuse_if_any()
        return
    locks.acquire(["market data"])
    series = series_service.store(price.series for price in prices.values())
    nearby = Price.objects.filter(series__in=series.values(), date__range=_span(prices.values()))
    stored = {(price.series.code, price.date): price for price in nearby.select_related("series__product")}
    histories: dict[str, History] = defaultdict(dict)
    for (code, day), price in stored.items():
        histories[code][day] = (_figure(price), 0)
    new, changed = [], []
    for number, price in prices.items():
        price.series = series[price.series.code]
        old = stored.get((price.series.code, price.date))
        if old and (old.price, old.volatility, old.adopted) == (price.price, price.volatility, False):
            file.count("unchanged", price)
            continue
        histories[price.series.code][price.date] = (_figure(price), number)
        changed.append((number, price))
        if old is None:
            new.append(price)
            file.count("new", named(price, money.plain(_figure(price))))
            continue
        with problems.at(number):
            if not old.adopted:  # the provider's price takes the place of the house's own, unasked
                file.doubt(
                    say(
                        "{price} is stored as {old}, and here is {new}.",
                        price=price,
                        old=money.plain(_figure(old)),
                        new=_figure(price),
                    )
                )
            file.count(
                "corrected",
                say(
                    "{old}: {other_old} → {price}",
                    old=old,
                    other_old=money.plain(_figure(old)),
                    price=money.plain(_figure(price)),
                ),
            )
            old.price, old.volatility, old.adopted = price.price, price.volatility, False
            file.change.save(old)
    for code, history in histories.items():
        _check_jumps(file, problems, code, history, USUAL_JUMP * (2 if series[code].right else 1))
    _check_plausible(file, problems, changed)
    problems.refuse_if_any()
    file.change.create_all(new)
    file.notes += _summaries(prices.values())
    announce(Price, [price.date for _, price in changed])


def _store_fixings(file: Import, problems: Problems, fixings: list[tuple[int, Fixing]]) -> None:
    if not fixings:
        return
    locks.acquire(["market data"])
    names = {fixing.name for _, fixing in fixings}
    nearby = Fixing.objects.filter(name__in=names, date__range=_span(fixing for _, fixing in fixings))
    stored = {(fixing.name, fixing.date): fixing for fixing in nearby}
    histories: dict[str, History] = defaultdict(dict)
    for (name, day), fixing in stored.items():
        histories[name][day] = (fixing.value, 0)
    new, changed = [], []
    for number, fixing in fixings:
        old = stored.get((fixing.name, fixing.date))
        if old and (
            layouts.supersedes(old, fixing) or (old.value, old.finality) == (fixing.value, fixing.finality)
        ):
            file.count("unchanged", fixing)
            continue
        histories[fixing.name][fixing.date] = (fixing.value, number)
        changed.append((number, fixing))
        if old is None:
            new.append(fixing)
            file.count("new", named(fixing, money.plain(fixing.value)))
            continue
        with problems.at(number):
            if old.finality == fixing.finality:
                file.doubt(
                    say(
                        "{fixing} is stored as {old}, and here is {new}.",
                        fixing=fixing,
                        old=money.plain(old.value),
                        new=money.plain(fixing.value),
                    )
                )
            file.count(
                "corrected",
                say(
                    "{old}: {value} → {other_value}",
                    old=old,
                    value=money.plain(old.value),
                    other_value=money.plain(fixing.value),
                ),
            )
            old.value, old.version = fixing.value, fixing.version
            file.change.save(old)
    for name, history in histories.items():
        if (kind := name.partition(":")[0]) not in UNCHECKED:
            _check_jumps(file, problems, name, history, JUMPS.get(kind, USUAL_JUMP))
    _check_plausible(file, problems, changed)
    problems.refuse_if_any()
    file.change.create_all(new)
    announce(Fixing, [fixing.date for _, fixing in changed])


def _check_plausible(file: Import, problems: Problems, records: Iterable[tuple[int, Fixing | Price]]) -> None:
    for row, doubt in plausible.doubts(records, dated=True):
        with problems.at(row):
            file.doubt(doubt)


def _check_spacing(file: Import, problems: Problems, fixings: list[tuple[int, Fixing]]) -> None:
    """A weekly or monthly export dates each close by the first day of its period."""
    days = sorted({one.date for _, one in fixings if one.name.partition(":")[0] not in NOT_DAILY})
    if len(days) > 2 and all((later - day).days >= 7 for day, later in pairwise(days[:-1])):
        with problems.at(fixings[0][0]):
            file.doubt("The dates are a week or more apart, so these may not be the figures of those days.")


def _summaries(records: Iterable[Fixing | Price]) -> list[str]:
    """What was read as what, for each series."""
    series = defaultdict(list)
    for record in records:
        name, value, usual = plausible.described(record)
        series[name, usual.unit].append((record.date, value))
    lines = [
        say(
            "{name} ({unit}): {count:,} read, from {first} on {start} to {last} on {end}.",
            name=name,
            unit=unit,
            count=len(values),
            first=money.plain(min(values)[1]),
            start=min(values)[0],
            last=money.plain(max(values)[1]),
            end=max(values)[0],
        )
        for (name, unit), values in sorted(series.items())[:SERIES_NOTED]
    ]
    more = len(series) - len(lines)
    return [*lines, say("And {count:,} more series.", count=more)] if more else lines


def _check_jumps(file: Import, problems: Problems, name: str, history: History, limit: Decimal) -> None:
    for (day, (before, row)), (later, (after, later_row)) in pairwise(sorted(history.items())):
        close_together = later - day <= NEIGHBOURS_WITHIN
        if (row or later_row) and close_together and max(before, after) > limit * min(before, after):
            with problems.at(later_row or row):
                file.doubt(
                    say(
                        "{name} jumps from {before} on {day} to {after} on {later}.",
                        name=name,
                        before=money.plain(before),
                        day=day,
                        after=money.plain(after),
                        later=later,
                    )
                )


def _figure(price: Price) -> Decimal:
    figure = price.volatility if price.series.right else price.price
    if figure is None:
        raise Conflict(say("{price} is stored without its figure.", price=price))
    return figure


def _span(records: Iterable[Price | Fixing]) -> tuple[date, date]:
    days = [record.date for record in records]
    return min(days) - NEIGHBOURS_WITHIN, max(days) + NEIGHBOURS_WITHIN


def announce(kind: type, days: list[date]) -> None:
    """Tell the apps above that the figures of these dates were added or corrected."""
    if days:
        prices_changed.send(kind, since=min(days))


@receiver(corrections.edited, sender=Price)
@receiver(corrections.edited, sender=Fixing)
def _edited(record: Price | Fixing, **_: Any) -> None:
    announce(type(record), [record.date])
