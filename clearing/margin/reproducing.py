"""A close's margins again, from its file and a file of positions. Nothing here reads the books or the rulebook."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from clearing.margin import close_file, explain, gains, offline, portfolio
from clearing.risk.inputs import BY_RANK, FORMAT, Model
from core import money, tables
from core.errors import Refused
from core.facts import joined, say
from core.tables import Options, Problems, Source, as_of
from instruments.columns import series_key
from instruments.models import Series
from instruments.models.market import SeriesKey


@dataclass
class Held:
    """One account's net quantities and, in swaps, their costs, by the series' code."""

    quantities: Counter[str] = field(default_factory=Counter)
    costs: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))


class Reproduced:
    def __init__(self, source: Source) -> None:
        content = close_file.read(source)
        self.day: date = content["date"]
        self.model, self.unvalued = _model(content), set(content["unvalued"])
        self.prices = {one["series"]: one["price"] for one in content["prices"]}
        self.swaps = {
            one["series"]: Series(
                start=one["start"], expiry_date=one["maturity"], multiplier=one["multiplier"]
            )
            for one in content["swaps"]
        }
        self.places = {one.code: place for place, one in enumerate(self.model.contracts)}
        # A series that ended at this close is known, and counts for nothing.
        ended = [one["series"] for one in content["prices"] if one["is_final"]]
        self.valued = {*self.places, *self.unvalued, *ended}
        moved = {_moved(one.code, one.expiry): one.code for one in self.model.contracts}
        self.codes = {name.upper(): code for name, code in moved.items()}
        self.codes |= {code.upper(): code for code in (*self.valued, *self.swaps)}

    def read_positions(self, source: Source, options: Options) -> dict[str, Held]:
        """Rows are netted first, so a series in which an account is flat needs no price."""
        problems, accounts = Problems(source.name), defaultdict[str, Held](Held)
        table = tables.read(source, (*offline.POSITIONS, as_of.COLUMN), options, problems)
        doubtful: dict[tuple[str, str], int] = {}
        for row in as_of.rows(table, self.day, problems):
            with problems.at(row.number):
                code, own = self._code(series_key(row)), accounts[row["account"]]
                if row["start"]:
                    own.costs[code] += offline.cost(code, row)
                own.quantities[code] += offline.quantity(row)
                if code not in self.valued:
                    doubtful.setdefault((row["account"], code), row.number)
        for (account, code), number in doubtful.items():
            own = accounts[account]
            if own.quantities[code] or (own.costs.get(code) and code not in self.swaps):
                problems.add(number, None, self._why_not(code))
        problems.refuse_if_any()
        return dict(accounts)

    def margins(self, accounts: Mapping[str, Held]) -> dict[str, Decimal | Exception]:
        """Each account's margin, or why the close could give it none."""
        rows = [
            (number, self.places[code], quantity)
            for number, own in enumerate(accounts.values())
            for code, quantity in own.quantities.items()
            if quantity and code in self.places
        ]
        held = portfolio.positions(len(accounts), rows, [float(self._gain(own)) for own in accounts.values()])
        found = dict(zip(accounts, portfolio.run_apart(self.model, held), strict=True))
        for account, own in accounts.items() if self.unvalued else ():
            if lacking := sorted(code for code in self.unvalued if own.quantities[code]):
                found[account] = Refused(
                    say("The close could not value {series}.", series=joined(", ", lacking))
                )
        return found

    def tree(self, own: Held) -> explain.Tree:
        return explain.explain(self.model, own.quantities.items(), self._gain(own))

    def _gain(self, own: Held) -> Decimal:
        each = (
            gains.gain(self.swaps[code], own.quantities[code], self.prices.get(code, money.ZERO), cost)
            for code, cost in own.costs.items()
            if code in self.swaps
        )
        return sum(each, money.ZERO)

    def _code(self, key: SeriesKey) -> str:
        """A spreadsheet turns the month 2024-03 into its first day, so that spelling names the month too."""
        if code := self.codes.get(str(key).upper()):
            return code
        month = key._replace(expiry=key.expiry[:7]) if key.expiry[7:] == "-01" else key
        return self.codes.get(str(month).upper(), str(key))

    def _why_not(self, code: str) -> str:
        cause = say("The close of {day} margined no {series}.", day=self.day, series=code)
        alike = sorted(one for one in self.places if one.split()[0].upper() == code.split()[0].upper())
        hint = alike and say(
            "Its file has {series}.", series=joined(", ", [*alike[:5], "…" * (len(alike) > 5)])
        )
        return joined(" ", [cause, hint or None])


def _model(content: dict[str, Any]) -> Model:
    """The file names groups, where the kernel numbers them."""
    place = {group["name"]: number for number, group in enumerate(content["groups"])}
    return Model.from_json(
        {
            "format": BY_RANK if content["rule"] == "by-rank" else FORMAT,
            "day": content["date"].isoformat(),
            "edition": content["edition"],
            "groups": content["groups"],
            "contracts": [
                one | {"group": place[one["group"]], "expiry": one["expiry"].isoformat()}
                for one in content["contracts"]
            ],
            "offsets": [
                one | {"first": place[one["first"]], "second": place[one["second"]]}
                for one in content["offsets"]
            ],
        }
    )


def _moved(code: str, expiry_date: str) -> str:
    """An agreed expiry that a new closing has moved may be named by the date that it moved to."""
    product, _, rest = code.partition(" ")
    is_agreed = len(rest.partition(" ")[0]) == len(expiry_date)
    return f"{product} {expiry_date}{rest[len(expiry_date) :]}" if is_agreed else code
