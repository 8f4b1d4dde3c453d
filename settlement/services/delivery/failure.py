"""When a pair is not met: the house's buy-in, or cash with the penalties (art. 8.1, items 10 and 12; art. 9.2.13)."""

from decimal import Decimal

from django.utils.translation import gettext_noop

from collateral.models import Asset
from core import clock, ledger, money
from core.errors import Conflict, gather
from core.facts import say
from core.models import Book
from gateways.services import transfers
from instruments.models import SessionKind
from instruments.selectors import market as markets
from members.services import events
from settlement.models import Concept, Delivery, Pair, Party, PendingFlow
from settlement.services import delivery as signals
from settlement.services import owing
from settlement.services.delivery.escrow import Escrow, cash_of, clearer


def settle_due(escrow: Escrow, *, window_is_over: bool) -> None:
    for pair in escrow.open_pairs:
        if not escrow.has_securities(pair) and (window_is_over or pair.buyer.prefers_cash):
            settle_in_cash(escrow, pair)


def settle_in_cash(escrow: Escrow, pair: Pair) -> None:
    """At the mean price of the day of delivery. Penalties arise only where the seller is the one who failed."""
    if pair.bought_for is not None:
        raise Conflict(say("The house has already bought in {pair}.", pair=pair))
    delivery, day = escrow.delivery, escrow.delivery.series.settlement_date
    market = markets.closing(day)
    figure = market.rules.figure
    is_penalised = not escrow.has_securities(pair) and figure("failed-delivery-penalties-in-force")
    asset, quantity = pair.due_asset or pair.asset_id, pair.due_quantity or pair.quantity
    mean, wage = gather(
        lambda: market.fixings.on(f"MEAN:{asset}", day),
        lambda: market.fixings.wage(day) if is_penalised else money.ZERO,
    )
    pair.difference = (
        money.rounded(quantity * mean / (100 if pair.asset.kind == Asset.Kind.BOND else 1)) - pair.amount
    )
    to_house = money.ZERO
    if is_penalised:
        is_first = not any(other.penalty and other.buyer_id == pair.buyer_id for other in escrow.pairs)
        wages = figure("failed-delivery-wages") * wage if is_first else 0
        pair.penalty = money.rounded(pair.amount * figure("failed-delivery-buyer-percent") / 100 + wages)
        to_house = money.rounded(pair.amount * figure("failed-delivery-house-percent") / 100)
    pair.status = Pair.Status.CASH
    pair.save()
    _owe(pair.buyer, Concept.DELIVERY, pair.difference)
    _owe(pair.seller, Concept.DELIVERY, -pair.difference)
    _owe(pair.buyer, Concept.PENALTY, pair.penalty)
    _owe(pair.seller, Concept.PENALTY, -pair.penalty - to_house, kept=to_house)
    owing.refresh()
    signals.pairs_ended.send(Delivery, delivery=delivery, pairs=[pair])
    for party in (pair.buyer, pair.seller):
        wording = gettext_noop("{contracts} contracts of {series} in {account} are settled in cash.")
        events.tell(
            [party.account.member],
            "delivery.cash",
            wording,
            series=delivery.series,
            account=party.account,
            contracts=pair.contracts,
        )


def buy_in(escrow: Escrow, pair: Pair, cost: Decimal) -> None:
    """Record that the house has bought a pair's securities. The seller bears the difference in price."""
    if escrow.has_securities(pair):
        raise Conflict(say("The securities of {pair} are already in.", pair=pair))
    if escrow.held[cash_of(pair.buyer)] < pair.amount:
        raise Conflict(
            say("The buyer has not paid for {pair}. Settle it in cash, or wait for the payment.", pair=pair),
            code="buyer_has_not_paid",
        )
    pair.bought_for = cost
    pair.save()
    ledger.post(
        key=f"buy-in:{pair.pk}",
        day=clock.today(),
        description=say("Buy-in for {delivery}, {pair}", delivery=escrow.delivery, pair=pair),
        postings=transfers.witnessed(
            [
                ledger.Posting(Book.BANK, "", -cost),
                ledger.Posting(Book.DELIVERY, "", cost),
                ledger.Posting(Book.DEPOSITORY, "", pair.quantity, pair.asset_id),
                ledger.Posting(Book.DELIVERY, "", -pair.quantity, pair.asset_id),
            ]
        ),
    )
    _owe(pair.seller, Concept.DELIVERY, pair.amount - cost)
    owing.refresh()


def _owe(party: Party, concept: str, amount: Decimal, kept: Decimal | None = None) -> None:
    has_left = clearer(party).pk != party.account.member.clearing_member_id
    PendingFlow.objects.create(
        clearer=clearer(party) if has_left else None,
        session=SessionKind.FAILED_DELIVERY,
        account_id=party.settles_in_id,
        concept=concept,
        amount=amount,
        kept=kept,
    )
