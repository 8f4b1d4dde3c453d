"""What is timed through real processes, on loopback: one trade's wait, and a close by workers."""

import http.client
import json
import os
import re
import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

from celery import current_app
from django.db import connection
from django.test import override_settings

from clearing.bench import market
from clearing.bench.timing import PATIENCE_SECONDS, seconds, wait_for
from clearing.cli import CONTRAPARTE
from clearing.day.services import covering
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
_peaks: list[int] = []  # in kilobytes

# A notice reaches its listener as the decision commits.
NOTIFY = """
    CREATE FUNCTION notify() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_notify('decided', NEW.reference); RETURN NULL; END $$;
    CREATE TRIGGER notify AFTER UPDATE ON trades_trade FOR EACH ROW EXECUTE FUNCTION notify();
    LISTEN decided
"""


def venues_token() -> str:
    venue, change = User.objects.get(username="venue"), Change.by_system("bench", "For the benchmark")
    return tokens.issue(user=venue, name="bench", scopes=[Scope.READ, Scope.TRADES], change=change)


def in_json(body: dict[str, Any]) -> str:
    return json.dumps(body, default=str)


def ask(port: int, token: str, path: str, body: str | None = None) -> None:
    server = http.client.HTTPConnection(HOST, port)
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    server.request("POST" if body else "GET", f"/api/v1/{path}", body, headers)
    answer = server.getresponse()
    text = answer.read()
    if answer.status >= 300:
        raise Refused(f"{path} answered {answer.status}: {text!r}")


def trade_latency(trades: int) -> tuple[float, float, float]:
    """In seconds: the p99 from when a request is due to its decision, the same while every account is being revalued,
    and the median of an empty request.
    """
    market.open_day()
    sent, token, port = market.trades(WARM_UP + 2 * trades), venues_token(), free_port()

    def decided(some: list[dict[str, Any]]) -> list[float]:
        began = time.perf_counter()
        due = {trade["id"]: began + place / TRADES_A_SECOND for place, trade in enumerate(some)}

        def post(trade: dict[str, Any]) -> None:
            time.sleep(max(due[trade["id"]] - time.perf_counter(), 0))
            ask(port, token, "trades/", in_json(trade))

        with ThreadPoolExecutor(16) as pool:
            posts = pool.map(post, some)
            notices = connection.connection.notifies(timeout=PATIENCE_SECONDS, stop_after=len(some))
            waits = [time.perf_counter() - due[notice.payload] for notice in notices]
            list(posts)
        return waits

    sql.execute(NOTIFY)
    with running(
        ["serve", f"--bind={HOST}:{port}"],
        *(["worker", f"--queues={one}", "--concurrency=1"] for one in ("acceptance", "default")),
    ):
        wait_for(lambda: listening(port))
        decided(sent[:WARM_UP])
        empty = statistics.median(
            seconds(lambda: ask(port, token, "events/")) for _ in range(200)
        )  # a venue has no events
        quiet = decided(sent[WARM_UP : WARM_UP + trades])
        with _prices_moving():
            busy = decided(sent[WARM_UP + trades :])
    sql.execute("UNLISTEN decided; DROP FUNCTION notify CASCADE")
    outbox.drain()
    calm, stormy = (statistics.quantiles(waits, n=100, method="inclusive")[-1] for waits in (quiet, busy))
    return calm, stormy, empty


@contextmanager
def _prices_moving() -> Iterator[None]:
    """Each revaluation is followed at once by another. The moves are too small to put a trade outside its band."""
    has_ended = threading.Event()

    def move() -> None:
        for percent in cycle(("0.02", "0.01")):
            market.move_prices(percent)
            wait_for(lambda: not sql.value("SELECT id FROM trades_revaluation LIMIT 1"))
            if has_ended.is_set():
                return connection.close()

    with override_settings(OUTBOX_SENDS=True), ThreadPoolExecutor(1) as pool:
        moving = pool.submit(move)
        try:
            yield
        finally:
            has_ended.set()
        moving.result()


def close_by(workers: int) -> float:
    """From the tick until the close is published, and every account has its new requirement."""
    market.open_day()
    day = market.reach_close()
    sql.execute("VACUUM ANALYZE")

    def close() -> None:
        current_app.send_task("day.tick")
        wait_for(lambda: selectors.closed_through() == day)
        wait_for(lambda: not sql.value(covering.LEFT))

    with running(*[["worker", "--concurrency=1"]] * workers):
        wait_for(lambda: len(current_app.control.ping(timeout=0.5)) == workers)
        taken = seconds(close)
        wait_for(lambda: not Job.objects.exists())  # the stress test counts in the peak of memory
        _note_peaks()
    return taken


def peak_megabytes() -> float:
    """Of the largest worker that has closed a day."""
    return max(_peaks) / 1024


def _note_peaks() -> None:
    """Each process's own high-water mark. What the kernel counts for a child that has ended includes its parent's."""
    for worker in current_app.control.inspect().stats().values():
        for pid in (worker["pid"], *worker["pool"]["processes"]):
            status = Path(f"/proc/{pid}/status")
            found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
            _peaks.append(int(found[1]) if found else worker["rusage"]["maxrss"])


@contextmanager
def running(*commands: list[str]) -> Iterator[None]:
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=f"/{connection.settings_dict['NAME']}")
    named = {str(n): [*CONTRAPARTE, *one] for n, one in enumerate(commands)}
    with mock.patch.dict(os.environ, DATABASE_URL=url.geturl()), children.running(named):
        yield
