"""Each limit, made short, ends the wait that it is for."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psycopg
import pytest
import requests
from django.db import OperationalError, connection, transaction

from clearing.cli import CONTRAPARTE
from clearing.day.services import progress
from core import limits, outbox
from core.db import backup, locks, sql
from core.errors import Busy, Refused
from core.models import Job
from core.runtime import breaker, children, servers
from core.runtime.ports import HOST, free_port, listening
from members.models import Venue
from members.services import events
from tests.faults.servers import Mail, frozen
from tests.house import House
from tests.processes import environment, live, race, wait_for

SHOWN = "SELECT current_setting('statement_timeout'), current_setting('idle_in_transaction_session_timeout')"


@outbox.job("tests.sleep")
def sleep(seconds):
    sql.execute("SELECT pg_sleep(%(seconds)s)", seconds=seconds)


def short(**changed):
    return sql.within(limits.COMMAND._replace(**changed))


def test_a_slow_statement_is_cancelled_and_the_usual_limits_return(db):
    with (
        pytest.raises(OperationalError, match="statement timeout"),
        transaction.atomic(),
        short(statement=0.1),
    ):
        sleep(30)
    assert sql.rows(SHOWN) == [("1h", "15min")]
    with short(statement=5, idle=7):
        assert sql.rows(SHOWN) == [("5s", "7s")]
    assert sql.rows(SHOWN) == [("1h", "15min")]


def test_the_close_has_limits_of_its_own_which_patience_multiplies(house, monkeypatch, settings):
    settings.PATIENCE, seen = 2, set()
    monkeypatch.setattr(progress, "reach", lambda step: seen.update(sql.rows(SHOWN)))
    house.close()
    assert seen == {("30min", "30min")}


def test_work_that_outruns_its_limit_is_put_before_staff(house):
    with short(statement=0.5):
        outbox.attempt("tests.sleep", seconds=30)
    assert "statement timeout" in Job.objects.get(name="tests.sleep", failures=1).last_error
    assert "statement timeout" in house.today()


def test_a_locked_row_is_not_waited_for_without_end(committed):
    Venue.objects.create(code="V")
    with transaction.atomic():
        Venue.objects.update(name="Mine")
        [waiter] = race(short(lock=0.1)(lambda: Venue.objects.update(name="Theirs")))
    assert isinstance(waiter.__cause__, psycopg.errors.LockNotAvailable)


def test_a_stalled_transaction_loses_its_locks_and_its_work(committed):
    with pytest.raises(OperationalError), short(idle=0.2), transaction.atomic():
        locks.acquire([locks.DAY])
        Venue.objects.create(code="V")
        assert race(transaction.atomic(lambda: locks.acquire([locks.DAY]))) == [None]
        Venue.objects.create(code="W")
    assert not Venue.objects.exists()


@pytest.mark.faults
@pytest.mark.parametrize("step", ["statement", "copy", "commit"])
def test_a_frozen_server_is_given_up(empty_server, monkeypatch, step):
    empty_server()
    with connection.schema_editor() as editor:
        editor.create_model(Job)
    monkeypatch.setattr(limits, "DATABASE", 0.5)
    steps = {"statement": Job.objects.count, "copy": lambda: sql.create([Job()]), "commit": connection.commit}
    with short(statement=0.5):
        connection.set_autocommit(False)
        backend = sql.value("SELECT pg_backend_pid()")
        with frozen(backend), pytest.raises(OperationalError, match="did not answer in 1 s"):
            steps[step]()
        connection.close()
    assert sql.value("SELECT pg_backend_pid()") != backend


def test_a_backup_gives_up_on_a_locked_table_and_leaves_no_file(committed, tmp_path, monkeypatch):
    with transaction.atomic():
        sql.execute("LOCK TABLE core_job")
        monkeypatch.setattr(limits, "WHOLE_BACKUP", 0.5)
        with pytest.raises(Refused, match="did not finish"):
            backup.save(tmp_path / "books")
        monkeypatch.setattr(limits, "WHOLE_BACKUP", 60)
        monkeypatch.setattr(limits, "LOCK", 0.1)
        with pytest.raises(Refused, match="timeout"):
            backup.save(tmp_path / "books")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(("patience", "cause"), [("1", "timeout expired"), ("0", "from 0.01 to 100")])
def test_a_command_says_why_it_gave_up(tmp_path, patience, cause):
    with socket.create_server((HOST, 0)) as silent:
        given = {
            "DATABASE_URL": f"postgres://nobody@{HOST}:{silent.getsockname()[1]}/books",
            "CONTRAPARTE_PATIENCE": patience,
        }
        done = subprocess.run(
            [*CONTRAPARTE, "verify"], env=os.environ | given, capture_output=True, text=True, timeout=60
        )
    assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr


def test_a_suspended_command_does_not_hold_the_next_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(servers, "SECONDS", 0.1)
    with servers.locked(tmp_path / "gate"), pytest.raises(Busy), servers.locked(tmp_path / "gate"):
        pass


def test_only_silence_gives_a_server_a_rest():
    server = breaker.Breaker("It", 0.1)

    def ask(seconds):
        with pytest.raises(OSError) as caught, server.asking():
            time.sleep(seconds)
            raise ConnectionError
        return "asked" if caught.type is ConnectionError else "rested"

    assert [ask(0), ask(0), ask(0.1), ask(0)] == ["asked", "asked", "asked", "rested"]
    time.sleep(breaker.REST * 0.1)
    assert ask(0) == "asked"


@pytest.fixture
def mail(settings, monkeypatch):
    with Mail() as server:
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = HOST, server.port
        monkeypatch.setattr(breaker, "mail", breaker.Breaker("The mail server", 1))
        yield server


def test_a_silent_mail_server_is_waited_for_once(house, mail, settings):
    settings.EMAIL_TIMEOUT = 1
    for _ in range(3):
        house.user("auditor")
    with mail.frozen():
        events.mail_staff("auditor", "Look")
    assert (mail.calls, Job.objects.filter(failures=1).count()) == (1, 3)


def test_a_refused_address_neither_stops_nor_repeats_the_mail_of_others(house, mail):
    first, wrong, last = (house.user("auditor") for _ in range(3))
    mail.unknown.add(wrong.email)
    outbox.enqueue("members.mail_staff", role="auditor", text="Look")
    outbox.drain()
    outbox.drain()
    assert sorted(one["To"] for one in mail.messages) == sorted([first.email, last.email])
    wrong.email = "mended@example.com"
    wrong.save()
    outbox.drain()
    assert [one["To"] for one in mail.messages[2:]] == [wrong.email] and not Job.objects.exists()


WEB = """
import os, sys, time
from gunicorn.app.base import BaseApplication
from core import limits

