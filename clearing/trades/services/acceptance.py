"""Deciding stored trades: the house becomes the counterparty to both sides, or to neither."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import NamedTuple

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import QuerySet

from clearing.trades import selectors
from clearing.trades.models import Trade
from clearing.trades.services import turns
from clearing.trades.services.booking import Booking, Side
from clearing.trades.services.eligibility import Eligibility
from collateral.services import cover
from core import clock, outbox
from core.db import locks, sql, texts
from core.errors import Busy, Conflict, Refused, cause
from core.facts import joined, say
from instruments.selectors.rules import rulebook
from members.models import Account, Member

log = logging.getLogger(__name__)

UNDECIDED = "status = 'received' AND reason = ''"
WAITING = f"{UNDECIDED} AND id > %(after)s AND received_at <= %(until)s ORDER BY id LIMIT %(most)s"
BATCH = 1000
FORESIGHT = 30  # trades margined ahead, once a rejection has spoilt the forecast of the whole batch


def decide_batch() -> int:
    """Decide some of the oldest waiting trades, and say how many that was. It is none only if none waits."""
    while True:
        decided, is_more = decide_some()
        if decided or not is_more:
            return decided


@transaction.atomic
def decide_some() -> tuple[int, bool]:
    """How many were decided, and whether more may wait. Each clearing member's are decided in their order of arrival.

    A trade that arrived after a day that has not yet closed waits for its own day to begin.
    """
    locks.acquire([locks.DAY], shared=True)
    day = selectors.open_day()
    queue = _Queue.of(day)
    if not (places := turns.take(queue.parties)) and queue.trades:
        # Every trade needs a member that is busy. This holds no other lock, so it may wait for the oldest one's.
        first, held = queue.trades[0], queue.parties[0]
        cover.lock(held)
        queue = _Queue.of(day, after=0 if _claim([first]) else first.pk)
        places = turns.take(queue.parties, held)
    if trades := _claim([queue.trades[place] for place in places]):
        _decide_apart(day, trades, queue.accounts)
    return len(trades), len(places) < len(queue.trades) or len(queue.trades) == BATCH


class _Queue(NamedTuple):
    trades: list[Trade]
    accounts: dict[str, Account]
    parties: list[set[int]]  # each trade's clearing members

    @classmethod
    def of(cls, day: date, after: int = 0) -> _Queue:
        trades = sql.records(Trade, WAITING, after=after, until=clock.at(day, time.max), most=BATCH)
        accounts = _accounts(trades) if trades else {}
        clearers = {code: account.member.clearing_member_id for code, account in accounts.items()}
        parties = [{clearers[code] for code in (one.buyer, one.seller) if code in clearers} for one in trades]
        return cls(trades, accounts, parties)


def _claim(trades: list[Trade]) -> list[Trade]:
    """Those that no other worker has decided since they were read."""
    query = f"SELECT id FROM trades_trade WHERE id = ANY(%(ids)s::bigint[]) AND {UNDECIDED} FOR UPDATE SKIP LOCKED"
    still = {pk for (pk,) in sql.rows(query, ids=sql.array(one.pk for one in trades))} if trades else set()
    return [one for one in trades if one.pk in still]


def decide_waiting() -> None:
    while decide_batch():
        pass


@transaction.atomic
def retry(trade: Trade) -> None:
    """A trade that was set aside joins the queue again, and is judged as of its arrival."""
    _set_aside(trade).update(reason="", detail="", figures="")
    outbox.enqueue("trades.decide", up_to=trade.pk)


@transaction.atomic
def reject(trade: Trade, *, why: str) -> None:
    answer = {"status": Trade.Status.REJECTED, "reason": "rejected_by_staff", "detail": why}
    _set_aside(trade).update(**answer, decided_at=clock.now())


def _set_aside(trade: Trade) -> QuerySet[Trade]:
    found = selectors.set_aside().filter(pk=trade.pk)
    if not found.select_for_update():
        raise Conflict(say("{trade} is not set aside.", trade=trade), code="too_late")
    return found


def _decide_apart(day: date, trades: list[Trade], accounts: dict[str, Account]) -> None:
    """After an error that nobody foresaw, halve the batch until the trade behind it stands alone."""
    try:
        with transaction.atomic():
            decide(day, trades, accounts)
    except OperationalError, InterfaceError, Busy:
        raise  # no fault of any trade's
    except Exception as error:
        if len(trades) == 1:
            log.exception("Trade %s is set aside", trades[0].pk)
            detail = "It is set aside, for the house's staff to decide."
            Trade.objects.filter(pk=trades[0].pk).update(
                reason=Trade.SET_ASIDE, detail=detail, figures=cause(error)
            )
            return
        for half in (trades[: len(trades) // 2], trades[len(trades) // 2 :]):
            _decide_apart(day, half, accounts)


def decide(day: date, trades: list[Trade], known: dict[str, Account] | None = None) -> None:
    """The caller holds the day, and these trades' rows."""
    rules, known = rulebook(day), known or _accounts(trades)
    accounts = {code: known[code] for one in trades for code in (one.buyer, one.seller) if code in known}
    booking = Booking(day, accounts.values())
    rule = Eligibility(rules, accounts, selectors.halted_shares(rules))
    eligible = []
    for trade in trades:
        with _answering(trade):
            series = rule.check(trade)
            pair = ((trade.buyer, trade.quantity), (trade.seller, -trade.quantity))
            sides = [
                Side(accounts[code], series, quantity, trade.price, trade_id=trade.id)
                for code, quantity in pair
            ]
            eligible.append((trade, sides))
    for place, (trade, sides) in enumerate(eligible):
        if not booking.has_foreseen(sides):
            booking.foresee(later for _, later in eligible[place : place + (FORESIGHT if place else BATCH)])
        with _answering(trade):
            booking.book(sides)
            trade.status, trade.reason, trade.detail, trade.figures = Trade.Status.ACCEPTED, "", "", ""
    booking.save()
    _record(trades, clock.now())


