"""Deciding stored trades: the house becomes the counterparty to both sides, or to neither."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time

from django.db import transaction
from django.db.models import QuerySet

from clearing.trades import selectors
from clearing.trades.models import Leg, Trade
from clearing.trades.services import eligibility
from clearing.trades.services.booking import Booking, Side
from core import clock, locks, sql
from core.errors import Refused
from instruments.selectors.rules import rulebook
from members.models import Account

BATCH = 1000
FORESIGHT = 30  # trades margined ahead, once a rejection has spoilt the forecast of the whole batch


@transaction.atomic
def decide_batch() -> int:
    """Decide the oldest waiting trades, in their order of arrival, and say how many that was.

    A trade that arrived after a day that has not yet closed waits for its own day to begin.
    """
    locks.acquire([locks.DAY], shared=True)
    day = selectors.open_day()
    trades = list(_waiting(day).select_for_update(skip_locked=True)[:BATCH])
    if not trades:
        return 0
    rules = rulebook(day)
    codes = {code for trade in trades for code in (trade.buyer, trade.seller)}
    accounts = Account.objects.select_related("member__clearer").in_bulk(codes, field_name="code")
    booking = Booking(day, accounts.values())
    halted = selectors.halted_shares(rules)
    eligible = []
    for trade in trades:
        with _answering(trade):
            series = eligibility.check_trade(rules, trade, accounts, halted)
            pair = ((trade.buyer, trade.quantity), (trade.seller, -trade.quantity))
            sides = [
                Side(accounts[code], series, quantity, trade.price, Leg.Kind.TRADE, trade.pk)
                for code, quantity in pair
            ]
            eligible.append((trade, sides))
    for place, (trade, sides) in enumerate(eligible):
        if not booking.has_foreseen(sides):
            booking.foresee(later for _, later in eligible[place : place + (FORESIGHT if place else BATCH)])
        with _answering(trade):
            booking.book(sides)
            trade.status = Trade.Status.ACCEPTED
    booking.save()
    _record(trades, clock.now())
    return len(trades)


def decide_waiting() -> None:
    while decide_batch():
        pass


@contextmanager
def _answering(trade: Trade) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        trade.status, trade.reason = Trade.Status.REJECTED, refusal.code
        trade.detail, trade.figures = refusal.message, "\n".join(refusal.details)


def _waiting(day: date) -> QuerySet[Trade]:
    return Trade.objects.filter(
        status=Trade.Status.RECEIVED, received_at__lte=clock.at(day, time.max)
    ).order_by("pk")


def _record(trades: list[Trade], now: datetime) -> None:
    sql.execute(
        """
        UPDATE trades_trade trade
        SET status = answer.status, reason = answer.reason, detail = answer.detail,
            figures = answer.figures, decided_at = %(now)s
        FROM unnest(%(pk)s::bigint[], %(status)s::text[], %(reason)s::text[], %(detail)s::text[],
            %(figures)s::text[]) answer(id, status, reason, detail, figures)
        WHERE trade.id = answer.id
        """,
        now=now,
        pk=[trade.pk for trade in trades],
        **{
            name: [str(getattr(trade, name)) for trade in trades]
            for name in ("status", "reason", "detail", "figures")
        },
    )
