"""A day through real processes, with one thing going wrong. It must end as the undisturbed day does."""

import os
import re
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager, nullcontext, suppress

import psycopg
import pytest
import redis
import requests
from django.db import connection, transaction

from clearing.cli import CONTRAPARTE
from clearing.day.models import AccountClose, Close, Run
from clearing.trades.models import Trade
from core import clock, outbox
from core.db import backup, partitions, sql
from core.models import Job
from core.runtime import children
from core.runtime.ports import free_port, listening
from settlement.models import Round
from tests.faults.books import books
from tests.house import House, moment
from tests.processes import environment, live, own_environment, wait_for

pytestmark = pytest.mark.faults

FUTURE = "TRM 2023-12"
# X may not clear dollars, and A2 has no collateral, so there are rejections and a call.
TRADES = [(n % 7 + 1, 4000 + n, ["A1", "A2", "N1", "X1"][n % 4], "B1") for n in range(24)]


class Day:
    def __init__(self):
        self.house = house = House()
        house.fund()
        house.at("10:01")
        house.prices("2023-11-20", {FUTURE: 4100})
        self.token = house.token("venue")
        with transaction.atomic():
            for number, trade in enumerate(TRADES):
                house.answer(FUTURE, *trade, id=f"T{number}")
            house.at("2023-11-21 07:00")
            self.undisturbed = books()
            transaction.set_rollback(True)
        assert self.undisturbed["cash"]["2023-11-21 A2 margin"] < 0 and not self.undisturbed["unsettled"]

    def run(self, home, beats=1, seconds=60, **faults):
        """A fault is a context around its phase's beginning."""
        with live(home) as self.url, ExitStack() as self.started:
            self.start_worker()
            for _ in range(beats):
                self.started.enter_context(children.running({"beat": [*CONTRAPARTE, "beat"]}))
            outbox.enqueue("trades.refresh_exposure")
            wait_for(lambda: not Job.objects.exists())  # so the worker is up
            for phase, begin, is_done in (
                ("acceptance", self.submit, lambda: not Trade.objects.filter(status="received").exists()),
                ("close", lambda: clock.set_to(moment("2023-11-20 19:00")), Close.objects.exists),
                (
                    "payment",
                    lambda: clock.set_to(moment("2023-11-21 07:00")),
                    Round.objects.filter(status="settled").exists,
                ),
            ):
                with faults.get(phase, nullcontext()):
                    begin()
                wait_for(is_done)
                wait_for(lambda: not Job.objects.exists(), seconds)
        assert books() == self.undisturbed
        self.house.verify()

    def start_worker(self):
        self.worker = self.started.enter_context(children.running({"worker": [*CONTRAPARTE, "worker"]}))[
            "worker"
        ]

    def submit(self):
        """As a venue does: it sends a trade again until it is acknowledged, and never after."""
        for number, (quantity, price, buyer, seller) in enumerate(TRADES):
            terms = {
                "id": f"T{number}",
                "quantity": quantity,
                "price": price,
                "buyer": buyer,
                "seller": seller,
            }
            wait_for(lambda: self.post(terms).ok)  # noqa: B023
            self.acknowledged = number + 1

    def post(self, terms):
        trade = {"product": "TRM", "expiry": "2023-12"} | terms
        answer = requests.post(
            f"{self.url}/api/v1/trades/",
            json=trade,
            headers={"Authorization": f"Bearer {self.token}"},
            timeout=30,
        )
        assert answer.status_code in (200, 202, 503)
        return answer

    def kill_worker(self):
        os.killpg(self.worker.pid, signal.SIGKILL)
        self.start_worker()


@contextmanager
def on_writing(table, strike):
    """Hold a worker as it is about to write there, in the middle of its transaction, and then strike."""
    with suppress(psycopg.OperationalError), psycopg.connect(os.environ["DATABASE_URL"]) as holder:
        holder.execute(f"LOCK TABLE {table} IN SHARE MODE")
        yield
        waiting = "SELECT 1 FROM pg_locks WHERE relation = %(table)s::regclass AND NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        wait_for(lambda: sql.value(waiting, table=table))
        strike()


