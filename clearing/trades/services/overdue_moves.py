"""A move is made at the price at which its contracts are carried, so it takes their unsettled gain or loss along."""

from collections.abc import Sequence

from clearing.margin import valuing
from clearing.margin.gains import gain as gain_of
from clearing.trades.models import Amendment
from clearing.trades.services import sanity
from clearing.trades.services.booking import Side
from core.errors import Refused
from gateways.services.gate import OVERDUE
from instruments.selectors.market import Market
from members import debts
from members.models import Account


def check(market: Market, amendment: Amendment, target: Account, sides: Sequence[Side]) -> None:
    """No gain leaves its owner in an overdue structure, and no loss is put on another owner in one.

    Allocating the day's trades only says whose they were, and goes on.
    """
    source = amendment.source
    if _is_one_owner(source, target) or (
        amendment.kind == Amendment.Kind.ALLOCATION and not amendment.from_earlier_day
    ):
        return
    giver, taker = (debts.overdue(one.member.clearing_member) for one in (source, target))
    if not (giver or taker):
        return
    try:
        price = sanity.band(market, amendment.series).price
        gain = sum(
            gain_of(one.series, one.quantity, price, one.quantity * one.price)
            for one in sides
            if one.account == target
        )
    except valuing.CANNOT_VALUE:
        gain = None
    if gain is None or (giver and gain > 0) or (taker and gain < 0):
        raise Refused("It would take value from an account whose clearing member is overdue.", code=OVERDUE)


def _is_one_owner(first: Account, second: Account) -> bool:
    return first.member_id == second.member_id and Account.Kind.THIRD_PARTY not in (first.kind, second.kind)
