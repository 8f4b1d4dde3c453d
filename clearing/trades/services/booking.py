"""Changing positions under the risk checks. Every change to a position in the day comes through here."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from clearing.trades.models import Leg, Position
from clearing.trades.services import delivery_limit
from clearing.trades.services.exposure import Exposure, Held, Need, Portfolio
from collateral import selectors as collateral
from collateral.services import cover
from core import money, sql
from core.errors import Refused
from instruments.models import Product, Series
from instruments.services import series as series_service
from members.models import Account


class Side(NamedTuple):
    account: Account
    series: Series
    quantity: int
    price: Decimal
    kind: str = Leg.Kind.TRADE
    trade_id: int | None = None
    origin_id: int | None = None


class Booking:
    """Holds the accounts' clearing members' locks, books sets of legs in memory, and saves them together."""

    def __init__(self, day: date, accounts: Iterable[Account]) -> None:
        accounts = list(accounts)
        clearers = {account.member.clearing_member for account in accounts}
        cover.lock(member.pk for member in clearers)
        self.day = day
        self.exposure = Exposure(day, Q(account__in=accounts))
        self.covers = collateral.covers(account.pk for account in accounts)
        self.limits = collateral.limits(clearers)
        self.sides: list[Side] = []
        self.nets: dict[str, dict[int, int]] = {}  # by clearing member, in series under the delivery limit

    def book(self, sides: Sequence[Side], *, checked: bool = True) -> None:
        """All of these legs, or none of them and the reason."""
        accounts = {side.account.pk: side.account for side in sides}
        before = {pk: self.exposure.portfolios.get(pk, {}) for pk in accounts}
        after: dict[int, Portfolio] = {pk: dict(held) for pk, held in before.items()}
        for side in sides:
            own = after[side.account.pk]
            own[side.series.code] = own.get(side.series.code, Held(side.series)).plus(
                side.quantity, side.price
            )
        prices = [(side.series, side.price) for side in sides if side.kind == Leg.Kind.TRADE]
        both = {
            (pk, when): held[pk] for when, held in (("before", before), ("after", after)) for pk in accounts
        }
        needs = self.exposure.needs(both, self.exposure.market(prices))

        used = {pk: limit.used for pk, limit in self.limits.items()}
        for pk, account in accounts.items():
            used[account.member.clearing_member_id] += (
                self._uncovered(pk, needs[pk, "after"]) - self.covers[pk].uncovered
            )
        for side in sides:
            pk = side.account.pk
            if checked and needs[pk, "after"].total > needs[pk, "before"].total:
                self._check(side, needs[pk, "after"], used)
        self._keep_delivery_limit(sides, checked)

        for pk in accounts:
            self.covers[pk].margin, self.covers[pk].owed, _ = needs[pk, "after"]
        for pk, limit in self.limits.items():
            limit.used = used[pk]
        self.exposure.book(after, prices)
        self.sides += sides

    def save(self) -> None:
        if not self.sides:
            return
        series = series_service.store(side.series for side in self.sides)
        sql.insert(
            Leg,
            ("date", "account", "series", "quantity", "price", "kind", "trade", "origin"),
            ((self.day, side.account.pk, series[side.series.code].pk, *side[2:]) for side in self.sides),
        )
        touched = sorted({(side.account.pk, side.series.code) for side in self.sides})
        figures = ["quantity", "cost", "day_quantity", "day_cost"]
        Position.objects.bulk_create(
            (
                Position(
                    account_id=pk,
                    series=series[code],
                    traded_on=self.day,
                    **{name: getattr(self.exposure.portfolios[pk][code], name) for name in figures},
                )
                for pk, code in touched
            ),
            update_conflicts=True,
            unique_fields=["account", "series"],
            update_fields=["traded_on", *figures],
        )
        cover.require({pk: (self.covers[pk].margin, self.covers[pk].owed) for pk, _ in touched})
        self.sides = []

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

    def _check(self, side: Side, need: Need, used: dict[int, Decimal]) -> None:
        account, clearer = side.account, side.account.member.clearing_member
        if (
            self.exposure.latest.rules.products[side.series.product_id].risk_check
            == Product.RiskCheck.COLLATERAL
        ):
            if short := self._uncovered(account.pk, need):
                raise Refused(
                    f"{account} lacks the collateral for this.",
                    code="insufficient_collateral",
                    details=[f"It would need {need.total:,} and be short by {short:,}."],
                )
        elif (excess := used[clearer.pk] - self.limits[clearer.pk].total) > 0:
            raise Refused(
                f"{account} would take its clearing member past the intraday limit.",
                code="limit_exceeded",
                details=[f"{clearer} would exceed {self.limits[clearer.pk].total:,} by {excess:,}."],
            )