@contextmanager
def _answering(trade: Trade) -> Iterator[None]:
    try:
        yield
    except Busy:
        raise
    except Refused as refusal:
        trade.status, trade.reason = Trade.Status.REJECTED, refusal.code
        trade.detail, trade.figures = refusal.message, joined("\n", refusal.details)


def _accounts(trades: list[Trade]) -> dict[str, Account]:
    codes = {code for trade in trades for code in (trade.buyer, trade.seller)}
    accounts = sql.records(Account, "code = ANY(%(codes)s)", codes=list(codes))
    theirs = (
        "id IN (SELECT unnest(ARRAY[id, clearer_id]) FROM members_member WHERE id = ANY(%(ids)s::bigint[]))"
    )
    members = {
        one.pk: one for one in sql.records(Member, theirs, ids=sql.array({one.member_id for one in accounts}))
    }
    for member in members.values():
        member.clearer = members[member.clearer_id] if member.clearer_id else None
    for account in accounts:
        account.member = members[account.member_id]
    return {account.code: account for account in accounts}


def _record(trades: list[Trade], now: datetime) -> None:
    """Most are accepted, and have no words to send."""
    if accepted := [one.pk for one in trades if one.status == Trade.Status.ACCEPTED]:
        sql.execute(
            """
            UPDATE trades_trade SET status = 'accepted', reason = '', detail = '', figures = '', decided_at = %(now)s
            WHERE id = ANY(%(ids)s::bigint[])
            """,
            now=now,
            ids=sql.array(accepted),
        )
    if len(accepted) < len(trades):
        _record_reasons([one for one in trades if one.status != Trade.Status.ACCEPTED], now)


def _record_reasons(trades: list[Trade], now: datetime) -> None:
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
        pk=sql.array(trade.pk for trade in trades),
        **{
            name: [str(texts.pack(getattr(trade, name))) for trade in trades]
            for name in ("status", "reason", "detail", "figures")
        },
    )
