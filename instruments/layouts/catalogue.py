"""The layouts, as data. A new spelling of a heading is a word here, and a new layout a row of `LAYOUTS`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core import money
from core.errors import Invalid
from core.facts import say
from core.tables import Column, Kind, Row
from instruments import plausible
from instruments.calendar import every_day
from instruments.columns import DATE, PRICE_NAMES, SERIES
from instruments.layouts import subjects
from instruments.models import Fixing

# Art. 2.7.2.11 and 2.7.2.23 to 25.
BLOCKS = {"POWER": range(24), "POWER:MTB": range(7), "POWER:DTB": range(7, 17), "POWER:NTB": range(17, 24)}
LONGEST_VALIDITY = 10


class Layout(NamedTuple):
    title: str
    columns: tuple[Column, ...]
    fixings: Callable[[Row], Iterator[Fixing]]
    series: str | None = None  # the one that it always holds, unless the file says otherwise
    given: Mapping[str, object] = {}  # values of every row, which the file's name or the person gave


def figure(name: str, *aliases: str, below: int | None = None) -> Column:
    return Column(name, Kind.NUMBER, aliases, below=below, gaps=True)


PRICES = (
    DATE,
    *SERIES,
    Column("price", Kind.NUMBER, PRICE_NAMES, required=False),
    Column("volatility", Kind.NUMBER, ("volatilidad", "vol"), required=False),
)
VERSION = Column("version", Kind.CODE, required=False)
NAME = Column("name", Kind.CODE, ("nombre", "serie", "nemotécnico", "ticker"))
# In the order in which one is preferred to another.
TICKERS = (
    Column("nemotécnico", Kind.CODE, ("nemo", "ticker", "symbol", "símbolo", "especie")),
    Column("name", Kind.TEXT, ("nombre", "serie", "índice", "index", "acción")),
)
CLOSES = (
    figure("precio limpio", "clean price", below=1000),
    figure(
        "close",
        *(
            "cierre",
            "precio de cierre",
            "precio cierre",
            "closing price",
            "close/last",
            "zamkniecie",
            "valor hoy",
        ),
        *("close price", "valor cierre", "Close Close price adjusted for splits."),
    ),
    figure("último", "último precio", "last", "last price", "px last", "ultimo valor"),
    figure("price", "precio"),
    figure("value", "valor"),
)
RATE = figure(
    "yield",
    *(
        "tasa",
        "rate",
        "tasa negociación",
        "tasa cierre",
        "tasa de cierre",
        "última tasa",
        "rendimiento",
        "tir",
    ),
)
# Columns that say, row by row, which figure a row holds. Rows of another are skipped.
LABELS = tuple(
    Column(name, Kind.TEXT, aliases, required=False)
    for name, aliases in {
        "variable": ("código variable", "indicador", "concepto"),
        "resource": ("values code", "recurso", "agente", "código agente"),
        "tenor": ("plazo",),
        "basis": ("tipo de tasa", "tipo tasa", "modalidad"),
    }.items()
)
HISTORY = (DATE, CLOSES[1])
UNLABELLED_IBR = (DATE, figure("IBR", "IBR_efectiva_porc", "IBR efectiva", "efectiva", "effective"))
EFFECTIVE = (DATE, figure("effective rate", "tasa efectiva", "tasa EA", "tasa (efectiva)"))
HOURLY = Column("time", Kind.TIME, ("fecha hora", "fecha y hora", "datetime"))


def fixing(row: Row, name: str, value: Decimal) -> Fixing:
    return Fixing(name=name, date=row["date"], value=value, version=str(row.get("version") or "").upper())


def holds(series: Mapping[str, str]) -> Callable[[Row], Iterator[Fixing]]:
    """A series for each column. Publishers write a day with no trade as a gap, or as zero."""

    def fixings(row: Row) -> Iterator[Fixing]:
        for column, name in series.items():
            if row[column] or (row[column] == 0 and plausible.of_name(name).least <= 0):
                yield fixing(row, name, row[column])

    return fixings


def _named(row: Row) -> Iterator[Fixing]:
    yield fixing(row, row["name"].upper(), row["value"])


def _listed(row: Row) -> Iterator[Fixing]:
    """A row that names its security, with a close, a rate or both."""
    text = next(row[column.name] for column in TICKERS if column.name in row)
    name = subjects.ticker(text) if " " not in subjects.ticker(text) else subjects.of_heading(text, ())
    if name is None or (" " in text and subjects.against(name, text)):
        return
    yield from holds({column.name: name for column in CLOSES if column.name in row})(row)
    if not (rate := row.get("yield")):
        return
    if plausible.BOND.fullmatch(name) or "precio limpio" in row:
        # The ministry writes a fraction, beside a price. No TES in pesos has yielded under 1%.
        yield fixing(row, f"YIELD:{name}", rate * 100 if rate < 1 and "precio limpio" in row else rate)
    elif plausible.is_rate(name) or name == "TRM":
        yield fixing(row, name, rate)
    else:
        raise Invalid(say("{name} is a price, and this column holds a rate.", name=name), field="yield")


def _trm_range(row: Row) -> Iterator[Fixing]:
    if not 0 <= (row["to"] - row["from"]).days <= LONGEST_VALIDITY:
        raise Invalid(say("A TRM cannot be valid from {start} to {to}.", start=row["from"], to=row["to"]))
    for day in every_day(row["from"], row["to"]):
        yield Fixing(name="TRM", date=day, value=row["value"])


def _hours(row: Row) -> Iterator[Fixing]:
    """The day's 24 columns, in the layout's order."""
    prices = [price for name, price in row.items() if name.isdigit()]
    if lacking := prices.count(None):
        if lacking == len(prices):
            return
        raise Invalid(say("{date} lacks {count} of its 24 hours.", date=row["date"], count=lacking))
    for name, hours in BLOCKS.items():
        yield fixing(
            row, name, money.rounded(sum((prices[hour] for hour in hours), Decimal(0)) / len(hours), 8)
        )


def _wage(row: Row) -> Iterator[Fixing]:
    if not 1900 <= row["year"] <= 2200:
        raise Invalid(say("{year} is not a year.", year=row["year"]))
    yield Fixing(name="SMMLV", date=date(row["year"], 1, 1), value=row["value"])


def _day_of_hours(first: int) -> tuple[Column, ...]:
    spellings = ("Hora {}", "H{}", "H{:02}", "Hour {}", "{:02}", "{:02}:00")
    return tuple(
        figure(str(hour), f"Values_Hour{hour + 1 - first:02}", *(one.format(hour) for one in spellings))
        for hour in range(first, first + 24)
    )


VALUE = Column("value", Kind.NUMBER, ("valor",))
YEAR = Column("year", Kind.WHOLE, ("año",))
LAYOUTS = (
    Layout(say("fixings"), (DATE, NAME, VALUE, VERSION), _named),
    Layout(
        say("the Superintendencia Financiera's TRM"),
        (
            replace(VALUE, aliases=("valor", "TRM")),
            Column("from", Kind.DATE, ("vigencia desde",)),
            Column("to", Kind.DATE, ("vigencia hasta",)),
        ),
        _trm_range,
        "TRM",
    ),
    *(
        Layout(say("XM's hourly prices"), (DATE, *_day_of_hours(first), VERSION), _hours, "POWER")
        for first in (0, 1)
    ),
    Layout(
        say("SIMEM's hourly prices"),
        (HOURLY, replace(LABELS[0], required=True), figure("value", "valor"), VERSION),
        _hours,
        "POWER",
    ),
    *(
        Layout(say("bonds' prices and yields"), (DATE, TICKERS[0], close, replace(RATE, below=100)), _listed)
        for close in CLOSES[:4]
    ),
    *(
        Layout(say("closes by ticker"), (DATE, name, close, VERSION), _listed)
        for name in TICKERS
        for close in CLOSES
    ),
    Layout(say("yields by ticker"), (DATE, TICKERS[0], replace(RATE, below=100), VERSION), _listed),
    Layout(say("fixings"), (DATE, TICKERS[1], RATE, VERSION), _listed),
    Layout(
        say("the minimum wage"),
        (YEAR, Column("value", Kind.NUMBER, ("valor", "salario mínimo mensual", "salario mínimo", "SMMLV"))),
        _wage,
        "SMMLV",
    ),
)
# These have no column of dates: the file's name or title gives the day.
OF_ONE_DAY = tuple(
    Layout(say("the exchange's closes of one day"), (TICKERS[0], close), _listed) for close in CLOSES[:3]
)
