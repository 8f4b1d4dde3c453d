"""Where a trade's contracts are now, and what each account that they passed through paid for them.

An allocation, a give-up and a sweep name their trade. A transfer moves a position and names none: it is taken
to move an account's other contracts first, and this trade's only when those run out.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from clearing.trades import selectors as trades
from clearing.trades.models import Leg, Mark, Trade
from core import money
from core.errors import Conflict
from members.models import Account

Kind = Leg.Kind
OF_POSITIONS = (Kind.TRANSFER, Kind.ADJUSTMENT, Kind.PORT, Kind.CLOSE_OUT)


@dataclass
class Share:
    """One account's part of a trade. Costs are Σ quantity × price, as quoted."""

    quantity: int = 0
    cost: Decimal = money.ZERO
    # Its part of each day's purchases (True) and sales, from whose mean a transfer takes its price.
    by_day: dict[tuple[date, bool], tuple[int, Decimal]] = field(default_factory=dict)

    def add(self, leg: Leg, quantity: int, cost: Decimal) -> None:
        self.quantity, self.cost = self.quantity + quantity, self.cost + cost
        so_far = self.by_day.get(key := (leg.date, leg.quantity > 0), (0, money.ZERO))
        self.by_day[key] = so_far[0] + quantity, so_far[1] + cost


def shares(trade: Trade) -> dict[Account, Share]:
    own = list(trade.legs.select_related("account__member__clearer", "series").order_by("pk"))
    steps: list[tuple[Leg, Leg | None]] = [*((leg, None) for leg in own), *_moves(own[0])]
    found: dict[Account, Share] = defaultdict(Share)
    for leg, twin in sorted(steps, key=lambda step: step[0].pk):
        if twin is None:
            found[leg.account].add(leg, leg.quantity, leg.quantity * leg.price)
        elif leg.account not in found:
            continue
        elif leg.kind == Kind.PORT:  # the same client under another member, which takes its past along
            share = found.pop(leg.account)
            found[twin.account].add(twin, share.quantity, share.cost)
        elif leg.kind != Kind.CLOSE_OUT:
            quantity, cost = _transferred(found[leg.account], leg)
            if quantity or cost:
                found[leg.account].add(leg, -quantity, -cost)
                found[twin.account].add(twin, quantity, cost)
        elif found[leg.account].quantity:
            raise Conflict(
                f"{trade} was closed out in a default on {leg.date}, at a price that a third party took. "
                "Mend what is left to mend with an adjustment.",
                code="closed_out",
            )
    return dict(found)


def _moves(since: Leg) -> Iterator[tuple[Leg, Leg]]:
    """The series' later moves of positions. Each was stored as the leg that gives, and then the one that takes."""
    later = Leg.objects.filter(series=since.series_id, pk__gt=since.pk, kind__in=OF_POSITIONS)
    giving: dict[tuple[object, ...], Leg] = {}
    for leg in later.select_related("account__member__clearer", "series").order_by("pk"):
        if giver := giving.pop((leg.kind, leg.price, -leg.quantity), None):
            yield giver, leg
        else:
            giving[leg.kind, leg.price, leg.quantity] = leg


def _transferred(share: Share, leg: Leg) -> tuple[int, Decimal]:
    """How many of the trade's contracts a transfer took away, and how much of its price was the trade's doing."""
    moved, sign = -leg.quantity, 1 if leg.quantity < 0 else -1
    earlier = Leg.objects.filter(account=leg.account_id, series=leg.series_id, pk__lt=leg.pk)
    own, held = (
        max(sign * share.quantity, 0),
        sign * earlier.aggregate(total=Sum("quantity", default=0))["total"],
    )
    quantity = sign * min(max(abs(moved) - max(held - own, 0), 0), own)
    # It may have gone at a mean price, which the trade has pulled. The others then go at their own mean.
    if leg.series.start:
        (size, cost), mine = trades.sums(earlier), (share.quantity, share.cost)
    else:
        size, cost = trades.sums(trades.days_trading(earlier, leg.date, sign))
        mine = share.by_day.get((leg.date, sign > 0), (0, money.ZERO))
    mark = Mark.objects.filter(series=leg.series_id, date__lt=leg.date).order_by("date").last()
    at_mark = mark and mark.price == leg.price and not leg.series.start
    if at_mark or size in (0, mine[0]) or money.rounded(cost / size, 8) != leg.price:
        return quantity, quantity * leg.price
    others = money.rounded((cost - mine[1]) / (size - mine[0]), 8)
    return quantity, moved * leg.price - (moved - quantity) * others
