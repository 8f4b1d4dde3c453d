"""Where a trade's contracts are now, and what each account that they passed through paid for them.

An allocation, a give-up and a sweep name their trade. A transfer moves a position and names none. So the series'
history is run twice, with the trade and without it, and the trade's share is the difference. In both runs a
transfer moves as much of what was asked as the account then holds, at the price that it would then have had.
"""

from clearing.trades.models import Leg, Trade
from clearing.trades.services import lots
from clearing.trades.services.lots import Share
from core.errors import Conflict
from core.facts import say
from members.models import Account

__all__ = ["Share", "shares"]


def shares(trade: Trade) -> dict[Account, Share]:
    series = trade.legs.select_related("series").earliest("pk").series
    steps = list(lots.history(series, set(trade.legs.values_list("account", flat=True))))
    with_it, without = lots.Run(series, steps), lots.Run(series, steps)
    named = []
    for step in steps:
        if (
            step.kind == Leg.Kind.CLOSE_OUT
            and with_it.held[step.account].quantity != without.held[step.account].quantity
        ):
            raise Conflict(
                say(
                    "{trade} was closed out in a default on {date}, at a price that a third party took. Mend "
                    "what is left to mend with an adjustment.",
                    trade=trade,
                    date=step.date,
                ),
                code="closed_out",
            )
        with_it.take(step)
        if step.trade == trade.pk:
            named.append(step.account)
        else:
            without.take(step)
    moved = [pk for pk in sorted({*with_it.held, *without.held}) if with_it.held[pk] != without.held[pk]]
    accounts = Account.objects.select_related("member__clearer").in_bulk([*named, *moved])
    return {
        accounts[pk]: Share(
            with_it.held[pk].quantity - without.held[pk].quantity,
            with_it.held[pk].cost - without.held[pk].cost,
        )
        for pk in (*named, *moved)
    }
