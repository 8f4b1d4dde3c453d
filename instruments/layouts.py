"""The files that market data comes in: our own two, and the publishers'."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.core.exceptions import ValidationError

from core import money, tables
from core.errors import Invalid
from core.facts import say
from core.tables import BadFile, Column, Kind, Options, Problems, Row, Source
from instruments import listing
from instruments.calendar import every_day
from instruments.columns import DATE, PRICE_NAMES, SERIES, series_key
from instruments.models import Fixing, Price, Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import rulebook

# Art. 2.7.2.11 and 2.7.2.23 to 25.
BLOCKS = {"POWER": range(24), "POWER:MTB": range(7), "POWER:DTB": range(7, 17), "POWER:NTB": range(17, 24)}
LONGEST_VALIDITY = 10

PRICES = (
    DATE,
    *SERIES,
    Column("price", Kind.NUMBER, PRICE_NAMES, required=False),
    Column("volatility", Kind.NUMBER, ("volatilidad", "vol"), required=False),
)
VERSION = Column("version", Kind.CODE, required=False)
UNLABELLED_IBR = (
    DATE,
    Column("IBR", Kind.NUMBER, ("IBR_efectiva_porc", "IBR efectiva", "efectiva", "effective")),
)
EFFECTIVE = (
    DATE,
    Column("rate", Kind.NUMBER, ("tasa efectiva", "effective rate", "tasa EA", "tasa (efectiva)")),
)


class Layout(NamedTuple):
    title: str
    columns: tuple[Column, ...]
    fixings: Callable[[Row], Iterator[Fixing]]


def _named(row: Row) -> Iterator[Fixing]:
    yield Fixing(name=row["name"].upper(), date=row["date"], value=row["value"], version=_version(row))


def _series(name: str) -> Callable[[Row], Iterator[Fixing]]:
    return lambda row: iter([Fixing(name=name, date=row["date"], value=row["value"])])


def _trm_range(row: Row) -> Iterator[Fixing]:
    if not 0 <= (row["to"] - row["from"]).days <= LONGEST_VALIDITY:
        raise Invalid(say("A TRM cannot be valid from {start} to {to}.", start=row["from"], to=row["to"]))
    for day in every_day(row["from"], row["to"]):
        yield Fixing(name="TRM", date=day, value=row["value"])


def _hours(row: Row) -> Iterator[Fixing]:
    for name, hours in BLOCKS.items():
        mean = sum((row[str(hour)] for hour in hours), Decimal(0)) / len(hours)
        yield Fixing(name=name, date=row["date"], value=money.rounded(mean, 8), version=_version(row))


def _bond(row: Row) -> Iterator[Fixing]:
    yield Fixing(name=row["bond"], date=row["date"], value=row["price"])
    # The ministry writes a fraction. No TES has yielded under 1%, so that tells the two apart.
    percent = row["yield"] * 100 if row["yield"] < 1 else row["yield"]
    yield Fixing(name=f"YIELD:{row['bond']}", date=row["date"], value=percent)


def _wage(row: Row) -> Iterator[Fixing]:
    if not 1900 <= row["year"] <= 2200:
        raise Invalid(say("{year} is not a year.", year=row["year"]))
    yield Fixing(name="SMMLV", date=date(row["year"], 1, 1), value=row["value"])


def _version(row: Row) -> str:
    return str(row.get("version") or "").upper()


def _value(*aliases: str) -> Column:
    return Column("value", Kind.NUMBER, ("valor", *aliases))


LAYOUTS = (
    Layout(
        "fixings",
        (
            DATE,
            Column("name", Kind.CODE, ("nombre", "serie", "nemotécnico", "ticker")),
            _value(*PRICE_NAMES),
            VERSION,
        ),
        _named,
    ),
    Layout(
        "the Superintendencia Financiera's TRM",
        (
            _value("TRM"),
            Column("from", Kind.DATE, ("vigencia desde",)),
            Column("to", Kind.DATE, ("vigencia hasta",)),
        ),
        _trm_range,
    ),
    Layout(
        "the Banco de la República's TRM",
        (
            DATE,
            Column(
                "TRM",
                Kind.NUMBER,
                ("Tasa Representativa del Mercado", "Tasa de cambio representativa del mercado"),
            ),
        ),
        lambda row: iter([Fixing(name="TRM", date=row["date"], value=row["TRM"])]),
    ),
    Layout(
        "the Banco de la República's overnight IBR",
        (
            DATE,
            Column("nominal", Kind.NUMBER, ("IBR_nominal_porc", "IBR nominal", "tasa nominal"), below=100),
        ),
        lambda row: iter([Fixing(name="IBR-ON", date=row["date"], value=row["nominal"])]),
    ),
    Layout(
        "XM's hourly prices",
        (
            DATE,
            *(Column(str(hour), Kind.NUMBER, (f"Values_Hour{hour + 1:02}",)) for hour in range(24)),
            VERSION,
        ),
        _hours,
    ),
    Layout(
        "the Ministerio de Hacienda's TES prices",
        (
            DATE,
            Column("bond", Kind.CODE, ("nemotécnico",)),
            Column("price", Kind.NUMBER, ("precio limpio",), below=1000),
            Column("yield", Kind.NUMBER, ("tasa negociación",), below=100),
        ),
        _bond,
    ),
    Layout(
        "the minimum wage",
        (Column("year", Kind.WHOLE, ("año",)), _value("salario mínimo mensual")),
        _wage,
    ),
)
HISTORY = (DATE, _value(*PRICE_NAMES, "price", "último", "last", "close/last"))


def recognise(source: Source, options: Options, name: str | None = None) -> Layout:
    for layout in LAYOUTS:
        if tables.has_header(source, layout.columns, options):
            return layout
    is_ibr = (name or "").upper() == "IBR-ON"
    if tables.has_header(source, UNLABELLED_IBR, options) or (
        is_ibr and tables.has_header(source, EFFECTIVE, options)
    ):
        raise BadFile(
            say(
                "{name} does not say that its IBR is nominal, and the Banco de la República's column IBR is "
                "the effective rate, which would misprice every OIS. Load a file with a column “IBR nominal”.",
                name=source.name,
            )
        )
    if not tables.has_header(source, HISTORY, options):
        raise BadFile(
            say(
                "{name} is in no known layout. It needs the columns date, name and value; or date, product, "
                "expiry and price; or date and close; or a publisher's own.",
                name=source.name,
            )
        )
    if not name:
        raise BadFile(
            say("{name} does not say which series it holds. Name it, as in --as ECOPETROL.", name=source.name)
        )
    return Layout("a history of closes", HISTORY, _series(name.upper()))


def read_fixings(source: Source, options: Options, layout: Layout = LAYOUTS[0]) -> dict[int, list[Fixing]]:
    """Unsaved fixings by row. A repeated row counts once, and one that contradicts an earlier is an error."""
    problems = Problems(source.name)
    rows = tables.read(source, layout.columns, options)
    seen: dict[tuple[str, date], tuple[int, Fixing]] = {}
    for row in sorted(rows, key=lambda row: -Fixing(version=_version(row)).finality):
        with problems.at(row.number):
            for fixing in layout.fixings(row):
                _check(fixing)
                number, first = seen.setdefault((fixing.name, fixing.date), (row.number, fixing))
                if first.value != fixing.value and first.finality == fixing.finality:
                    raise Invalid(
                        say(
                            "{fixing} is {value} here, and {other_value} in row {number}.",
                            fixing=fixing,
                            value=fixing.value,
                            other_value=first.value,
                            number=number,
                        )
                    )
    problems.refuse_if_any()
    by_row: dict[int, list[Fixing]] = {}
    for number, fixing in seen.values():
        by_row.setdefault(number, []).append(fixing)
    return by_row


def read_prices(source: Source, options: Options) -> dict[int, Price]:
    """Unsaved prices of unsaved series, by row."""
    problems = Problems(source.name)
    resolved: dict[SeriesKey, Series] = {}
    seen: dict[tuple[str, date], tuple[int, Price]] = {}
    for row in tables.read(source, PRICES, options):
        with problems.at(row.number):
            if (key := series_key(row)) not in resolved:
                resolved[key] = listing.resolve(rulebook(row["date"]), key)
            series = resolved[key]
            price = Price(series=series, date=row["date"], price=row["price"], volatility=row["volatility"])
            _check(price)
            number, first = seen.setdefault((series.code, price.date), (row.number, price))
            if (first.price, first.volatility) != (price.price, price.volatility):
                raise Invalid(say("{price} has another price in row {number}.", price=price, number=number))
    problems.refuse_if_any()
    return dict(seen.values())


def _check(record: Fixing | Price) -> None:
    try:
        record.clean()
    except ValidationError as error:
        field, (message, *_) = next(iter(error.message_dict.items()))
        raise Invalid(message, field=field) from None
