"""What follows when a position turns out never to have been held."""

from collections.abc import Mapping
from decimal import Decimal

from clearing.trades import selectors
from clearing.trades.services import exposure
from collateral.models import Purpose
from collateral.services import calls
from instruments.selectors import market as markets


def lower_calls(needs: Mapping[int, Decimal]) -> None:
    """`needs` is what each account must cover now."""
    for call in calls.LIVE.filter(account__in=needs, purpose=Purpose.EXTRAORDINARY):
        # A call does not fall because prices came back, so what is left is valued at the call's own prices.
        then = markets.quoted_until(day := selectors.open_day(), call.last_quote)
        need = exposure.Exposure(day, [call.account_id]).portfolios[call.account_id].need(then)
        if not need.lack:
            calls.lower(call, max(need.total - need.gain, needs[call.account_id]))
