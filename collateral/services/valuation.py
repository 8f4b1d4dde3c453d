"""What holdings count for: price less haircut, and for shares the conditions of art. 2.7.2.8, item 5."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property

from collateral import selectors
from collateral.models import Asset, Holding
from core import clock, money
from core.db.fields import MAX_AMOUNT
from core.errors import MissingData
from instruments.calendar import DAY
from instruments.models import SessionKind
from instruments.selectors import market as markets
from instruments.selectors.fixings import Fixings
from instruments.selectors.rules import rulebook

Exclusion = Holding.Exclusion


class Valuation:
    """Before a day's close, prices are expected from the business day before. From then on, from the day."""

    def __init__(self, closed_day: date | None = None) -> None:
        now = clock.now()
        self.rules = rules = rulebook(closed_day or now.date())
        close = rules.timetable.get((SessionKind.CLOSE, ""))
        is_closed = closed_day or (close and now >= close.opens_on(rules.day))
        self.expected = rules.calendar.preceding(rules.day if is_closed else rules.day - DAY)
        self.haircuts = selectors.haircuts(rules.day)

    @cached_property
    def fixings(self) -> Fixings:
        return markets.opening(self.rules.day).fixings

    def apply(self, holdings: Iterable[Holding], holding_other: Collection[int]) -> None:
        """Value these in place. Their `counted` comes in as what counted before."""
        capped: dict[tuple[int, str, str], list[tuple[Holding, Decimal]]] = defaultdict(list)
        for holding in holdings:
            before, asset, account = holding.counted, holding.asset, holding.account
            self._price(holding, self.haircuts.get(asset.code))
            if asset.is_equity and not holding.exclusion:
                if not account.equity_only:
                    holding.exclusion = Exclusion.NOT_DECLARED
                elif account.pk in holding_other:
                    holding.exclusion = Exclusion.HOLDS_OTHER
                elif asset.kind == Asset.Kind.SHARE:
                    capped[account.member.clearing_member_id, account.segment, asset.code].append(
                        (holding, before)
                    )
            holding.counted = money.ZERO if holding.exclusion else holding.value
        for (_, _, share), rivals in capped.items():
            self._cap(share, sorted(rivals, key=lambda rival: rival[0].account.code))

    def worth(self, asset: Asset, quantity: Decimal) -> Decimal | None:
        """To a default, whether it counts or not: after its haircut if it has one. None where it has no price."""
        holding = Holding(asset=asset, quantity=quantity)
        self._price(holding, self.haircuts.get(asset.code, money.ZERO))
        return None if holding.exclusion else holding.value

    def _price(self, holding: Holding, haircut: Decimal | None) -> None:
        asset, free = holding.asset, holding.quantity - holding.reserved
        holding.haircut, holding.exclusion, holding.value = haircut, "", money.ZERO
        if asset.kind == Asset.Kind.CASH:
            holding.value = free
            return
        try:
            holding.price_date, holding.price = self._latest(asset.code)
            unit_date, unit = self._latest(asset.unit) if asset.unit else (holding.price_date, Decimal(1))
        except MissingData:
            holding.exclusion = Exclusion.NO_PRICE
            return
        holding.stale = min(holding.price_date, unit_date) < self.expected
        if holding.haircut is None:
            holding.exclusion = Exclusion.NOT_ELIGIBLE
        else:
            if asset.kind == Asset.Kind.SHARE:  # its quantity changes just after the close before an event
                following = self.rules.calendar.add(self.expected, 1)
                holding.price = money.rounded(
                    holding.price
                    / self.fixings.factor(asset.code, after=holding.price_date, until=following),
                    8,
                )
            worth = free * holding.price * unit / (100 if asset.kind == Asset.Kind.BOND else 1)
            if worth >= money.LARGEST or holding.price >= MAX_AMOUNT:
                holding.price, holding.exclusion = None, Exclusion.TOO_LARGE
            else:
                holding.value = money.rounded(worth * (1 - holding.haircut / 100))

    def _latest(self, name: str) -> tuple[date, Decimal]:
        try:
            return self.fixings.latest(name, self.expected)
        except MissingData:
            return self.fixings.latest(name, self.rules.day)  # its first price is today's

    def _cap(self, share: str, rivals: list[tuple[Holding, Decimal]]) -> None:
        """What already counts keeps its place, so that one account's deposit never uncovers another."""
        last_month = (self.rules.day.replace(day=1) - DAY).replace(day=1)
        history = self.fixings.history(f"TRADED-VALUE:{share}")
        traded = [value for day, value in history.items() if day.replace(day=1) == last_month]
        room = (
            money.rounded(sum(traded) * self.rules.figure("share-cap-percent") / 100 / len(traded))
            if traded
            else money.ZERO
        )
        for holding, before in rivals:
            holding.counted = min(before, holding.value, room)
            room -= holding.counted
        for holding, _ in rivals:
            more = min(holding.value - holding.counted, room)
            holding.counted, room = holding.counted + more, room - more
            if holding.counted < holding.value:
                holding.exclusion = Exclusion.OVER_CAP if traded else Exclusion.NO_TRADED_VALUE
