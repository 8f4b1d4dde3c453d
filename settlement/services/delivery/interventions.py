"""What staff can do about a pair that is past its deadlines."""

from decimal import Decimal

from django.db import transaction

from core import clock
from core.errors import Conflict, Invalid
from settlement.models import Delivery, Pair
from settlement.services.delivery import failure, stages
from settlement.services.delivery.escrow import Escrow

IMPLAUSIBLE = 5  # times more or less than its price: wide for a market, and narrow for a price per share


@transaction.atomic
def buy_in(pair: Pair, *, cost: Decimal) -> None:
    escrow, pair = _failed(pair)
    if clock.now() > stages.deadlines(escrow.delivery).buy_in:
        raise Conflict("The window to buy in is over.", code="too_late")
    if not pair.amount / IMPLAUSIBLE <= cost <= pair.amount * IMPLAUSIBLE:
        raise Invalid(f"Give the cost of the whole lot, which was sold for {pair.amount:,}.", field="cost")
    failure.buy_in(escrow, pair, cost)
    stages.advance(pair.delivery_id, insist=True)


@transaction.atomic
def settle_in_cash(pair: Pair) -> None:
    failure.settle_in_cash(*_failed(pair))
    stages.advance(pair.delivery_id)


def _failed(pair: Pair) -> tuple[Escrow, Pair]:
    escrow = Escrow(stages.locked(pair.delivery_id))
    if escrow.delivery.status != Delivery.Status.FAILED or pair not in escrow.open_pairs:
        raise Conflict(f"{pair} is not an open pair of a delivery that is past its deadlines.")
    return escrow, escrow.pairs[escrow.pairs.index(pair)]
