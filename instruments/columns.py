"""The columns that name a series, in every file that names one."""

from collections.abc import Mapping
from typing import Any

from core.tables import Column, Kind
from instruments.models.market import SeriesKey

DATE = Column(
    "date",
    Kind.DATE,
    (
        "fecha",
        "día",
        "day",
        "periodo",
        "data",
        "fecha operación",
        "fecha de operación",
        "fecha cierre",
        "trade date",
    ),
)
PRICE_NAMES = ("precio", "close", "cierre", "precio de cierre", "precio cierre", "tasa")
IN_DOLLARS = ("NDF", "TRM-OPT-OTC")  # the others are counted in contracts
QUANTITY = Column(
    "quantity",
    Kind.WHOLE,
    ("cantidad", "contratos", "qty"),
    in_dollars=lambda row: str(row.get("product")).upper() in IN_DOLLARS,
)
RIGHTS = {"c": "C", "call": "C", "compra": "C", "p": "P", "put": "P", "venta": "P"}
SERIES = (
    Column("product", Kind.CODE, ("producto", "instrumento", "instrument", "contrato")),
    Column("expiry", Kind.EXPIRY, ("vencimiento", "fecha de vencimiento", "maturity")),
    Column("strike", Kind.NUMBER, ("precio de ejercicio", "precio ejercicio", "ejercicio"), required=False),
    Column(
        "right",
        Kind.CHOICE,
        ("derecho", "tipo de opción", "tipo", "call put"),
        required=False,
        choices=RIGHTS,
    ),
    Column("start", Kind.DATE, ("inicio", "fecha de inicio", "fecha efectiva"), required=False),
)


def series_key(values: Mapping[str, Any]) -> SeriesKey:
    return SeriesKey(
        values["product"].upper(),
        values["expiry"],
        values.get("strike"),
        values.get("right") or "",
        values.get("start"),
    )
