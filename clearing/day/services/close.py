"""The close (art. 8.1, item 5). It is one transaction: published whole, or not at all."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
from django.db import transaction
from django.dispatch import Signal
from django.utils.translation import gettext_noop
from numpy.typing import NDArray

from clearing.day.models import Close
from clearing.day.services import billing, equity_accounts, progress
from clearing.day.services.marking import Marking
from clearing.margin import portfolio
from clearing.margin.gains import gain
from clearing.risk.inputs import Positions
from clearing.trades import selectors as trades
from clearing.trades.models import BookDate
from clearing.trades.services import acceptance
from collateral import selectors as collateral
from collateral.services import calls, cover, holdings, interest, moves
from core import clock, limits, money, outbox
from core.db import locks, sql
from core.errors import Refused, cause, together
from core.facts import say
from instruments import monthly
from instruments.models import SessionKind
from instruments.selectors import market as markets
from members.models import Member
from members.services import events
from settlement.models import Concept
from settlement.services import netting, set_off
from settlement.tariffs.services import accrual, invoicing

# Sent with `day`, inside the close's transaction.
closed = Signal()


@sql.within(limits.CLOSE)
@transaction.atomic
def close(day: date) -> Close:
    """Close the open day. For a day that is already closed, this changes nothing."""
    locks.acquire([locks.DAY])
    if done := Close.objects.filter(date=day).first():
        return done
    if day != trades.open_day():
        raise Refused(
            say("{day} cannot close: the open day is {open_day}.", day=day, open_day=trades.open_day()),
            code="out_of_order",
        )
    progress.reach("prices")
    sql.execute("SET LOCAL work_mem = '256MB'")
    acceptance.decide_waiting()
    market = markets.closing(day)
    pay_date = market.rules.calendar.add(day, 1)

    marking, last_close = Marking(market), trades.closed_through()
    held = _held(marking)
    outbox.attempt("day.check_prices", past_too=False)
    progress.reach("marking")
    netting.begin()
    with ThreadPoolExecutor(1) as pool:  # the kernel runs here while the database marks the positions
        margining = pool.submit(_margins, marking, *held)
        marking.store(previous=last_close)
        progress.reach("margins")
        margins, causes = margining.result()
    if causes:  # they keep their last margin. What they have lost since is now part of the close's cash
        margins |= {account: (one.margin, money.ZERO) for account, one in collateral.covers(causes).items()}
    cover.require(
        {account: (margin, money.ZERO) for account, (margin, _) in margins.items()}, and_no_other=True
    )
    cover.set_unvalued(causes, and_no_other=True)
    progress.reach("collateral")
    holdings.revalue_at_close(day, holding_other=equity_accounts.holding_other())
    moves.to_final_accounts()
    calls.review_at_close(day)
    _store_margins(day, margins)
    progress.reach("fees")
    shares = interest.share_out(day)
    netting.add(SessionKind.DAILY_SETTLEMENT, Concept.INTEREST, shares)
    accrual.reverse(billing.undone(day), day=day)
    accrual.accrue(day, last_close=last_close, activity=billing.activity(market, shares))
    invoicing.issue_due(day, last_close=last_close)
    progress.reach("netting")
    set_off.make_final()
    netting.schedule(day=day, pay_date=pay_date)
    moves.to_final_accounts()  # the day's gains may have netted a debt that held collateral back
    progress.reach("publishing")
    monthly.store_figures(day)

    events.tell(
        Member.objects.all(),
        "statement.published",
        gettext_noop("The statement for {date} is ready."),
        copy_to_clearers=False,
        date=day,
        pay_date=pay_date,
    )
    BookDate.objects.update_or_create(id=1, defaults={"closed_through": day})
    closed.send(Close, day=day)
    return Close.objects.create(
        date=day, pay_date=pay_date, published_at=clock.now(), model=marking.model.to_json()
    )


def _held(marking: Marking) -> tuple[list[NDArray[np.int64]], list[tuple[Any, ...]]]:
    """The open positions, as columns, and those in swaps that outlive the close, as rows."""
    columns = sql.integer_columns(
        "trades_position WHERE quantity <> 0", "account_id", "series_id", "quantity"
    )
    marking.check_size(dict(enumerate(np.bincount(columns[1], np.abs(columns[2])).tolist())))
    swaps = [one.pk for one in marking.series if one.start and one.pk not in marking.ending]
    query = "SELECT account_id, series_id, quantity, cost FROM trades_position WHERE series_id = ANY(%(swaps)s::bigint[])"
    return columns, sql.rows(query, swaps=swaps)


def _margins(
    marking: Marking, positions: list[NDArray[np.int64]], swaps: list[tuple[Any, ...]]
) -> tuple[dict[int, tuple[Decimal, Decimal]], dict[int, str]]:
    """Each account's margin with the unsettled gain in it, and why others have none. It does not touch the database."""
    series = {one.pk: one for one in marking.series}
    gains: dict[int, Decimal] = defaultdict(Decimal)
    for account, pk, size, cost in swaps:
        gains[account] += gain(series[pk], size, marking.prices.get(pk, money.ZERO), cost)
    lacks: dict[int, list[Exception]] = defaultdict(list)
    for pk, lack in marking.lacks.items():
        for account in positions[0][positions[1] == pk].tolist():
            lacks[account].append(lack)
    contracts = np.array([one.pk for one in marking.live], dtype=np.int64)
    live = np.isin(positions[1], contracts)
    account_ids, series_ids, quantity = (column[live] for column in positions)
    accounts = np.union1d(account_ids, np.fromiter(gains, dtype=np.int64))
    by_id = np.argsort(contracts)
    held = Positions(
        accounts=len(accounts),
        account=np.searchsorted(accounts, account_ids),
        contract=by_id[np.searchsorted(contracts[by_id], series_ids)],
        quantity=quantity.astype(float),
        unsettled_gain=np.array([float(gains.get(account, 0)) for account in accounts.tolist()]),
    )
    margins = {}
    for account, margin in zip(accounts.tolist(), portfolio.run_apart(marking.model, held), strict=True):
        if isinstance(margin, Exception):
            lacks[account].append(margin)
        elif account not in lacks:
            margins[account] = margin, gains.get(account, money.ZERO)
    return margins, {account: cause(together(own)) for account, own in lacks.items()}


