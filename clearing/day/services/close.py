"""The close (art. 8.1, item 5). It is one transaction: published whole, or not at all."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

import numpy as np
from django.db import transaction
from django.dispatch import Signal
from django.utils.translation import gettext_noop

from clearing.day import progress
from clearing.day.models import AccountClose, Close
from clearing.day.services import billing
from clearing.day.services.marking import Marking
from clearing.margin import portfolio
from clearing.risk.model import Positions
from clearing.trades import selectors as trades
from clearing.trades.models import BookDate, Position
from clearing.trades.services import acceptance
from collateral.models import Cover
from collateral.services import calls, cover, holdings, interest
from core import clock, locks, money, sql
from core.errors import Refused
from instruments import monthly
from instruments.models import Product, SessionKind
from instruments.selectors import market as markets
from members.models import Member
from members.services import events
from settlement.models import Concept
from settlement.services import netting
from settlement.services.netting import Flow
from settlement.tariffs.services import accrual, invoicing

# What an account that posts shares may hold (art. 2.7.2.9).
EQUITY = (Product.Family.SHARES, Product.Family.INDEX)


# Sent with `day`, inside the close's transaction.
closed = Signal()


@transaction.atomic
def close(day: date) -> Close:
    """Close the open day. For a day that is already closed, this changes nothing."""
    locks.acquire([locks.DAY])
    if done := Close.objects.filter(date=day).first():
        return done
    if day != trades.open_day():
        raise Refused(f"{day} cannot close: the open day is {trades.open_day()}.", code="out_of_order")
    progress.reach("prices")
    acceptance.decide_waiting()
    market = markets.closing(day)
    pay_date = market.rules.calendar.add(day, 1)

    marking, last_close = Marking(market), trades.closed_through()
    progress.reach("marking")
    marking.store(previous=last_close)
    progress.reach("margins")
    margins = _margins(marking)
    cover.require(
        {account: (margin, money.ZERO) for account, (margin, _) in margins.items()}, and_no_other=True
    )
    progress.reach("collateral")
    other_products = Position.objects.filter(account__equity_only=True).exclude(
        series__product__family__in=EQUITY
    )
    holdings.revalue_at_close(
        day, holding_other=other_products.exclude(quantity=0).values_list("account", flat=True)
    )
    calls.review_at_close(day)
    shortfalls = _store_margins(day, margins)
    progress.reach("fees")
    shares = interest.share_out(day)
    earned = [Flow(SessionKind.DAILY_SETTLEMENT, pk, Concept.INTEREST, amount) for pk, amount in shares]
    accrual.accrue(day, last_close=last_close, activity=billing.activity(market, shares))
    invoicing.issue_due(day, last_close=last_close)
    progress.reach("netting")
    netting.schedule(day=day, pay_date=pay_date, flows=[*marking.flows(), *shortfalls, *earned])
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


def _margins(marking: Marking) -> dict[int, tuple[Decimal, Decimal]]:
    """Each account's margin, and the unsettled gain in it."""
    series = {one.pk: one for one in marking.series}
    gains: dict[int, Decimal] = defaultdict(Decimal)
    swaps = Position.objects.filter(series__start__isnull=False)
    for account, pk, quantity, cost in swaps.values_list("account", "series", "quantity", "cost"):
        gains[account] += portfolio.gain(series[pk], quantity, marking.prices.get(pk, money.ZERO), cost)

    account_ids, series_ids, quantity = sql.integer_columns(
        "SELECT account_id, series_id, quantity FROM trades_position WHERE quantity <> 0", columns=3
    )
    accounts = np.union1d(account_ids, np.fromiter(gains, dtype=np.int64))
    contracts = np.array([one.pk for one in marking.live], dtype=np.int64)
    by_id = np.argsort(contracts)
    held = Positions(
        accounts=len(accounts),
        account=np.searchsorted(accounts, account_ids),
        contract=by_id[np.searchsorted(contracts[by_id], series_ids)],
        quantity=quantity.astype(float),
        unsettled_gain=np.array([float(gains.get(account, 0)) for account in accounts.tolist()]),
    )
    result = portfolio.run(marking.model, held)
    return {
        account: (money.from_float(margin), gains.get(account, money.ZERO))
        for account, margin in zip(accounts.tolist(), result.margin.tolist(), strict=True)
    }


def _store_margins(day: date, margins: dict[int, tuple[Decimal, Decimal]]) -> list[Flow]:
    """Store them, and return the calls. What was called before and is still unpaid is not called again."""
    collateral = dict(Cover.objects.order_by().values_list("account", "position"))
    called = netting.called_and_unpaid()
    rows = [
        (
            day,
            account,
            margin,
            gain,
            collateral[account],
            max(margin - collateral[account] - called.get(account, 0), money.ZERO),
        )
        for account, (margin, gain) in margins.items()
    ]
    sql.insert(AccountClose, ("date", "account", "margin", "unsettled_gain", "collateral", "call"), rows)
    return [Flow(SessionKind.DAILY_SETTLEMENT, row[1], Concept.MARGIN, -row[-1]) for row in rows if row[-1]]