@pytest.mark.parametrize(
    ("phase", "table"),
    [("acceptance", "collateral_cover"), ("close", "day_close"), ("payment", "collateral_holding")],
)
def test_a_worker_is_killed(committed, tmp_path, phase, table):
    day = Day()
    day.run(tmp_path, **{phase: on_writing(table, day.kill_worker)})


@pytest.mark.parametrize(
    "table",
    ["day_accountclose", "day_close", "trades_position"],
    ids=["in a part", "in publication", "in carrying it into cover"],
)
def test_a_worker_is_killed_in_a_close_of_many_parts(committed, tmp_path, monkeypatch, table):
    day = Day()  # whose undisturbed close is one transaction
    monkeypatch.setenv("CONTRAPARTE_PART_SIZE", "1")
    partitions.ensure(clock.today(), AccountClose)  # or making it would be the write that is held

    def strike():
        runs = list(Run.objects.values_list("kind", flat=True))
        assert (runs, Close.objects.exists()) == (
            (["cover"], True) if table == "trades_position" else (["close"], False)
        )
        day.kill_worker()

    day.run(tmp_path, close=on_writing(table, strike))


def test_the_broker_is_emptied(committed, tmp_path):
    day = Day()

    @contextmanager
    def emptied():
        broker = redis.Redis.from_url(os.environ["REDIS_URL"])
        os.killpg(day.worker.pid, signal.SIGSTOP)
        yield
        wait_for(lambda: broker.llen("acceptance") + broker.llen("default") > 2)
        broker.flushall()
        os.killpg(day.worker.pid, signal.SIGCONT)

    day.run(tmp_path, acceptance=emptied(), close=emptied(), payment=emptied())


def test_postgresql_crashes_and_restarts(empty_server, tmp_path):
    day = Day()
    backup.save(tmp_path / "books")
    server = empty_server()
    backup.restore(tmp_path / "books")

    def crash():
        server.stop("immediate")
        server.start()

    def crash_and_reconnect():
        crash()
        connection.close()

    @contextmanager
    def amid_trades():
        day.acknowledged = 0
        striker = threading.Thread(target=lambda: wait_for(lambda: day.acknowledged > 2) and crash())
        striker.start()
        yield
        striker.join()
        connection.close()

    faults = {"close": "day_close", "payment": "collateral_holding"}
    day.run(
        tmp_path,
        acceptance=amid_trades(),
        **{p: on_writing(t, crash_and_reconnect) for p, t in faults.items()},
    )


def test_two_beats_run(committed, tmp_path):
    Day().run(tmp_path, beats=2)


def test_a_day_on_a_real_redis_and_a_postgresql_named_by_url(committed, tmp_path, monkeypatch):
    port = free_port()
    with children.running(
        {"redis": ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--dir", tmp_path]}
    ):
        wait_for(lambda: listening(port))
        monkeypatch.setattr("tests.processes.BROKER", f"redis://127.0.0.1:{port}/0")
        Day().run(tmp_path)
        assert redis.Redis(port=port).info("commandstats")["cmdstat_lpush"]["calls"] >= len(TRADES)
    assert not (tmp_path / "run").exists()  # no private server was started


def test_the_commands_restore_a_backup_into_a_new_home(committed, tmp_path):
    day = Day()
    day.house.trade(FUTURE, 10, 4000)
    day.house.fixings("2023-11-20", {"COLCAP": 1100})
    day.house.at("2023-11-21 07:00")

    def run(*arguments, env):
        return subprocess.run(
            [*CONTRAPARTE, *arguments], env=env, cwd=tmp_path, capture_output=True, text=True
        )

    with environment(tmp_path):
        assert run("backup", "books.dump", env=os.environ).returncode == 0
        assert "not empty" in run("restore", "books.dump", env=os.environ).stderr
    new = own_environment(tmp_path / "new")
    (tmp_path / "cut.dump").write_bytes((tmp_path / "books.dump").read_bytes()[:-30_000])
    assert "changed nothing" in run("restore", "cut.dump", env=new).stderr
    assert re.search(
        r"The gate is shut.*The books verify.*Restored and verified in \d",
        run("restore", "books.dump", env=new).stderr,
        re.DOTALL,
    )
    assert run("fixings", "COLCAP", env=new).stdout == "date,value\n2023-11-20,1100\n"
