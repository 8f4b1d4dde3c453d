"""Moving positions at the price at which they are marked, which moves no cash. The caller holds the day."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.dispatch import receiver

from clearing.trades import selectors
from clearing.trades.models import Leg
from clearing.trades.services import booking, exposure
from clearing.trades.services.booking import Side
from collateral.services import moves
from settlement.models import Delivery, Pair
from settlement.services import delivery as deliveries


def shift(day: date, sides: Iterable[Side]) -> None:
    if sides := list(sides):
        booking.store(day, sides, as_traded=False)
        exposure.refresh({side.account.pk for side in sides})


@receiver(deliveries.paired)
def change_segment(delivery: Delivery, **_: Any) -> None:
    """Type V records close the derivative, and the same contracts open in the final account, with their collateral."""
    sides = []
    for party in delivery.parties.select_related("account", "settles_in"):
        if party.settles_in != party.account:
            sides.append(Side(party.account, delivery.series, -party.contracts, delivery.price, Leg.Kind.V))
            sides.append(
                Side(party.settles_in, delivery.series, party.contracts, delivery.price, Leg.Kind.SEGMENT)
            )
    shift(delivery.series.final_day, sides)
    moves.to_final_accounts()


@receiver(deliveries.pairs_ended)
def close_delivered(delivery: Delivery, pairs: list[Pair], **_: Any) -> None:
    shift(
        selectors.open_day(),
        (
            Side(party.settles_in, delivery.series, sign * pair.contracts, delivery.price, Leg.Kind.DELIVERY)
            for pair in pairs
            for party, sign in ((pair.seller, 1), (pair.buyer, -1))
        ),
    )