def _store_margins(day: date, margins: dict[int, tuple[Decimal, Decimal]]) -> None:
    """Store them, and call the shortfalls. What was called before and is still unpaid is not called again."""
    called, gains = netting.called_and_unpaid(), {pk: gain for pk, (_, gain) in margins.items() if gain}
    calls = sql.rows(
        """
        WITH stored AS (
            INSERT INTO day_accountclose (date, account_id, margin, unvalued, unsettled_gain, collateral, call)
            SELECT %(day)s, account_id, margin, unvalued, coalesce(gain, 0), position,
                greatest(margin - position - coalesce(called, 0), 0)
            FROM unnest(%(ids)s::bigint[]) held(account_id) JOIN collateral_cover USING (account_id)
            LEFT JOIN unnest(%(gainers)s::bigint[], %(gains)s::numeric[]) gains(account_id, gain) USING (account_id)
            LEFT JOIN unnest(%(debtors)s::bigint[], %(called)s::numeric[]) calls(account_id, called) USING (account_id)
            ORDER BY account_id
            RETURNING account_id, call
        )
        SELECT account_id, -call FROM stored WHERE call > 0
        """,
        day=day,
        ids=sql.array(margins),
        gainers=sql.array(gains),
        gains=sql.array(gains.values()),
        debtors=sql.array(called),
        called=sql.array(called.values()),
    )
    netting.add(SessionKind.DAILY_SETTLEMENT, Concept.MARGIN, calls)
