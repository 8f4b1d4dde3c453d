"""Which layout a file is in, and whether what it says of itself agrees."""

from dataclasses import replace
from pathlib import PurePath

from core import tables
from core.facts import say
from core.tables import BadFile, Options, Source, headers, stated
from core.tables.headers import Header
from instruments import plausible
from instruments.columns import DATE
from instruments.layouts import catalogue, subjects
from instruments.layouts.catalogue import Layout
from instruments.models import Product

NOMINAL = catalogue.figure("nominal", "tasa nominal", below=100)


def recognise(source: Source, options: Options, name: str | None = None) -> Layout:
    return _File(source, options, (name or "").upper()).layout()


class _File:
    def __init__(self, source: Source, options: Options, name: str) -> None:
        self.source, self.options, self.name = source, options, name
        self.stem = PurePath(source.name).stem
        underlyings = Product.objects.exclude(underlying="").values_list("underlying", flat=True)
        self.shares = {
            one for one in {*underlyings, name} - {""} if plausible.of_name(one) is plausible.SHARE
        }

    def layout(self) -> Layout:
        for layout in catalogue.LAYOUTS:
            if header := self._header(layout.columns):
                if layout is catalogue.LAYOUTS[0] and any(
                    headers.names(cell, close) for cell in header.cells for close in catalogue.CLOSES[:-1]
                ):
                    continue  # beside a close, "Valor" is what was traded
                if layout.series:
                    self._check(layout.series, header, header.heading("value"))
                elif "close" in header.places:
                    self._check_period(header)
                return layout
        if layout_found := self._named_columns() or self._history() or self._one_day():
            return layout_found
        if self._header(catalogue.UNLABELLED_IBR) or (
            self.name == "IBR-ON" and self._header(catalogue.EFFECTIVE)
        ):
            raise self._not_nominal()
        raise BadFile(
            say(
                "{name} is in no known layout. It needs the columns date, name and value; or date, product, "
                "expiry and price; or date and close; or a publisher's own.",
                name=self.source.name,
            )
        )

    def _header(self, columns: tuple[tables.Column, ...]) -> Header | None:
        found = tables.has_header(self.source, columns, self.options)
        return headers.find(self.source, columns, self.options) if found else None

    def _named_columns(self) -> Layout | None:
        """A column of dates, and one for each series, as the Banco de la República and yfinance write them."""
        refusal = None
        for cells in headers.first_rows(self.source, self.options):
            if not any(headers.names(cell, DATE) for cell in cells):
                continue
            series: dict[str, str] = {}
            for heading in map(str, cells):
                name = (
                    "IBR-ON" if headers.names(heading, NOMINAL) else subjects.of_heading(heading, self.shares)
                )
                if name is None:
                    continue
                name = self.name if self.name == f"YIELD:{name}" and heading.upper() == name else name
                try:
                    self._check_column(name, heading)
                    series[heading] = name
                except BadFile as cause:
                    refusal = refusal or cause
            if series:
                columns = (
                    DATE,
                    *(_figure(name, heading) for heading, name in series.items()),
                    catalogue.VERSION,
                )
                return Layout(say("a column for each series"), columns, catalogue.holds(series))
        if refusal and not any(self._header((DATE, one)) for one in catalogue.CLOSES[:2]):
            raise refusal
        return None

    def _check_column(self, name: str, heading: str) -> None:
        header = headers.find(self.source, (DATE, catalogue.figure(heading)), self.options)
        if name == "IBR-ON" and heading.upper() != name and not subjects.says("nominal", heading):
            said = " ".join([heading, *self._statements(header)])
            if not subjects.says("nominal(?:es)?", said) or subjects.says("efectivas?|effective", said):
                raise self._not_nominal()
        if name != "SMMLV" and subjects.says(subjects.DERIVED, heading):
            raise self._contradiction(name, heading)
        self._check(name, header, heading, named=not headers.names(heading, NOMINAL))

    def _history(self) -> Layout | None:
        """Dates and closes, of the series that the person, a title or the file's name gives."""
        for column in (*catalogue.CLOSES, catalogue.RATE):
            if not (header := self._header((DATE, column))):
                continue
            heading = header.heading(column.name)
            name = self.name or self._sole_subject(header, heading)
            if column is catalogue.RATE and plausible.BOND.fullmatch(name) and not self.name:
                name = f"YIELD:{name}"
            if column is catalogue.RATE and not plausible.is_rate(name) and name != "TRM":
                raise BadFile(say("{name} is a price, and this column holds a rate.", name=name))
            if (
                name == "IBR-ON"
                and not self.name
                and not subjects.says("nominal", " ".join(self._statements(header)))
            ):
                raise self._not_nominal()
            if subjects.says(subjects.DERIVED, heading.partition("(")[2]):
                raise self._contradiction(name, heading)
            self._check(name, header, heading)
            columns = (DATE, replace(column, below=_figure(name, "").below), catalogue.VERSION)
            return Layout(say("a history of closes"), columns, catalogue.holds({column.name: name}), name)
        return None

    def _sole_subject(self, header: Header, heading: str) -> str:
        said = [heading, *self._statements(header)]
        found = {name for text in said for name in subjects.mentioned(text, self.shares)}
        if len(found) != 1:
            raise BadFile(
                say(
                    "{name} does not say which series it holds. Name it, as in --as ECOPETROL. If a column names "
                    "each row's series, head it name (nombre).",
                    name=self.source.name,
                )
            )
        return found.pop()

    def _one_day(self) -> Layout | None:
        for layout in catalogue.OF_ONE_DAY:
            if header := self._header(layout.columns):
                found = stated.find(self._statements(header), self.options.dates)
                own = [one for one in found if one.role != "other"] or found
                days = {day for one in own for day in one.days}
                if len(days) != 1:
                    raise BadFile(
                        say(
                            "{name} has no column of dates, so its name or its title must give one day, "
                            "as in RVLocal_20240313.csv.",
                            name=self.source.name,
                        )
                    )
                return layout._replace(given={"date": days.pop()})
        return None

    def _statements(self, header: Header) -> list[str]:
        return [*header.titles, header.top.sheet or "", self.stem]

    def _check(self, name: str, header: Header, heading: str, *, named: bool = False) -> None:
        """`named` is for a column that names its series, which a title about its neighbours does not unsay."""
        said = [heading, *self._statements(header)]
        for text in said:
            if subjects.against(name, text, heading):
                if name == "IBR-ON" and subjects.says("efectivas?|effective", text):
                    raise self._not_nominal()
                raise self._contradiction(name, text)
        ours = [
            text for text in said if subjects.subject(name) in subjects.mentioned(text, {*self.shares, name})
        ]
        # A title may name the series and a note something else; the file's name speaks for itself.
        for text in [] if named else [self.stem] if ours and ours != [self.stem] else said:
            if subjects.is_other(name, text, self.shares) and heading not in ours:
                raise self._contradiction(name, text)
        if name == "SMMLV" and not ours and self.name != name:
            raise BadFile(
                say(
                    "{name} does not say that it holds the minimum wage. If it does, add --as SMMLV.",
                    name=self.source.name,
                )
            )

    def _check_period(self, header: Header) -> None:
        for text in (header.heading("close"), *header.titles):
            if subjects.says(subjects.NOT_DAILY, text):
                raise self._contradiction(say("a day's close"), text)

    def _contradiction(self, series: str, text: str) -> BadFile:
        return BadFile(
            say(
                "{name} says “{text}”, which is not {series}.",
                name=self.source.name,
                text=text[:150],
                series=series,
            )
        )

    def _not_nominal(self) -> BadFile:
        return BadFile(
            say(
                "{name} does not say that its IBR is nominal, and the Banco de la República's column IBR is "
                "the effective rate, which would misprice every OIS. Load a file with a column “IBR nominal”.",
                name=self.source.name,
            )
        )


def _figure(series: str, heading: str) -> tables.Column:
    """The bound settles whether a rate of 11,900 is eleven or eleven thousand."""
    small = plausible.of_name(series).most <= plausible.BOND_PRICE.most
    return catalogue.figure(heading, below=1000 if small else None)
