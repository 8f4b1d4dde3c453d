"""Which contracts an account still has in a series, and at what prices, from running the series' legs again.

An allocation, a give-up and a sweep name the leg that they take from. A transfer and an adjustment name none: they
take what is carried first, and then from the day's legs, which share what is left. An annulled trade never came.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from clearing.trades import selectors
from clearing.trades.models import Amendment, Leg, Trade
from core import money
from instruments.models import Series

Kind = Leg.Kind
TRANSFERS = (Kind.TRANSFER, Kind.ADJUSTMENT)
MOVES = (*TRANSFERS, Kind.CLOSE_OUT)
ENDINGS = (Kind.CLOSE_OUT, Kind.CONVERSION, Kind.EXPIRY, Kind.V, Kind.DELIVERY)


class Share(NamedTuple):
    """Some contracts. Their cost is Σ quantity × price, as quoted."""

    quantity: int = 0
    cost: Decimal = money.ZERO

    def plus(self, quantity: int, price: Decimal) -> Share:
        return Share(self.quantity + quantity, self.cost + quantity * price)


class Lot(NamedTuple):
    size: int
    price: Decimal
    is_carried: bool


class Step(NamedTuple):
    """A leg. For a move it is the giver's, with the whole quantity that was asked and the account that takes it."""

    date: date
    kind: str
    account: int
    quantity: int
    price: Decimal = money.ZERO
    trade: int | None = None
    leg: int = 0
    origin: int | None = None
    taker: int | None = None
    gross_priced: bool = False


@dataclass(eq=False)
class _Pool:
    """What is left of one account's purchases, or of its sales, of one day. Nothing here has a sign."""

    size: int = 0
    cost: Decimal = money.ZERO
    prices: list[Decimal] = field(default_factory=list)
    promised: int = 0  # to later moves that name their leg
    # For each transfer, the newest leg that it could have taken from, and what that and the older ones still share.
    shared: dict[int, int] = field(default_factory=dict)
    newest: int = 0

    @property
    def mean(self) -> Decimal:
        """A leg that leaves at its own price after others left at the mean could push it past any that was paid."""
        return min(max(money.rounded(self.cost / self.size, 8), min(self.prices)), max(self.prices))

    def add(self, leg: int, size: int, price: Decimal) -> None:
        if not self.size:
            self.cost, self.prices = money.ZERO, []
        self.size, self.cost, self.newest = self.size + size, self.cost + size * price, leg
        self.prices.append(price)

    def room(self, leg: int) -> int:
        return min([self.size, *(left for newest, left in self.shared.items() if leg <= newest)])

    def take_of(self, leg: int, size: int, price: Decimal) -> None:
        self.size, self.cost = self.size - size, self.cost - size * price
        self.shared = {newest: left - size * (leg <= newest) for newest, left in self.shared.items()}

    def take_any(self, size: int) -> None:
        self.size, self.cost = self.size - size, self.cost - size * self.mean
        self.shared[self.newest] = self.size


