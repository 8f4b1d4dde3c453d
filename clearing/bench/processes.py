"""What is timed through real processes, on loopback: one trade's wait, and a close by workers."""

import http.client
import json
import os
import resource
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

from celery import current_app
from django.db import connection

from clearing.bench import market
from clearing.bench.timing import PATIENCE_SECONDS, seconds, wait_for
from clearing.cli import CONTRAPARTE
from clearing.trades import selectors
from core import outbox
from core.audit import Change
from core.db import sql
from core.errors import Refused
from core.models import Job
from core.runtime import children
from core.runtime.ports import HOST, free_port, listening
from members.models import Scope, User
from members.services import tokens

TRADES_A_SECOND = 50
WARM_UP = 50

# A notice reaches its listener as the decision commits.
NOTIFY = """
    CREATE FUNCTION notify() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_notify('decided', NEW.reference); RETURN NULL; END $$;
    CREATE TRIGGER notify AFTER UPDATE ON trades_trade FOR EACH ROW EXECUTE FUNCTION notify();
    LISTEN decided
"""


def trade_latency(trades: int) -> tuple[float, float]:
    """The p99 from when a request is due to its decision, and the median of an empty request, in seconds."""
    market.open_day()
    sent, change = market.trades(WARM_UP + trades), Change.by_system("bench", "For the benchmark")
    venue = User.objects.get(username="venue")
    token = tokens.issue(user=venue, name="bench", scopes=[Scope.READ, Scope.TRADES], change=change)
    port = free_port()

    def ask(path: str, trade: dict[str, Any] | None = None) -> None:
        server = http.client.HTTPConnection(HOST, port)
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        server.request(
            "POST" if trade else "GET",
            f"/api/v1/{path}",
            json.dumps(trade, default=str) if trade else None,
            headers,
        )
        answer = server.getresponse()
        body = answer.read()
        if answer.status >= 300:
            raise Refused(f"{path} answered {answer.status}: {body!r}")

    def decided(some: list[dict[str, Any]]) -> list[float]:
        began = time.perf_counter()
        due = {trade["id"]: began + place / TRADES_A_SECOND for place, trade in enumerate(some)}

        def post(trade: dict[str, Any]) -> None:
            time.sleep(max(due[trade["id"]] - time.perf_counter(), 0))
            ask("trades/", trade)

        with ThreadPoolExecutor(16) as pool:
            posts = pool.map(post, some)
            notices = connection.connection.notifies(timeout=PATIENCE_SECONDS, stop_after=len(some))
            waits = [time.perf_counter() - due[notice.payload] for notice in notices]
            list(posts)
        return waits

    sql.execute(NOTIFY)
    with _running(["serve", f"--bind={HOST}:{port}"], ["worker", "--queues=acceptance", "--concurrency=1"]):
        wait_for(lambda: listening(port))
        decided(sent[:WARM_UP])
        empty = statistics.median(
            seconds(lambda: ask("events/")) for _ in range(200)
        )  # a venue has no events
        waits = decided(sent[WARM_UP:])
    sql.execute("UNLISTEN decided; DROP FUNCTION notify CASCADE")
    outbox.drain()
    return statistics.quantiles(waits, n=100, method="inclusive")[-1], empty


def close_by(workers: int) -> float:
    """From the tick to the published close. Each worker is sent one, as beat would in time."""
    market.open_day()
    day = market.reach_close()
    sql.execute("VACUUM ANALYZE")

    def close() -> None:
        for _ in range(workers):
            current_app.send_task("day.tick")
        wait_for(lambda: selectors.closed_through() == day)

    with _running(*[["worker", "--concurrency=1"]] * workers):
        wait_for(lambda: len(current_app.control.ping(timeout=0.5)) == workers)
        taken = seconds(close)
        wait_for(
            lambda: not Job.objects.exists()
        )  # the stress test that follows counts in the peak of memory
    return taken


def peak_megabytes() -> float:
    """Of the largest process that has ended."""
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


@contextmanager
def _running(*commands: list[str]) -> Iterator[None]:
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=f"/{connection.settings_dict['NAME']}")
    named = {str(n): [*CONTRAPARTE, *one] for n, one in enumerate(commands)}
    with mock.patch.dict(os.environ, DATABASE_URL=url.geturl()), children.running(named):
        yield