def application(environ, start):
    time.sleep(100 if environ["PATH_INFO"] == "/hang" else 0)
    start("200 OK", [])
    return [b"%d" % os.getpid()]

class Server(BaseApplication):
    def load_config(self):
        chosen = {"bind": sys.argv[1], "timeout": 3, "worker_class": "core.runtime.web.Worker"}
        for name, value in (chosen | {"control_socket_disable": True}).items():
            self.cfg.set(name, value)

    def load(self):
        return application

limits.CLIENT = 1
Server().run()
"""


@pytest.mark.faults
def test_the_web_server_drops_a_stalled_client_and_replaces_a_hung_process():
    port = free_port()

    @contextmanager
    def sent(text):
        with socket.create_connection((HOST, port), timeout=30) as client:
            client.sendall(text)
            yield client.makefile("rb")

    def process():
        with sent(b"GET / HTTP/1.0\r\n\r\n") as answer:
            return int(answer.read().split()[-1])

    with children.running({"web": [sys.executable, "-c", WEB, f"{HOST}:{port}"]}):
        wait_for(lambda: listening(port))
        first = process()
        with sent(b"GET / HT") as answer:
            assert answer.read() == b""
        assert process() == first
        with sent(b"GET /hang HTTP/1.0\r\n\r\n") as answer:
            assert answer.read() == b""
        assert process() != first


WORKER = """
import time
from django.core.management import call_command
from core import outbox
outbox.job("tests.hang")(lambda: time.sleep(100))
outbox.enqueue("tests.hang")
call_command("worker", "--concurrency=1")
"""


@pytest.mark.faults
def test_a_job_that_hangs_outside_the_database_fails_where_staff_see_it(committed, tmp_path, monkeypatch):
    monkeypatch.setenv("CONTRAPARTE_PATIENCE", "0.01")
    with environment(tmp_path), children.running({"worker": [*CONTRAPARTE, "shell", "--command", WORKER]}):
        [job] = wait_for(lambda: Job.objects.filter(failures=1), 90)
    assert job.last_error.startswith("SoftTimeLimitExceeded")


@pytest.mark.slow
def test_a_request_has_the_shortest_limit(committed, tmp_path, monkeypatch, capfd):
    headers = {"Authorization": f"Bearer {House().token('venue')}"}
    monkeypatch.setenv("CONTRAPARTE_PATIENCE", "0.05")  # so 3 s, and 15 for a job
    with live(tmp_path) as url, transaction.atomic():
        sql.execute("LOCK TABLE trades_trade")
        answer = requests.get(f"{url}/api/v1/trades/", headers=headers, timeout=14)
    assert answer.status_code == 503 and "statement timeout" in capfd.readouterr().err