class Run:
    """The steps are given first, so that no transfer takes contracts that a later move names."""

    def __init__(self, series: Series, steps: Sequence[Step]) -> None:
        self.series = series
        self.marks = dict(series.marks.values_list("date", "price"))
        self.held: dict[int, Share] = defaultdict(Share)
        # By account and sign: purchases are 1, and sales -1.
        self._pools: dict[tuple[int, int], dict[date, _Pool]] = defaultdict(lambda: defaultdict(_Pool))
        self._gross: dict[tuple[int, int, date], Share] = defaultdict(Share)
        self._legs: dict[int, tuple[_Pool, Decimal]] = {}
        self._left: Counter[int] = Counter()
        self._promised: Counter[int | None] = Counter()
        for step in steps:
            self._promised[step.origin] += abs(step.quantity)

    def take(self, step: Step) -> None:
        if step.kind in TRANSFERS:
            self.transfer(step)
            return
        self._book(step.account, step.date, step.quantity, step.price)
        if step.origin in self._legs:
            self._legs[step.origin][0].promised -= abs(step.quantity)
            # Books from before contracts moved only once may have moved more than there was.
            if excess := abs(step.quantity) - self.claim(step.origin, abs(step.quantity)):
                self._add(step.account, step, _sign(step.quantity) * excess, step.price)
        elif step.kind in ENDINGS and not self.held[step.account].quantity:
            for sign in (1, -1):
                for pool in self._pools.pop((step.account, sign), {}).values():
                    pool.size = 0
        else:
            pool = self._add(step.account, step, step.quantity, step.price)
            pool.promised += self._promised[step.leg]
            self._legs[step.leg], self._left[step.leg] = (pool, step.price), abs(step.quantity)
        if step.taker:
            self._book(step.taker, step.date, -step.quantity, step.price)
            self._add(step.taker, step, -step.quantity, step.price)

    def left(self, leg: int) -> int:
        """How many of a leg's contracts are still in its account."""
        return max(min(self._left[leg], self._legs[leg][0].room(leg)), 0) if leg in self._legs else 0

    def claim(self, leg: int, size: int) -> int:
        """Take up to so many of them, and say how many that was."""
        if size := min(size, self.left(leg)):
            pool, price = self._legs[leg]
            pool.take_of(leg, size, price)
            self._left[leg] -= size
        return size

    def transfer(self, step: Step) -> list[Lot]:
        """Move as much of what was asked as there is."""
        assert step.taker
        sign, size = -_sign(step.quantity), abs(step.quantity)
        sides = [(step.account, sign), *([(step.taker, -sign)] if step.kind == Kind.ADJUSTMENT else [])]
        for account, way in sides:
            size = sum(self._pick(account, way, size, step).values())
        if not size:
            return []
        picks = [self._pick(account, way, size, step) for account, way in sides]
        lots = self._price(step, sign, picks[0])
        for picked in picks:
            for pool, part in picked.items():
                pool.take_any(part)
        for lot in lots:
            self._book(step.account, step.date, -sign * lot.size, lot.price)
            self._book(step.taker, step.date, sign * lot.size, lot.price)
            if step.kind == Kind.TRANSFER:
                self._add(step.taker, step, sign * lot.size, lot.price)
        return lots

    def _pick(self, account: int, sign: int, size: int, step: Step) -> Counter[_Pool]:
        """Sales have closed the oldest purchases, so the carried contracts are the newest. Of those, the oldest go first."""
        pools, opposite = self._pools[account, sign], self._pools[account, -sign]
        earlier = [pools[day] for day in sorted(pools) if day < step.date]
        carried = sum(pool.size for pool in earlier)
        carried -= sum(pool.size for day, pool in opposite.items() if day < step.date)
        order: deque[tuple[_Pool, int]] = deque((pool, pool.size) for pool in (pools[step.date], *earlier))
        for pool in reversed(earlier):
            order.appendleft((pool, min(pool.size, carried)))
            carried -= pool.size
        size, picked = min(size, sign * self.held[account].quantity), Counter[_Pool]()
        for pool, most in order:
            free = pool.size - picked[pool] - (0 if step.gross_priced else pool.promised)
            if (part := min(size, most, free)) > 0:
                picked[pool] += part
                size -= part
        return picked

    def _price(self, step: Step, sign: int, picked: Counter[_Pool]) -> list[Lot]:
        """The day's contracts go at the account's mean price. Older ones go without the cash that they have settled."""
        own, today, size = self.held[step.account], self._pools[step.account, sign][step.date], picked.total()
        older = size - picked[today]
        same, opposite = (self._gross[step.account, way, step.date] for way in (sign, -sign))
        if step.gross_priced:
            older = min(size, max(sign * (own.quantity - same.quantity - opposite.quantity), 0))

        def price(is_carried: bool) -> Decimal:
            if self.series.start:
                return money.rounded(own.cost / own.quantity, 8)
            if not is_carried:
                return money.rounded(same.cost / same.quantity, 8) if step.gross_priced else today.mean
            if self.series.right:
                return money.ZERO
            last = max((day for day in self.marks if day < step.date), default=None)
            return self.marks[last] if last else next(iter(picked)).mean

        parts = ((older, True), (size - older, False))
        return [Lot(part, price(is_carried), is_carried) for part, is_carried in parts if part]

    def _book(self, account: int, day: date, quantity: int, price: Decimal) -> None:
        key = account, _sign(quantity), day
        self.held[account] = self.held[account].plus(quantity, price)
        self._gross[key] = self._gross[key].plus(quantity, price)

    def _add(self, account: int, step: Step, quantity: int, price: Decimal) -> _Pool:
        pool = self._pools[account, _sign(quantity)][step.date]
        pool.add(step.leg, abs(quantity), price)
        return pool


def until_now(series: Series, accounts: Collection[int]) -> Run:
    run = Run(series, steps := list(history(series, accounts)))
    for step in steps:
        run.take(step)
    return run


def history(series: Series, accounts: Collection[int]) -> Iterator[Step]:
    """Of these accounts and all that they have dealt with by transfers, oldest first.

    A client that has changed member has had one account.
    """
    now_in = selectors.successors()
    done = Amendment.objects.filter(series=series, kind__in=TRANSFERS, status=Amendment.Status.DONE)
    linked = _linked(accounts, {*done.values_list("source", "target"), *now_in.items()})
    legs = series.legs.filter(Q(account__in=linked) | Q(kind=Kind.CLOSE_OUT)).exclude(kind=Kind.PORT)
    columns = ("date", "kind", "account", "quantity", "price", "trade", "pk", "origin")
    rows = list(legs.exclude(trade__status=Trade.Status.ANNULLED).order_by("pk").values_list(*columns))
    asked: dict[int, deque[Amendment]] = defaultdict(deque)
    for amendment in done.filter(source__in=linked).order_by("pk"):
        asked[amendment.source_id].append(amendment)
    # A move was stored as the leg that gives and then the one that takes, and twice so if it had two prices.
    giving: dict[tuple[str, Decimal, int], Step] = {}
    to_come: Counter[int] = Counter()
    for step in (Step(*row) for row in rows):
        if step.kind in MOVES:
            if not (giver := giving.pop((step.kind, step.price, -step.quantity), None)):
                giving[step.kind, step.price, step.quantity] = step
                continue
            step = giver._replace(taker=now_in.get(step.account, step.account))
        if step.kind in TRANSFERS:
            if to_come[step.account]:
                to_come[step.account] -= step.quantity
                continue
            amendment = asked[step.account].popleft()
            to_come[step.account] = -amendment.quantity - step.quantity
            step = step._replace(quantity=-amendment.quantity, gross_priced=amendment.gross_priced)
        yield step._replace(account=now_in.get(step.account, step.account))


def _linked(accounts: Collection[int], pairs: Collection[tuple[int, int]]) -> set[int]:
    linked = set(accounts)
    while more := {one for pair in pairs if not linked.isdisjoint(pair) for one in pair} - linked:
        linked |= more
    return linked


def _sign(quantity: int) -> int:
    return 1 if quantity > 0 else -1
