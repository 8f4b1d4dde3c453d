"""Changing positions under the risk checks. Every change to a position in the day comes through here."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearing.trades.models import Leg
from clearing.trades.services import delivery_limit
from clearing.trades.services.exposure import Exposure, Need, Portfolio, work_out
from collateral import selectors as collateral
from collateral.services import cover
from core import money, sql
from core.errors import MissingData, Refused
from instruments.models import Product, Series
from instruments.selectors.market import Market
from instruments.services import series as series_service
from members.models import Account

TRADE = Leg.Kind.TRADE.value


class Side(NamedTuple):
    account: Account
    series: Series
    quantity: int
    price: Decimal
    kind: str = TRADE
    trade_id: int | None = None
    origin_id: int | None = None


class Booking:
    """Holds the accounts' clearing members' locks, books sets of legs in memory, and saves them together."""

    def __init__(self, day: date, accounts: Iterable[Account]) -> None:
        accounts = list(accounts)
        members = {account.member_id: account for account in accounts}
        clearers = {account.member.clearing_member for account in members.values()}
        cover.lock(member.pk for member in clearers)
        self.day = day
        self.exposure = Exposure(day, (account.id for account in accounts))
        self.covers = collateral.covers(account.id for account in accounts)
        self.limits = collateral.limits(clearers)
        self.sides: list[Side] = []
        self.nets: dict[str, dict[int, int]] = {}  # by clearing member, in series under the delivery limit

    def foresee(self, sets: Iterable[Sequence[Side]]) -> None:
        """Margin these in one run of the kernel, as if each will be booked. That only saves `book` the work."""
        portfolios, market = ChainMap({}, self.exposure.portfolios), self.exposure.market
        wanted: list[Portfolio] = []
        with suppress(MissingData):  # `book` will say what is missing, to the trade that needs it
            for sides in sets:
                if self._market_after(sides) is not market:
                    break
                portfolios.update(after := _after(portfolios, sides))
                wanted += after.values()
            if wanted:
                work_out(wanted, market)

    def has_foreseen(self, sides: Sequence[Side]) -> bool:
        after = _after(self.exposure.portfolios, sides)
        return all(own.knows(self.exposure.market) for own in after.values())

    def book(self, sides: Sequence[Side], *, checked: bool = True) -> None:
        """All of these legs, or none of them and the reason."""
        market, after = self._market_after(sides), _after(self.exposure.portfolios, sides)
        if not all(own.knows(market) for own in after.values()):
            work_out(list(after.values()), market)
        needs = {pk: own.need(market) for pk, own in after.items()}

        used: dict[int, Decimal] = {}
        for pk, clearer in {
            side.account.id: side.account.member.clearing_member_id for side in sides
        }.items():
            more = self._uncovered(pk, needs[pk]) - self.covers[pk].uncovered
            used[clearer] = used.get(clearer, self.limits[clearer].used) + more
        for side in sides if checked else ():
            need, before = needs[side.account.id], self.exposure.portfolios[side.account.id]
            if (refusal := self._refusal(side, need, used)) and need.total > before.need(market).total:
                raise refusal
        self._keep_delivery_limit(sides, checked)

        for pk, need in needs.items():
            self.covers[pk].margin, self.covers[pk].owed = need.margin, need.owed
        for clearer, amount in used.items():
            self.limits[clearer].used = amount
        self.exposure.portfolios.update(after)
        self.exposure.market = market
        self.sides += sides

    def save(self) -> None:
        if self.sides:
            store(self.day, self.sides, as_traded=True)
            covers = (self.covers[side.account.id] for side in self.sides)
            cover.require({one.account_id: (one.margin, one.owed) for one in covers})
            self.sides = []

    def _market_after(self, sides: Sequence[Side]) -> Market:
        return self.exposure.after((side.series, side.price) for side in sides if side.kind == TRADE)

    def _keep_delivery_limit(self, sides: Sequence[Side], checked: bool) -> None:
        market, series = self.exposure.latest, sides[0].series
        if not delivery_limit.applies(market, series) or (most := delivery_limit.cap(market, series)) is None:
            return
        if series.code not in self.nets:
            self.nets[series.code] = delivery_limit.nets(series.code)
        before, after = self.nets[series.code], dict(self.nets[series.code])
        for side in sides:
            clearer = side.account.member.clearing_member_id
            after[clearer] = after.get(clearer, 0) + side.quantity
        if checked and any(
            net < before.get(pk, 0) and -net * series.multiplier > most for pk, net in after.items()
        ):
            raise Refused(
                f"The seller would pass the delivery limit of {most:,.0f} shares.",
                code="delivery_limit_exceeded",
            )
        self.nets[series.code] = after

    def _uncovered(self, account_id: int, need: Need) -> Decimal:
        held = self.covers[account_id]
        return max(need.total + held.unpaid - held.position, money.ZERO)

    def _refusal(self, side: Side, need: Need, used: dict[int, Decimal]) -> Refused | None:
        account, clearer = side.account, side.account.member.clearing_member
        if (
            self.exposure.latest.rules.products[side.series.product_id].risk_check
            == Product.RiskCheck.COLLATERAL
        ):
            if short := self._uncovered(account.id, need):
                return Refused(
                    f"{account} lacks the collateral for this.",
                    code="insufficient_collateral",
                    details=[f"It would need {need.total:,} and be short by {short:,}."],
                )
        elif (excess := used[clearer.pk] - self.limits[clearer.pk].total) > 0:
            return Refused(
                f"{account} would take its clearing member past the intraday limit.",
                code="limit_exceeded",
                details=[f"{clearer} would exceed {self.limits[clearer.pk].total:,} by {excess:,}."],
            )
        return None


def store(day: date, sides: Sequence[Side], *, as_traded: bool) -> None:
    """Add legs, and add them to the positions. Those not stored as traded count as carried from the last close."""
    series = series_service.store(side.series for side in sides)
    sql.execute(
        """
        WITH legs AS (
            INSERT INTO trades_leg (date, account_id, series_id, quantity, price, kind, trade_id, origin_id)
            SELECT %(day)s, * FROM unnest(
                %(account)s::bigint[], %(series)s::bigint[], %(quantity)s::bigint[], %(price)s::numeric[],
                %(kind)s::text[], %(trade)s::bigint[], %(origin)s::bigint[]
            )
            RETURNING *
        )
        INSERT INTO trades_position AS held (account_id, series_id, quantity, cost, traded_on, day_quantity, day_cost)
        SELECT account_id, series_id, sum(quantity), sum(quantity * price), %(day)s,
            sum(quantity) * %(traded)s, sum(quantity * price) * %(traded)s
        FROM legs GROUP BY 1, 2 ORDER BY 1, 2
        ON CONFLICT (account_id, series_id) DO UPDATE SET
            quantity = held.quantity + excluded.quantity,
            cost = held.cost + excluded.cost,
            traded_on = greatest(held.traded_on, %(day)s),
            day_quantity = held.day_quantity * (held.traded_on >= %(day)s)::int + excluded.day_quantity,
            day_cost = held.day_cost * (held.traded_on >= %(day)s)::int + excluded.day_cost
        """,
        day=day,
        traded=int(as_traded),
        account=sql.array(side.account.id for side in sides),
        series=sql.array(series[side.series.code].pk for side in sides),
        quantity=sql.array(side.quantity for side in sides),
        price=sql.array(side.price for side in sides),
        kind=sql.array(side.kind for side in sides),
        trade=sql.array(side.trade_id for side in sides),
        origin=sql.array(side.origin_id for side in sides),
    )


def _after(portfolios: Mapping[int, Portfolio], sides: Sequence[Side]) -> dict[int, Portfolio]:
    after: dict[int, Portfolio] = {}
    for account, series, quantity, price, *_ in sides:
        after[account.id] = (after.get(account.id) or portfolios[account.id]).plus(series, quantity, price)
    return after
