"""The invariants of the books."""

from collections.abc import Callable, Iterator
from datetime import date

from clearing.day.models import Part, Run, Verification
from clearing.day.services import outflows
from clearing.mends import selectors as mends
from clearing.trades import selectors as trades
from clearing.trades.models import Position
from collateral import selectors as collateral
from core import clock, ledger
from core.db import sql
from gateways.services import breaks
from instruments.calendar import DAY
from settlement.models import Delivery
from settlement.selectors import records as settlement

PUBLISHED = (
    "(SELECT * FROM day_positionclose WHERE date BETWEEN %(since)s AND (SELECT max(date) FROM day_close))"
)


def _cash_of_closes(since: date = date.min) -> Iterator[str]:
    for day, series, total in sql.rows(
        f"""
        SELECT date, code, sum(amount + premium)
        FROM {PUBLISHED} positions JOIN instruments_series ON id = series_id
        GROUP BY 1, 2 HAVING abs(sum(amount + premium)) > 0.01 * count(*)
        """,
        since=since,
    ):
        yield f"The cash of {series} at the close of {day} sums to {total}, which is more than rounding"
    for day, account, marked, scheduled in sql.rows(
        f"""
        SELECT date, code, coalesce(marked, 0), coalesce(scheduled, 0)
        FROM (SELECT date, account_id, sum(amount + premium) marked FROM {PUBLISHED} own GROUP BY 1, 2) positions
        FULL JOIN (
            SELECT close.date, account_id, sum(flow.amount) scheduled
            FROM settlement_cashflow flow
            JOIN settlement_obligation obligation ON obligation.id = obligation_id
            JOIN settlement_round round ON round.id = round_id
            JOIN (SELECT date, lead(date, 1, 'infinity') OVER (ORDER BY date) next FROM day_close) close
                ON pay_date > close.date AND pay_date <= next
            WHERE concept IN ('variation', 'expiry', 'premium') AND close.date >= %(since)s AND flow.date >= %(since)s
            GROUP BY 1, 2
        ) flows USING (date, account_id)
        JOIN members_account ON id = account_id
        WHERE coalesce(marked, 0) <> coalesce(scheduled, 0)
        """,
        since=since,
    ):
        yield f"The positions of {account} made {marked} at the close of {day}, but {scheduled} was scheduled"


def _deliveries_are_margined() -> Iterator[str]:
    waiting = Position.objects.filter(series__delivery__isnull=False, account__cover__margin=0).exclude(
        quantity=0
    )
    for one in waiting.filter(account__cover__unvalued="").select_related("account", "series"):
        # A long option can outweigh it.
        if not one.account.positions.exclude(series__right="").exists():
            yield f"{one} awaits delivery, and {one.account} has no margin"


# A higher app adds its own.
CHECKS: dict[str, Callable[..., Iterator[str]]] = {
    "ledger": ledger.breaches,
    "positions": trades.breaches,
    "closes": _cash_of_closes,
    "cover": _deliveries_are_margined,
    "collateral": collateral.breaches,
    "obligations": settlement.breaches,
    "mends": mends.breaches,
    "outflows": outflows.breaches,
    "reconciliation": breaks.breaches,
}


# These read history, and take the date from which to read it. The others read how things stand.
OF_HISTORY = ("ledger", "positions", "closes", "obligations")


def breaches(since: date = date.min) -> list[tuple[str, str]]:
    """Each breach with its check, all from one snapshot, so that this can run during the day."""
    with sql.snapshot():
        found = ((name, check(since) if name in OF_HISTORY else check()) for name, check in CHECKS.items())
        return [(name, breach) for name, own in found for breach in own]


def unverified_since() -> date:
    """The first day that the last clean run did not see closed. All that is written later is dated from then on."""
    last = Verification.objects.order_by("pk").last()
    return last.closed_through + DAY if last else date.min


def run(since: date = date.min) -> list[tuple[str, str]]:
    """As `breaches`, and a clean run is noted."""
    # After a close the ledger can still take entries dated today, and expiries and pairings write legs of its date.
    closed = trades.closed_through()
    unfinished = [
        clock.today(),
        *Part.objects.filter(run__kind=Run.Kind.COVER, result__isnull=True).values_list(
            "run__date", flat=True
        ),
        *Delivery.objects.filter(status=Delivery.Status.NOTIFYING).values_list(
            "series__final_day", flat=True
        ),
    ]
    seen = min(closed, min(unfinished) - DAY)
    if not (found := breaches(since)):
        Verification.objects.create(at=clock.now(), closed_through=seen)
    return found
