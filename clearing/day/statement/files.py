"""A whole statement, as it is sent."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from django.http import HttpResponseBase

from clearing.day.statement import cash, cover, positions
from clearing.day.statement.line import COLUMNS, Line
from clearing.day.statement.scope import Scope
from core.tables import streams
from core.web import streaming

SECTIONS: dict[str, Callable[[Scope], Iterator[Line]]] = {
    "position": positions.lines,
    "collateral": cover.collateral,
    "margin": cover.margins,
    "mend": cash.mends,
    "fee": cash.fees,
    "cash": cash.flows,
    "payment": cash.payments,
}


def lines(scope: Scope) -> Generator[Line]:
    """The last one counts those before it, so that a file that was cut short shows it."""
    status = "complete" if scope.has_all_its_cash else "open"
    head = Line("statement", "close", scope.member.code, scope.account, scope.date, status=status)
    yield head._replace(kind="previous-close", date=scope.previous_date, status=None)
    yield head
    count = 2
    for section in SECTIONS.values():
        for line in section(scope):
            count += 1
            yield line
    yield Line("end", "end", number=count)


def _json(scope: Scope, rows: Iterable[Line]) -> Iterator[bytes]:
    whose = {"member": scope.member.code, "account": scope.account}
    return streams.as_json(whose | {"date": scope.date, "pay_date": scope.close.pay_date}, Line._fields, rows)


def _csv(scope: Scope, rows: Iterable[Line]) -> Iterator[bytes]:
    return streams.as_csv(Line._fields, rows)


def _xlsx(scope: Scope, rows: Iterable[Line]) -> Iterator[bytes]:
    return streams.as_xlsx(
        (name, COLUMNS[name], map(attrgetter(*COLUMNS[name]), own))
        for name, own in groupby(rows, attrgetter("section"))
    )


FORMATS = {
    "json": ("application/json", _json),
    "csv": ("text/csv; charset=utf-8", _csv),
    "xlsx": ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", _xlsx),
}


def download(scope: Scope, form: str) -> HttpResponseBase:
    content_type, write = FORMATS[form]

    def chunks() -> streaming.Chunks:
        # A scope remembers what it reads, so the snapshot gets one that has read nothing.
        with closing(lines(replace(scope))) as rows:
            yield from write(scope, rows)

    name = f"statement-{scope.account or scope.member.code}-{scope.date}-lines.{form}"
    return streaming.send(chunks(), content_type, None if form == "json" else name)
