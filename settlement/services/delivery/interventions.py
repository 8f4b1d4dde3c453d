"""What staff can do about a pair that is past its deadlines."""

from contextlib import suppress
from decimal import Decimal

from django.db import transaction

from core import approvals, clock, money
from core.audit import Change
from core.errors import Conflict, Invalid, MissingData
from core.facts import say
from core.models import Proposal
from instruments import bands
from instruments.selectors import market as markets
from settlement.models import Delivery, Pair
from settlement.services.delivery import failure, stages
from settlement.services.delivery.escrow import Escrow, cash_of

IMPLAUSIBLE = 5  # times more or less than its price: wide for a market, and narrow for a price per share


@transaction.atomic
def buy_in(pair: Pair, *, cost: Decimal) -> None:
    escrow, pair = _failed(pair)
    if clock.now() > stages.deadlines(escrow.delivery).buy_in:
        raise Conflict("The window to buy in is over.", code="too_late")
    if not pair.amount / IMPLAUSIBLE <= cost <= pair.amount * IMPLAUSIBLE:
        raise Invalid(
            say("Give the cost of the whole lot, which was sold for {amount:,$}.", amount=pair.amount),
            field="cost",
        )
    failure.buy_in(escrow, pair, cost)
    escrow.release([pair])  # before another pair can take the buyer's cash
    stages.advance(pair.delivery_id, insist=True)


@transaction.atomic
def ask_buy_in(pair: Pair, *, cost: Decimal, change: Change) -> Proposal | None:
    """Record it now, or if its price is outside the band, propose it with the reason to a second person."""
    if not (outside := _outside(pair, cost)):
        buy_in(pair, cost=cost)
        return None
    bands.require_reason(change.reason, outside)
    summary = say("Buy in {pair} at a price outside its band", pair=pair)
    return approvals.propose(
        "buy-in",
        change=change,
        permission="settlement.change_pair",
        summary=summary,
        pair=pair.pk,
        cost=str(cost),
    )


@approvals.action("buy-in")
def _approved_buy_in(proposal: Proposal, change: Change) -> list[str]:
    pair, cost = Pair.objects.get(pk=proposal.arguments["pair"]), Decimal(proposal.arguments["cost"])
    outside = _outside(pair, cost)
    buy_in(pair, cost=cost)
    return [
        *outside,
        say(
            "The house paid {cost:,$} for {quantity:,} of {asset}, sold for {amount:,$}.",
            cost=cost,
            quantity=pair.quantity,
            asset=pair.asset_id,
            amount=pair.amount,
        ),
    ]


def _outside(pair: Pair, cost: Decimal) -> list[str]:
    """Shares are worth the house's price for them, and a basket's bonds what they were sold for."""
    market, series, worth = markets.latest(clock.today()), pair.delivery.series, pair.amount
    with suppress(MissingData):
        worth = pair.quantity * market.spot(series.product) if series.product.has_spot else worth
    band = bands.around(market, series, money.rounded(worth))
    return (
        []
        if band.holds(cost)
        else [
            say(
                "{cost:,$} is outside the band of {pair}, which runs {band}.", cost=cost, pair=pair, band=band
            )
        ]
    )


@transaction.atomic
def settle_in_cash(pair: Pair) -> None:
    failure.settle_in_cash(*_failed(pair))
    stages.advance(pair.delivery_id)


def is_failed(pair: Pair) -> bool:
    return pair.status == Pair.Status.OPEN and pair.delivery.status == Delivery.Status.FAILED


def can_buy_in(pair: Pair) -> bool:
    """In its window, the buyer's cash is in and the seller's securities are not."""
    if not is_failed(pair) or clock.now() > stages.deadlines(pair.delivery).buy_in:
        return False
    escrow = Escrow(pair.delivery)
    return not escrow.has_securities(pair) and escrow.held[cash_of(pair.buyer)] >= pair.amount


def _failed(pair: Pair) -> tuple[Escrow, Pair]:
    escrow = Escrow(stages.locked(pair.delivery_id))
    escrow.post_confirmed()
    if escrow.delivery.status != Delivery.Status.FAILED or pair not in escrow.open_pairs:
        raise Conflict(say("{pair} is not an open pair of a delivery that is past its deadlines.", pair=pair))
    return escrow, escrow.pairs[escrow.pairs.index(pair)]
