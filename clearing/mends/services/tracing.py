"""Where a trade's contracts are now, and what each account that they passed through paid for them.

An allocation, a give-up and a sweep name their trade. A transfer moves a position and names none. So the series'
history is run twice, with the trade and without it, and the trade's share is the difference. In both runs a
transfer moves as much of what was asked as the account then holds, at the price that it would then have had.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from clearing.mends import selectors
from clearing.trades.models import Amendment, Leg, Trade
from core import money
from core.errors import Conflict
from instruments.models import Series
from members.models import Account

Kind = Leg.Kind
TRANSFERS = (Kind.TRANSFER, Kind.ADJUSTMENT)
MOVES = (*TRANSFERS, Kind.CLOSE_OUT)


class Share(NamedTuple):
    """One account's part of a trade. Its cost is Σ quantity × price, as quoted."""

    quantity: int = 0
    cost: Decimal = money.ZERO

    def plus(self, quantity: int, price: Decimal) -> "Share":
        return Share(self.quantity + quantity, self.cost + quantity * price)


class _Step(NamedTuple):
    """A leg. For a move it is the giver's, with the whole quantity that was asked and the account that takes it."""

    date: date
    kind: str
    trade: int | None
    account: int
    quantity: int
    price: Decimal
    taker: int | None = None


@dataclass
class _Run:
    series: Series
    marks: dict[date, Decimal]
    held: dict[int, Share] = field(default_factory=lambda: defaultdict(Share))
    # Each account's purchases (1) and sales (-1) of each day.
    traded: dict[tuple[int, date, int], Share] = field(default_factory=lambda: defaultdict(Share))

    def take(self, step: _Step) -> None:
        lots = list(self._lots(step)) if step.kind in TRANSFERS else [(step.quantity, step.price)]
        for quantity, price in lots:
            self._add(step.account, step.date, quantity, price)
            if step.taker:
                self._add(step.taker, step.date, -quantity, price)

    def _add(self, account: int, day: date, quantity: int, price: Decimal) -> None:
        key = account, day, 1 if quantity > 0 else -1
        self.held[account] = self.held[account].plus(quantity, price)
        self.traded[key] = self.traded[key].plus(quantity, price)

    def _lots(self, step: _Step) -> Iterator[tuple[int, Decimal]]:
        """The giver's legs, priced as `amendments` prices them."""
        sign, own = -1 if step.quantity > 0 else 1, self.held[step.account]
        size = min(abs(step.quantity), sign * own.quantity)
        if step.kind == Kind.ADJUSTMENT and step.taker:
            size = min(size, -sign * self.held[step.taker].quantity)
        if size <= 0:
            return
        if self.series.start:
            yield -sign * size, money.rounded(own.cost / own.quantity, 8)
            return
        same, opposite = (self.traded[step.account, step.date, way] for way in (sign, -sign))
        older = min(size, max(sign * (own.quantity - same.quantity - opposite.quantity), 0))
        if older:
            last = max((day for day in self.marks if day < step.date), default=None)
            yield -sign * older, money.ZERO if self.series.right else self.marks[last] if last else step.price
        if size > older:
            yield -sign * (size - older), money.rounded(same.cost / same.quantity, 8)


def shares(trade: Trade) -> dict[Account, Share]:
    series = trade.legs.select_related("series").earliest("pk").series
    marks = dict(series.marks.values_list("date", "price"))
    with_it, without = _Run(series, marks), _Run(series, marks)
    named = []
    for step in _steps(trade, series):
        if (
            step.kind == Kind.CLOSE_OUT
            and with_it.held[step.account].quantity != without.held[step.account].quantity
        ):
            raise Conflict(
                f"{trade} was closed out in a default on {step.date}, at a price that a third party took. "
                "Mend what is left to mend with an adjustment.",
                code="closed_out",
            )
        with_it.take(step)
        if step.trade == trade.pk:
            named.append(step.account)
        else:
            without.take(step)
    moved = [pk for pk, share in with_it.held.items() if share != without.held[pk]]
    accounts = Account.objects.select_related("member__clearer").in_bulk([*named, *moved])
    return {
        accounts[pk]: Share(
            with_it.held[pk].quantity - without.held[pk].quantity,
            with_it.held[pk].cost - without.held[pk].cost,
        )
        for pk in (*named, *moved)
    }


def _steps(trade: Trade, series: Series) -> Iterator[_Step]:
    """Oldest first. Trades annulled before never came, and a client that has changed member has had one account."""
    now_in = selectors.successors()
    moves = series.legs.filter(kind__in=MOVES)
    legs = Leg.objects.filter(trade=trade)
    if moves.filter(pk__gt=legs.earliest("pk").pk).exists():
        involved = Q(account__in=moves.values("account")) | Q(account__in=[*now_in, *now_in.values()])
        legs = series.legs.filter(involved | Q(trade=trade)).exclude(trade__status=Trade.Status.ANNULLED)
    asked: dict[int, deque[int]] = defaultdict(deque)
    done = Amendment.objects.filter(series=series, kind__in=TRANSFERS, status=Amendment.Status.DONE)
    for source, quantity in done.order_by("pk").values_list("source", "quantity"):
        asked[source].append(-quantity)
    # A move was stored as the leg that gives and then the one that takes, and twice so if it had two prices.
    giving: dict[tuple[str, Decimal, int], _Step] = {}
    to_come: dict[int, int] = defaultdict(int)
    columns = ("date", "kind", "trade", "account", "quantity", "price")
    for row in legs.exclude(kind=Kind.PORT).order_by("pk").values_list(*columns):
        step = _Step(*row)
        if step.kind in MOVES:
            if not (giver := giving.pop((step.kind, step.price, -step.quantity), None)):
                giving[step.kind, step.price, step.quantity] = step
                continue
            step = giver._replace(taker=now_in.get(step.account, step.account))
        if step.kind in TRANSFERS:
            whole = 0 if to_come[step.account] else asked[step.account].popleft()
            to_come[step.account] += whole - step.quantity
            step = step._replace(quantity=whole)
        yield step._replace(account=now_in.get(step.account, step.account))
