"""Changing positions under the risk checks. Every change to a position in the day comes through here."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearing.margin import portfolio, valuing
from clearing.margin.gains import gain
from clearing.trades.models import Leg
from clearing.trades.services import delivery_limit, revaluation, sanity
from clearing.trades.services.exposure import Exposure, Need, Portfolio, work_out
from collateral import selectors as collateral
from collateral.services import cover
from core import money
from core.db import locks, sql
from core.errors import Refused, cause, together
from core.facts import say
from instruments.groups import NoParameters
from instruments.models import Product, ProvisionalPrice, Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market
from instruments.services import series as series_service
from members.models import Account
from settlement.services import lateness

TRADE = Leg.Kind.TRADE.value
FIRST_PRICES = "first prices"  # taken after the members' locks, by whoever may set a provisional price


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
        revaluation.catch_up_small({member.pk for member in clearers})
        self.day = day
        self.exposure = Exposure(day, (account.id for account in accounts))
        self.covers = collateral.covers(account.id for account in accounts)
        self.limits = collateral.limits(clearers)
        self.under_notice = lateness.under_notice()
        self.sides: list[Side] = []
        self.nets: dict[str, dict[int, int]] = {}  # by clearing member, in series under the delivery limit
        self.causes: dict[int, str] = {}  # why accounts cannot be valued, where that may have changed
        self.firsts: list[Side] = []  # of the trades that set a provisional price
        self.may_set_prices = False

    def foresee(self, sets: Iterable[Sequence[Side]]) -> None:
        """Margin these in one run of the kernel, as if each will be booked. That only saves `book` the work."""
        portfolios, market = ChainMap({}, self.exposure.portfolios), self.exposure.market
        wanted: list[Portfolio] = []
        for sides in sets:
            if market.house_price(sides[0].series) is None:
                break
            portfolios.update(after := _after(portfolios, sides))
            wanted += after.values()
        if wanted:
            work_out(wanted, market)

    def has_foreseen(self, sides: Sequence[Side]) -> bool:
        after = _after(self.exposure.portfolios, sides)
        return all(own.knows(self.exposure.market) for own in after.values())

    def book(self, sides: Sequence[Side], *, checked: bool = True) -> None:
        """All of these legs, which are in one series, or none of them and the reason."""
        market, after = self._market_after(sides), _after(self.exposure.portfolios, sides)
        if not all(own.knows(market) for own in after.values()):
            work_out(list(after.values()), market)
        needs = {pk: own.need(market) for pk, own in after.items()}
        if checked:
            self._check_terms(market, sides, after, needs)
        if any(need.lack for need in needs.values()):
            needs |= self._kept(market, sides, after, needs)
        used: dict[int, Decimal] = {}
        rises: dict[int, Decimal] = defaultdict(Decimal)
        for pk, account in {side.account.id: side.account for side in sides}.items():
            held, clearer = self.covers[pk], account.member.clearing_member_id
            then, now = (
                collateral.limit_used(account, held, required)
                for required in (held.required, needs[pk].total + held.unpaid)
            )
            used[clearer] = used.get(clearer, self.limits[clearer].used) + now - then
            if checked and clearer in self.under_notice:
                rises[clearer] += needs[pk].total - self._before(pk, market)
        if any(rise >= 0 for rise in rises.values()):
            raise Refused(
                "After a default notice, a member takes only what lowers its requirement.",
                code="default_notice",
            )
        for side in sides if checked else ():
            need = needs[side.account.id]
            if (refusal := self._refusal(side, need, used)) and need.total > self._before(
                side.account.id, market
            ):
                raise refusal
        self._keep_delivery_limit(sides, checked)
        for pk, need in needs.items():
            self.covers[pk].margin, self.covers[pk].owed = need.margin, need.owed
            if need.lack or self.covers[pk].unvalued:
                self.causes[pk] = cause(need.lack) if need.lack else ""
        for clearer, amount in used.items():
            self.limits[clearer].used = amount
        self.exposure.portfolios.update(after)
        self.firsts += [sides[0]] if market is not self.exposure.market else []
        self.exposure.market = market
        self.sides += sides

    def save(self) -> None:
        if self.sides:
            series = store(self.day, self.sides, as_traded=True)
            firsts = [
                ProvisionalPrice(date=self.day, series=series[one.series.code], price=one.price)
                for one in self.firsts
            ]
            ProvisionalPrice.objects.bulk_create(firsts, ignore_conflicts=True)
            covers = (self.covers[side.account.id] for side in self.sides)
            cover.require({one.account_id: (one.margin, one.owed) for one in covers})
            cover.set_unvalued(self.causes)
            self.sides, self.firsts, self.causes = [], [], {}

    def _market_after(self, sides: Sequence[Side]) -> Market:
        first = sides[0]
        if first.kind != TRADE or self.exposure.market.house_price(first.series):
            return self.exposure.market
        if not self.may_set_prices:  # another worker may have just accepted the series' first trade
            locks.acquire([FIRST_PRICES])
            self.exposure.market, self.may_set_prices = markets.latest(self.day), True
        return self.exposure.after([(first.series, first.price)])

    def _check_terms(
        self, market: Market, sides: Sequence[Side], after: Mapping[int, Portfolio], needs: Mapping[int, Need]
    ) -> None:
        """In the order of the reasons: what is missing, then the price, then the size."""
        _, series, quantity, price, kind, *_ = sides[0]
        held = {pk: own.quantity(series) for pk, own in after.items()}
        growing = [
            pk for pk, now in held.items() if not _reduces(self.exposure.portfolios[pk].quantity(series), now)
        ]
        lacks = [lack for pk in growing if (lack := needs[pk].lack)]
        if others := [lack for lack in lacks if not isinstance(lack, portfolio.Unbelievable)]:
            raise together(others)
        if kind == TRADE:
            if growing and valuing.placement(market, series).is_kept:
                raise NoParameters(
                    [
                        say(
                            "margin parameters for {series} on {day}, without which it can only be reduced",
                            series=series,
                            day=self.day,
                        )
                    ]
                )
            sanity.check_trade(market, series, quantity, price)
        for pk in growing:
            sanity.check_position(series, held[pk])
        if lacks:
            raise lacks[0]

    def _kept(
        self, market: Market, sides: Sequence[Side], after: Mapping[int, Portfolio], needs: Mapping[int, Need]
    ) -> dict[int, Need]:
        """An account that cannot be valued keeps its last requirement, with what these legs lose at once.

        It rises as the part that can be valued does, when a hedge is lifted. One that is handed such a position
        takes over the margin that its giver is rid of, if that is more.
        """
        shed = sum(
            max(self.covers[pk].margin - need.margin, money.ZERO)
            for pk, need in needs.items()
            if not need.lack
        )
        lost: dict[int, Decimal] = defaultdict(Decimal)
        for account, series, quantity, price, kind, *_ in sides:
            with suppress(*valuing.CANNOT_VALUE):
                if kind == TRADE:
                    lost[account.id] -= gain(
                        series, quantity, sanity.band(market, series).price, quantity * price
                    )

        def rise(pk: int) -> Decimal:
            then, now = (own.valued_margin(market) for own in (self.exposure.portfolios[pk], after[pk]))
            return money.ZERO if then is None or now is None else now - then

        return {
            pk: need._replace(
                margin=self.covers[pk].margin + max(rise(pk), 0 if sides[0].kind == TRADE else shed),
                owed=self.covers[pk].owed + money.rounded(max(lost[pk], money.ZERO)),
            )
            for pk, need in needs.items()
            if need.lack
        }

    def _before(self, account_id: int, market: Market) -> Decimal:
        need, held = self.exposure.portfolios[account_id].need(market), self.covers[account_id]
        return held.margin + held.owed if need.lack else need.total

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
                say("The seller would pass the delivery limit of {most:,.0f} shares.", most=most),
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
                    say("{account} lacks the collateral for this.", account=account),
                    code="insufficient_collateral",
                    details=[
                        say(
                            "It would need {total:,$} and be short by {short:,$}.",
                            total=need.total,
                            short=short,
                        )
                    ],
                )
        elif (excess := used[clearer.pk] - self.limits[clearer.pk].total) > 0:
            return Refused(
                say("{account} would take its clearing member past the intraday limit.", account=account),
                code="limit_exceeded",
                details=[
                    say(
                        "{clearer} would exceed {total:,$} by {excess:,$}.",
                        clearer=clearer,
                        total=self.limits[clearer.pk].total,
                        excess=excess,
                    )
                ],
            )
        return None


def store(day: date, sides: Sequence[Side], *, as_traded: bool) -> dict[str, Series]:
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
    return series


def _reduces(before: int, after: int) -> bool:
    return before * after >= 0 and abs(after) <= abs(before)


def _after(portfolios: Mapping[int, Portfolio], sides: Sequence[Side]) -> dict[int, Portfolio]:
    after: dict[int, Portfolio] = {}
    for account, series, quantity, price, *_ in sides:
        after[account.id] = (after.get(account.id) or portfolios[account.id]).plus(series, quantity, price)
    return after
