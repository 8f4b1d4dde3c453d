"""The same number of trades by FIX and in the API's batches, each until the venue can know every decision."""

import socket
import statistics
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from typing import Any

from django.conf import settings
from django.utils import timezone

from clearing.bench import day, market, processes
from clearing.bench.timing import PATIENCE_SECONDS, seconds, wait_for
from clearing.fix import wire
from core import outbox
from core.db import sql
from core.errors import Refused
from core.runtime.ports import HOST, free_port, listening

WARM_UP = 100


def trades_a_second(batches: int, rounds: int) -> tuple[float, float]:
    """By FIX, and by the API. What each sends is encoded beforehand."""
    token, web, fix, numbers = processes.venues_token(), free_port(), free_port(), count(1)

    def encoded(kind: str, body: wire.Pairs) -> bytes:
        header = ((49, "BENCH"), (56, settings.FIX_COMP_ID), (34, next(numbers)), (52, timezone.now()))
        return wire.encode(kind, (*header, *body)).encode()

    def by_fix(sent: list[list[dict[str, Any]]]) -> float:
        messages = [encoded("AE", _report(trade)) for batch in sent for trade in batch]
        return seconds(partial(_exchange, line, messages)) / len(messages)

    def by_api(sent: list[list[dict[str, Any]]]) -> float:
        bodies = [processes.in_json({"trades": batch}) for batch in sent]

        def post() -> None:
            for body in bodies:
                processes.ask(web, token, "trade-batches/", body)
            wait_for(lambda: not sql.value("SELECT id FROM trades_trade WHERE status = 'received' LIMIT 1"))

        return seconds(post) / sum(map(len, sent))

    servers = (["serve", f"--bind={HOST}:{web}"], ["fix", f"--bind={HOST}:{fix}"])
    with processes.running(*servers, ["worker", "--queues=acceptance", "--concurrency=1"]):
        wait_for(lambda: listening(web) and listening(fix))
        with socket.create_connection((HOST, fix), PATIENCE_SECONDS) as line:
            line.sendall(encoded("A", ((98, 0), (108, 300), (141, True), (554, token))))
            taken = [
                [way([market.trades(size) for _ in range(batches)]) for way in (by_fix, by_api)]
                for size in (WARM_UP, *[day.BATCH] * rounds)
            ]
    outbox.drain()
    ours, baseline = (1 / statistics.median(each) for each in zip(*taken[1:], strict=True))
    return ours, baseline


def _exchange(line: socket.socket, messages: list[bytes]) -> None:
    with ThreadPoolExecutor(1) as pool:
        sending, answers, rest = pool.submit(line.sendall, b"".join(messages)), 0, b""
        while answers < len(messages):
            if not (data := line.recv(1 << 20)) or b"\x0135=3\x01" in data or b"\x01939=1\x01" in data:
                raise Refused(f"The acceptor answered {data[:500]!r}")
            whole, _, rest = (rest + data).rpartition(b"\x0110=")
            answers += whole.count(b"\x01939=0")
        sending.result()


def _report(trade: dict[str, Any]) -> wire.Pairs:
    now = timezone.now()
    return (
        *((571, trade["id"]), (570, False), (55, trade["product"]), (200, trade["expiry"].replace("-", ""))),
        *((201, {"P": 0, "C": 1}.get(trade.get("right", ""))), (202, trade.get("strike"))),
        *((32, trade["quantity"]), (31, trade["price"]), (75, now.date()), (60, now), (552, 2)),
        *((54, 1), (37, trade["id"]), (1, trade["buyer"]), (54, 2), (37, trade["id"]), (1, trade["seller"])),
    )
