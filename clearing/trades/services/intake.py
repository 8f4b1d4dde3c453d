"""Storing what a venue sends. Deciding comes later, in a worker."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction

from clearing.margin.offline import MAX_QUANTITY
from clearing.trades import selectors
from clearing.trades.models import BookDate, Trade
from core import clock, outbox, tables
from core.db import locks, sql
from core.db.fields import MAX_PRICE
from core.errors import Conflict, Invalid
from core.facts import joined, say
from core.tables import Column, Kind, Options, Problems, Row, Source
from core.tables.columns import fold
from core.tables.loading import Import
from instruments.columns import PRICE_NAMES, QUANTITY, SERIES
from members.models import Venue

SOURCES = {fold(source): source for source in Trade.Source.values} | {
    "ordinaria": "ordinary",
    "banrep": "central-bank",
}
TIME_NAMES = ("hora", "fecha y hora", "fecha hora", "timestamp")
TRADES = (
    Column("id", Kind.CODE, ("trade", "operación", "folio", "referencia")),
    Column("time", Kind.TIME, TIME_NAMES, required=False),
    *SERIES,
    QUANTITY,
    Column("price", Kind.NUMBER, PRICE_NAMES),
    Column("buyer", Kind.CODE, ("comprador",)),
    Column("seller", Kind.CODE, ("vendedor",)),
    Column("source", Kind.CHOICE, ("origen",), required=False, choices=SOURCES),
)


def draft(values: Mapping[str, Any]) -> Trade:
    """An unsaved trade. Only its shape is checked here: all else is a reason to reject it."""
    for name, limit in (("quantity", MAX_QUANTITY), ("price", MAX_PRICE), ("strike", MAX_PRICE)):
        if values.get(name) is not None and not 0 < values[name] <= limit:
            raise Invalid(
                say("A {name} is above zero and at most {limit:,}.", name=name, limit=limit), field=name
            )
    given = {name: values[name] for name in Trade.TERMS if values.get(name) is not None}
    return Trade(reference=values["id"], **given | {"product": values["product"].upper()})


@transaction.atomic
def submit(*, venue: Venue, drafts: Sequence[Trade]) -> list[Trade]:
    """The stored trade for each draft: itself if it is new, else the first with its id. All or none."""
    locks.acquire([f"venue:{venue.pk}"])
    open_books()
    where = "venue_id = %(venue)s AND reference = ANY(%(ids)s)"
    known = {
        one.reference: one
        for one in sql.records(Trade, where, venue=venue.pk, ids=[one.reference for one in drafts])
    }
    now, new, conflicts = clock.now(), [], []
    for trade in drafts:
        first = known.setdefault(trade.reference, trade)
        first.venue = venue
        if first is trade:
            trade.received_at = now
            new.append(trade)
        elif conflict := difference(first, trade):
            conflicts.append(conflict)
    if conflicts:
        raise Conflict("An id is already in use for another trade.", code="id_conflict", details=conflicts)
    if new:
        sql.create(new)
        outbox.enqueue("trades.decide", up_to=new[-1].pk)
    return [known[trade.reference] for trade in drafts]


def open_books() -> None:
    """New books start on the day when they are first used."""
    if not sql.value("SELECT id FROM trades_bookdate"):
        BookDate.objects.get_or_create(id=1, defaults={"closed_through": selectors.closed_through()})


def difference(first: Trade, again: Trade) -> str:
    names = [name for name in Trade.TERMS if getattr(first, name) != getattr(again, name)]
    return (
        say(
            "{reference} was first sent with another {names}.",
            reference=again.reference,
            names=joined(", ", names),
        )
        if names
        else ""
    )


def read(source: Source, options: Options) -> list[tuple[Row, Trade]]:
    problems, first = Problems(source.name), dict[str, tuple[Row, Trade]]()
    for row in tables.read(source, TRADES, options, problems):
        with problems.at(row.number, "id"):
            trade = draft(row)
            if conflict := difference(first.setdefault(row["id"], (row, trade))[1], trade):
                raise Conflict(conflict)
    problems.refuse_if_any()
    return list(first.values())


def load(file: Import) -> None:
    """A venue's trades from a file. They arrive now, whatever their own times."""
    venue = Venue.objects.filter(code=file.name or "").first()
    if venue is None:
        known = ", ".join(Venue.objects.values_list("code", flat=True)) or "none yet"
        raise Invalid(
            say(
                "Name the venue that sent these trades (in a shell, with --as). The venues are: {known}.",
                known=known,
            )
        )
    drafts = [trade for _, trade in read(file.source, file.options)]
    for sent, stored in zip(drafts, submit(venue=venue, drafts=drafts), strict=True):
        file.count("new" if sent is stored else "unchanged", stored)
