"""One day's work on a market, timed in this process."""

import statistics
from functools import partial
from typing import NamedTuple

from django.test import Client

from clearing.bench import market
from clearing.bench.timing import profiled, seconds
from clearing.day.services import timetable
from clearing.trades import selectors
from clearing.trades.models import Trade
from core import outbox
from core.db import sql
from core.errors import Refused
from members.models import User

BATCH = 1000
PAGES = {
    "member": (
        "/",
        "/positions/",
        "/trades/",
        "/margins/",
        "/margins/{day}/A000000/",
        "/collateral/",
        "/payments/",
    ),
    "staff": ("/admin/", "/admin/trades/trade/", "/admin/day/accountclose/"),
}


class Day(NamedTuple):
    """In seconds, but for the last two, which are shares."""

    trade: float
    commit: float
    pages: float
    close: float
    insert: float
    morning: float
    trade_waits: float
    close_waits: float


def live(batches: int) -> Day:
    morning = seconds(market.open_day)
    sql.execute("VACUUM ANALYZE")  # as autovacuum would have, overnight
    sent = [market.trades(BATCH) for _ in range(batches)]
    batch, trade_waits = statistics.median_low(profiled(partial(_accept, one)) for one in sent)
    commit, pages = _commit(), _pages()
    day = market.reach_close()
    insert, (close, close_waits) = _insert(), profiled(timetable.tick)
    if selectors.closed_through() != day:
        raise Refused(f"{day} did not close:", details=timetable.obstacles())
    return Day(batch / BATCH, commit, pages, close, insert, morning, trade_waits, close_waits)


def medians(days: list[Day]) -> Day:
    return Day(*map(statistics.median, zip(*days, strict=True)))


def require_all_accepted() -> None:
    """A rejection takes less work, and would flatter the figures."""
    if trade := Trade.objects.exclude(status=Trade.Status.ACCEPTED).first():
        raise Refused(f"{trade} is {trade.status}. {trade.detail}")


def _accept(sent: list[dict[str, object]]) -> None:
    market.submit(sent)
    outbox.drain()


def _commit() -> float:
    sql.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, amount numeric)")
    taken = seconds(lambda: [sql.execute("INSERT INTO bare (amount) VALUES (1)") for _ in range(BATCH)])
    sql.execute("DROP TABLE bare")
    return taken / BATCH


def _insert() -> float:
    sql.execute(
        """
        CREATE TABLE bare (
            date date, account_id bigint, series_id bigint, quantity bigint, amount numeric(22, 2),
            PRIMARY KEY (date, account_id, series_id)
        )
        """
    )
    copy = "INSERT INTO bare SELECT current_date, account_id, series_id, quantity, cost FROM trades_position"
    taken = seconds(lambda: sql.execute(copy))
    sql.execute("DROP TABLE bare")
    return taken


def _pages() -> float:
    total, day = 0.0, selectors.closed_through()
    for username, addresses in PAGES.items():
        client = Client(SERVER_NAME="localhost")
        client.force_login(User.objects.get(username=username), "members.roles.RoleBackend")
        for address in addresses:
            total += min(_visit(client, address.format(day=day)) for _ in range(2))
    return total


def _visit(client: Client, address: str) -> float:
    def get() -> None:
        if (status := client.get(address).status_code) != 200:
            raise Refused(f"{address} answered {status}.")

    return seconds(get)
