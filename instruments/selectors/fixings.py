"""Published figures by name and date."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from core.errors import MissingData
from core.facts import say
from instruments import names
from instruments.models import Fixing, MonthlyFigure

# Far enough back for the longest swap, and for a hedge ratio's 252 days.
MEMORY = timedelta(days=620)
UNUSABLE_VERSIONS = ("TX1",)  # XM's first version is neither final nor the rulebook's fallback


class Dated(NamedTuple):
    date: date
    value: Decimal


class Fixings:
    """The stored fixings around one day, each name read on first use. `given` ones take their place."""

    def __init__(self, day: date, given: Iterable[Fixing] = ()) -> None:
        self.since = day - MEMORY
        self._given: dict[str, dict[date, Decimal]] = {}
        for fixing in given:
            self._given.setdefault(fixing.name, {})[fixing.date] = fixing.value
        self._read: dict[str, dict[date, Decimal]] = {}
        self._computed: dict[str, dict[date, Decimal]] = {}

    def history(self, name: str) -> Mapping[date, Decimal]:
        if name not in self._read:
            stored = Fixing.objects.filter(name=name, date__gte=self.since).exclude(
                version__in=UNUSABLE_VERSIONS
            )
            self._read[name] = dict(stored.values_list("date", "value")) | self._given.get(name, {})
        return self._read[name]

    def computed(self, name: str) -> Mapping[date, Decimal]:
        """What the monthly job stored, by the month in which it applies."""
        if name not in self._computed:
            stored = MonthlyFigure.objects.filter(name=name, month__gte=self.since)
            self._computed[name] = dict(stored.values_list("month", "value"))
        return self._computed[name]

    def on(self, name: str, day: date) -> Decimal:
        return self.each(name, [day])[0]

    def each(self, name: str, days: list[date]) -> list[Decimal]:
        history = self.history(name)
        if missing := [
            say("{name} on {day}", name=names.fixing(name), day=day) for day in days if day not in history
        ]:
            raise MissingData(missing)
        return [history[day] for day in days]

    def latest(self, name: str, day: date, *, within: timedelta = MEMORY) -> Dated:
        history = self.history(name)
        found = max((known for known in history if day - within <= known <= day), default=None)
        if found is None:
            raise MissingData([say("{name} on {day}", name=names.fixing(name), day=day)])
        return Dated(found, history[found])

    def factor(self, share: str, *, after: date, until: date) -> Decimal:
        """New shares for each old one, over the corporate events between two days."""
        events = self.history(f"EVENT:{share}").items()
        return math.prod((factor for day, factor in events if after < day <= until), start=Decimal(1))

    def wage(self, day: date) -> Decimal:
        """The minimum monthly wage of the day's year."""
        return self.latest("SMMLV", day, within=day - day.replace(month=1, day=1)).value
