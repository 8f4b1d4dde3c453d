"""One day's work on a market, timed in this process."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from django.db import connection
from django.test import Client

from clearing.bench import market
from clearing.bench.timing import profiled, seconds
from clearing.day.services import parts, timetable
from clearing.oversight.services import tallying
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
        "/statements/{day}/",
        "/risk/",
    ),
    "staff": ("/admin/", "/admin/trades/trade/", "/admin/day/accountclose/"),
}


class Day(NamedTuple):
    """In seconds, but for the last two, which are shares."""

    trade: float
    commit: float
    pages: float
    close: float
    serial: float
    insert: float
    morning: float
    trade_waits: float
    close_waits: float


def live(batches: int) -> Day:
    outbox.enqueue(tallying.JOB)  # as follows each close, overnight
    outbox.drain()
    morning = seconds(market.open_day)
    sql.execute("VACUUM ANALYZE")  # as autovacuum would have, overnight
    sent = [market.trades(BATCH) for _ in range(batches)]
    batch, trade_waits = statistics.median_low(profiled(partial(_accept, one)) for one in sent)
    commit, pages = _commit(), _pages()
    day = market.reach_close()
    insert, (close, serial, close_waits) = bare_insert(), timed_close()
    if selectors.closed_through() != day:
        raise Refused(f"{day} did not close:", details=timetable.obstacles())
    return Day(batch / BATCH, commit, pages, close, serial, insert, morning, trade_waits, close_waits)


def timed_close() -> tuple[float, float, float]:
    """By one worker, until no job is left: its seconds, those outside its parts, and the share spent waiting."""
    in_parts: list[float] = []

    def timed(work: parts.Work) -> parts.Work:
        def do(*given: Any) -> Any:
            began, result = time.perf_counter(), work.do(*given)
            in_parts.append(time.perf_counter() - began)
            return result

        return work._replace(do=do)

    def close() -> None:
        timetable.tick()
        outbox.drain()

    with mock.patch.dict(parts.KINDS, {kind: timed(work) for kind, work in parts.KINDS.items()}):
        taken, waits = profiled(close)
    return taken, taken - sum(in_parts), waits


def revaluation(percent: str) -> tuple[float, float]:
    """From the entry of prices until every account has its requirement and its call, and the bare insert."""

    def revalue() -> None:
        market.move_prices(percent)
        outbox.drain()

    return seconds(revalue), bare_insert()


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


def bare_insert(connections: int = 1) -> float:
    """Each connection takes an equal run of the accounts."""
    sql.execute(
        """
        CREATE TABLE bare (
            date date, account_id bigint, series_id bigint, quantity bigint, amount numeric(22, 2),
            PRIMARY KEY (date, account_id, series_id)
        )
        """
    )
    copy = "INSERT INTO bare SELECT current_date, account_id, series_id, quantity, cost FROM trades_position"
    accounts = sql.value("SELECT max(account_id) + 1 FROM trades_position")

    def share(number: int) -> None:
        sql.execute(f"{copy} WHERE account_id * {connections} / {accounts} = {number}")
        connection.close()

    with ThreadPoolExecutor(connections) as pool:
        taken = seconds(
            lambda: sql.execute(copy) if connections == 1 else list(pool.map(share, range(connections)))
        )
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
