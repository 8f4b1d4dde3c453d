"""Two people adopt the house's proposals for closing prices that have not come."""

from collections.abc import Collection
from datetime import date

from clearing.day.selectors.closing_prices import Board, Wanted
from clearing.trades import selectors as trades
from core import approvals, money
from core.audit import Change
from core.db import locks
from core.errors import Conflict
from core.facts import dotted, say
from core.models import Proposal
from instruments.models import Fixing, Price
from instruments.services import market_data

KIND = "adopt-prices"


def propose(keys: Collection[str] | None = None, *, change: Change) -> Proposal:
    """The rows of the open day's board with these keys, or all that have a proposal."""
    day = trades.open_day()
    chosen = sorted(row.key for row in Board(day).rows() if row.offer) if keys is None else sorted(keys)
    if not chosen:
        raise Conflict("The house has nothing to propose.")
    summary = say("Adopt the house's proposals for the close of {day}", day=day)
    return approvals.propose(
        KIND, change=change, permission="instruments.change_price", summary=summary, day=str(day), keys=chosen
    )


@approvals.action(KIND)
def _adopt(proposal: Proposal, change: Change) -> list[str]:
    locks.acquire([locks.DAY], shared=True)
    locks.acquire(["market data"])
    day = date.fromisoformat(proposal.arguments["day"])
    if day != trades.open_day():
        raise Conflict(say("{day} has closed.", day=day), code="too_late")
    rows = {row.key: row for row in Board(day).rows()}
    lines = [_store(rows.get(key), key, change) for key in proposal.arguments["keys"]]
    market_data.announce(Price, [day])
    market_data.announce(
        Fixing, [rows[key].date for key in proposal.arguments["keys"] if rows[key].series is None]
    )
    return lines


def _store(row: Wanted | None, key: str, change: Change) -> str:
    if row is None or row.offer is None:
        raise Conflict(say("The house proposes nothing for {key}. It may have come meanwhile.", key=key))
    value, working = row.offer
    change = Change(change.actor, dotted("The house's proposal", working, change.reason))
    if row.series:
        figure = {"volatility" if row.series.right else "price": value}
        change.save(Price(series=row.series, date=row.date, adopted=True, **figure))
    else:
        # XM's first version is of no use to a close, and yet may stand in the row.
        fixing = Fixing.objects.filter(name=row.name, date=row.date).first() or Fixing(
            name=row.name, date=row.date
        )
        fixing.value, fixing.version = value, Fixing.ADOPTED
        change.save(fixing)
    return dotted(row.name, row.date, money.plain(value), working)
