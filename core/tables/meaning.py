"""What changes the meaning of a table's figures: units, sides and states. Each is applied or refused."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from core.facts import say
from core.tables.cells import PLACES
from core.tables.columns import Column, Kind, fold, words
from core.tables.headers import Header
from core.tables.problems import Problems
from core.tables.units import FOREIGN, Unit, unit
from core.tables.workbooks import Labelled

Body = list[tuple[int, list[Any]]]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNIT_HEADINGS = _set(
    "unidad unidades unidadmedida unidaddemedida unit units moneda divisa currency ccy escala scale codigomoneda"
)
SIDE_HEADINGS = _set(
    "side lado punta sentido signo sign compraventa cv buysell bs longshort largocorto direction direccionoperacion"
    " naturaleza tipoposicion tipodeposicion"
)
BOUGHT = _set("compra compras comprador compradora comprado comprada buy buyer bought long largo larga")
SOLD = _set("venta ventas vendedor vendedora vendido vendida sell seller sold short corto corta")
# Initials, as (bought, sold). A lone C is compra in one pair and corto in another.
INITIALS = (("c", "v"), ("b", "s"), ("l", "s"), ("l", "c"), ("+", "-"), ("1", "-1"))
# Columns that no layout takes, with the values that leave a row's meaning as it is.
HARMLESS = {
    _set("estado status state estadooperacion situacion"): _set(
        "activo activa active vigente aceptada aceptado accepted abierta abierto open ok confirmada confirmed new"
        " ejecutada executed filled calzada matched registrada disponible available definitivo final"
    ),
    _set("version"): _set("1 final definitivo definitiva"),
    _set("per periodicidad frecuencia frequency interval codigoduracion"): _set(
        "d 1d diaria diario daily p1d pt1h"
    ),
    _set("anulada anulado cancelada cancelled canceled annulled"): _set("no n false falso 0"),
}
# Under any heading, these say that a row is undone or goes the other way.
REVERSING = _set(
    "anulada anulado anulacion cancelada cancelado cancelled canceled annulled rechazada rejected retiro liberacion"
    " release withdrawal salida debito debit"
)
OF_ALL = r"^$|\b(?:cifras|valores|montos|datos|saldos|expresad[oa]s|figures|amounts|values|moneda|currency|unidad)\b"


class Meaning:
    """Of one table. `factors` has, by column, what each row's figure is multiplied by, where that is not 1."""

    def __init__(self, header: Header, columns: Sequence[Column], body: Body, problems: Problems) -> None:
        self.header, self.body, self.problems = header, body, problems
        self.figures = [column for column in columns if column.kind in PLACES]
        self.factors: dict[str, dict[int, Decimal]] = {column.name: {} for column in self.figures}
        self.foreign: dict[
            int, tuple[Column, str, str]
        ] = {}  # by row: the figure, and where and how it is said
        self.sides: dict[int, int] = {}
        self.notes: list[str] = []
        self.unread: list[str] = []

    def gather(self, footers: list[str]) -> None:
        for column in self.figures:
            self._of_heading(column)
        for title in (*self.header.titles, *footers):
            self._of_title(title)
        taken = {place for places in self.header.places.values() for place in places}
        for place in range(max((len(cells) for _, cells in self.body), default=0)):
            if place not in taken:
                self._of_column(place)

    def _of_heading(self, column: Column) -> None:
        heading = self.header.heading(column.name)
        said = unit(heading)
        bracketed = unit(" ".join(re.findall(r"[(\[](.*?)[)\]]", heading))).rest
        if said.unsure or (column.pesos and re.search(r"\b(?:uvr|uvt|sm\w+|salarios)\b", bracketed)):
            self._unknown(self.header.number, heading, heading)
        else:
            self._apply(said, column, heading, heading)
        place = self.header.places[column.name][0]
        for number, cells in self.body:
            if type(cell := cells[place]) is Labelled:
                self._apply(unit(cell.label), column, heading, cell.label, number)

    def _of_title(self, title: str) -> None:
        said = unit(title)
        in_foreign = said.foreign and re.search(
            rf"\b(?:en|in|(?:miles|millones)\sde|moneda|currency)\s{FOREIGN}|^{FOREIGN}$", words(title)
        )
        said = said._replace(
            foreign=bool(said.foreign and (in_foreign or re.search(r"\((USD|US\$|EUR)\)", title)))
        )
        if said.scale == 1 and not said.foreign:
            return
        named = [column for column in self.figures if self._mentions(title, self.header.heading(column.name))]
        if not named and self._is_of_another(title):
            named = [column for column in self.figures if column.pesos]
        elif not named:
            named = [column for column in self.figures if column.pesos]
            if not named and (re.search(OF_ALL, said.rest) or self._counts()):
                if said.scale != 1:
                    self._unknown(self.header.number, None, title)
                    return
                named = self.figures
        if said.scale == Decimal("0.001") and not named:  # a price by the MWh, in a table of hours
            named = self.figures
        for column in named:
            self._apply(said, column, self.header.heading(column.name), title)

    def _is_of_another(self, title: str) -> bool:
        """Whether it names a column of figures that is not read. A column of names has no unit."""
        taken = {place for places in self.header.places.values() for place in places}
        for place, heading in enumerate(self.header.cells):
            if place not in taken and self._mentions(title, str(heading)):
                cells = [str(row[place]) for _, row in self.body]
                if not any(cells) or any(re.match(r"\W*\d", cell) for cell in cells):
                    return True
        return False

    def _counts(self) -> bool:
        return any(column.kind is not Kind.NUMBER for column in self.figures)

    @staticmethod
    def _mentions(title: str, heading: str) -> bool:
        name = unit(heading).rest.split()[:1]
        return bool(name) and name[0].isalpha() and name[0] in words(title).split()

    def _of_column(self, place: int) -> None:
        heading = str(self.header.cells[place]) if place < len(self.header.cells) else ""
        cells = {
            number: str(row[place]) for number, row in self.body if place < len(row) and row[place] != ""
        }
        if not cells:
            return
        key, folded = fold(heading), {cell: fold(cell) for cell in set(cells.values())}
        heading = heading or str(place + 1)
        if self.figures and (key in UNIT_HEADINGS or all(map(_is_unit, folded))):
            self._of_units(heading, cells)
        elif self.figures and (sides := _sides(key, folded)) is not None:
            self._of_sides(heading, cells, sides)
        else:
            self.unread.append(heading)
            harmless = next((values for headings, values in HARMLESS.items() if key in headings), None)
            for number, cell in cells.items():
                if folded[cell] in REVERSING or (harmless and folded[cell] not in harmless):
                    self._unknown(number, heading, cell)

    def _of_units(self, heading: str, cells: dict[int, str]) -> None:
        for number, cell in cells.items():
            said = unit(cell)
            if said.rest or said.unsure or (said.scale != 1 and 1 < len(self.figures) < 24):
                self._unknown(number, heading, cell)
                continue
            for column in self.figures:
                if column.required or len(self.figures) == 1 or not any(one.required for one in self.figures):
                    self._apply(said, column, heading, cell, number)

    def _of_sides(self, heading: str, cells: dict[int, str], sides: dict[str, int]) -> None:
        if self.sides or not any(column.signed for column in self.figures):
            number, cell = next(iter(cells.items()))
            self._unknown(number, heading, cell)
            return
        self.notes.append(say("Column {column} gives the side: a sale is short.", column=heading))
        for number, _ in self.body:
            if side := sides.get(cells.get(number, "")):
                self.sides[number] = side
            else:
                cause = say("{cell!r} is not a side. Write buy or sell.", cell=cells.get(number, "")[:40])
                self.problems.add(number, heading, cause)

    def _apply(self, said: Unit, column: Column, heading: str, text: str, row: int | None = None) -> None:
        if said.scale == 1 and not said.foreign:
            return
        for number in [row] if row else (number for number, _ in self.body):
            if said.foreign:
                self.foreign.setdefault(number, (column, heading, text))
                if not column.in_dollars:
                    self.foreign[number] = (column, heading, text)
            if said.scale != 1 and self.factors[column.name].setdefault(number, said.scale) != said.scale:
                self._unknown(number, heading, text)
        if said.scale != 1:
            note = say(
                "Column {column} is multiplied by {factor:,f}, since the file says “{text}”.",
                column=self.header.heading(column.name),
                factor=said.scale,
                text=text[:100],
            )
            self.notes += [note] if note not in self.notes else []

    def _unknown(self, row: int, heading: str | None, text: str) -> None:
        cause = say(
            "“{text}” changes what the figures mean, in a way that this kind of file does not take. "
            "Restate or remove what it applies to, and then remove it.",
            text=text[:100],
        )
        self.problems.add(row, heading, cause)

    def finish(self, number: int, row: dict[str, Any]) -> None:
        """Sign a row that was read whole, and hold it to its currency."""
        if number in self.foreign:
            column, heading, text = self.foreign[number]
            dollars = re.search(r"\b(?:usd?|dol)", words(text))
            if not (dollars and column.in_dollars and column.in_dollars(row)):
                cause = say(
                    "“{text}” is a foreign currency, which this figure is not kept in.", text=text[:100]
                )
                self.problems.add(number, heading, cause)
        if side := self.sides.get(number):
            for column in self.figures:
                if column.signed and row[column.name] is not None:
                    if side > 0 > row[column.name]:
                        heading = self.header.heading(column.name)
                        self.problems.add(number, heading, say("it is negative, and its side says bought."))
                    row[column.name] = side * abs(row[column.name])


def _is_unit(cell: str) -> bool:
    said = unit(cell)
    return not said.rest and said.scale != 1 and not said.unsure


def _sides(heading: str, folded: dict[str, str]) -> dict[str, int] | None:
    """The sign of each spelling, if the heading or the cells show that this is a column of sides."""
    spelt = {cell: 1 if key in BOUGHT else -1 for cell, key in folded.items() if key in BOUGHT | SOLD}
    if spelt:
        return spelt
    seen = {cell.lower() for cell in folded}
    pairs = [pair for pair in INITIALS if seen <= {*pair}]
    headed = heading in SIDE_HEADINGS or (
        bool(pairs) and bool(re.search("operacion|posicion|position", heading))
    )
    if not headed and not (pairs and len(seen) == 2):
        return None
    if heading in ("cv", "compraventa"):
        pairs = pairs[:1]
    signs = [{cell: 1 if cell.lower() == bought else -1 for cell in folded} for bought, _ in pairs]
    return signs[0] if signs and all(one == signs[0] for one in signs) else {}
