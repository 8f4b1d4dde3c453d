"""A server falls silent or dies under real processes. Nothing hangs, and the day ends as an undisturbed one."""

import os
import time
from contextlib import contextmanager, suppress
from subprocess import PIPE, Popen

import kombu
import pytest
import redis
import requests
from django.db import connection

from clearing.cli import CONTRAPARTE
from clearing.trades.models import Trade
from core import limits
from core.db import backup
from core.models import Job
from members.models import Event
from tests.faults.servers import Broker, Mail, frozen
from tests.faults.test_processes import TRADES, Day, on_writing
from tests.house import House
from tests.processes import environment, live, wait_for

pytestmark = pytest.mark.faults

TRADE = {"product": "TRM", "expiry": "2023-12", "quantity": 1, "price": 4000, "buyer": "A1", "seller": "B1"}


@pytest.fixture
def broker(tmp_path, monkeypatch):
    with Broker(tmp_path) as server:
        monkeypatch.setattr("tests.processes.BROKER", server.url)
        yield server


@pytest.fixture
def logged(capfd):
    """Waits until some process has written this, from now on."""

    def wait(text):
        seen = []
        try:
            wait_for(lambda: seen.append(capfd.readouterr().err) or text in "".join(seen), 90)
        except AssertionError:
            pytest.fail(f"No process wrote {text!r}. They ended with: {''.join(seen)[-4000:]}")

    return wait


@pytest.mark.parametrize("is_private", [False, True])
def test_a_trade_is_acknowledged_while_the_broker_says_nothing(committed, tmp_path, request, is_private):
    """On a connection that was open and on a new one, by TCP and by the private server's socket."""
    house = House()
    venue = {"Authorization": f"Bearer {house.token('venue')}"}
    cookies = {"sessionid": house.browser("auditor").cookies["sessionid"].value}
    named = None if is_private else request.getfixturevalue("broker")
    with live(tmp_path) as url:

        def post(id):
            answer = requests.post(
                f"{url}/api/v1/trades/", json=TRADE | {"id": id}, headers=venue, timeout=10
            )
            assert answer.status_code == 202
            return answer.elapsed.total_seconds()

        post("before")
        with named.frozen() if named else frozen(private_broker()):
            waits = [post("open")]
            time.sleep(8 * limits.BROKER)  # until it is tried again
            waits += [post(f"new-{n}") for n in range(20)]
            assert Trade.objects.count() == Job.objects.count() == 22
            assert requests.get(f"{url}/ready/", timeout=10).json() == {"database": True, "broker": False}
            page = requests.get(f"{url}/admin/", cookies=cookies, timeout=30, allow_redirects=False)
            assert page.status_code == 200
    print(f"Acknowledged in {max(waits):.2f} s at worst, and {sorted(waits)[10]:.3f} s as a rule")
    assert max(waits) < 2


SENDER = """
import time
from core import outbox
from core.runtime import breaker
for _ in range(3):
    breaker.broker.rests_until, began = 0, time.monotonic()
    outbox.enqueue("members.publish_events")
    print(time.monotonic() - began, flush=True)
    input()
"""


def test_word_of_a_job_is_given_up_too(committed, tmp_path, broker):
    """A page or a command passes no throttle, so its first word with the broker is the job's."""
    command = [*CONTRAPARTE, "shell", "--verbosity=0", "--command", SENDER]
    with environment(tmp_path), Popen(command, stdin=PIPE, stdout=PIPE, text=True) as sender:
        try:
            sender.stdout.readline()
            with broker.frozen():
                waits = [float(line) for line in sender.communicate("\n" * 3, timeout=30)[0].split()]
        finally:
            sender.kill()
    print(f"Given up in {waits} s")
    assert Job.objects.count() == 3 and limits.BROKER <= min(waits) <= max(waits) < 2


def private_broker():
    return redis.Redis.from_url(os.environ["REDIS_URL"]).info()["process_id"]


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_the_broker_fails_in_each_phase(committed, tmp_path, broker, logged, capfd, fault):
    @contextmanager
    def outage():
        capfd.readouterr()
        with getattr(broker, fault)():
            yield
            logged(
                "Cannot connect to redis"
            )  # the worker has given up its connection, and failed to make another
            assert Trade.objects.count() == len(TRADES)

    Day().run(tmp_path, acceptance=outage(), close=outage(), payment=outage())


def test_a_message_that_is_taken_as_the_broker_dies_leaves_room_for_the_next(broker, settings):
    """Or the worker would wait for ever for its acknowledgement, and ask for no other."""
    with kombu.Connection(broker.url, transport_options=settings.CELERY_BROKER_TRANSPORT_OPTIONS) as line:
        queue = line.SimpleQueue("default")
        queue.channel.basic_qos(prefetch_count=1)
        queue.put("a job's id")
        message = queue.get(timeout=30)
        assert not queue.channel.qos.can_consume()
        with broker.killed(), suppress(redis.RedisError):  # as the worker does
            message.ack()
        assert queue.channel.qos.can_consume()


def test_postgresql_freezes_in_each_phase(empty_server, tmp_path, monkeypatch, logged, capfd):
    """In the middle of a transaction. Acceptance and payment give up and begin again, and the close outwaits it."""
    day = Day()
    backup.save(tmp_path / "books")
    server = empty_server()
    backup.restore(tmp_path / "books")
    monkeypatch.setenv("CONTRAPARTE_PATIENCE", "0.06")

    def freeze(until_given_up=True):
        capfd.readouterr()
        with frozen(int((server.data / "postmaster.pid").read_text().split()[0])):
            headers = {"Authorization": f"Bearer {day.token}"}
            answer = requests.post(
                f"{day.url}/api/v1/trades/", json=TRADE | {"id": "refused"}, headers=headers, timeout=30
            )
            assert (answer.status_code, answer.json()["error"]["code"]) == (503, "busy")
            assert requests.get(f"{day.url}/health/", timeout=30).status_code == 200
            if until_given_up:
                assert requests.get(f"{day.url}/ready/", timeout=30).status_code == 503
                logged("The server did not answer in 23 s")  # a job's limit
        connection.close()

    day.run(
        tmp_path,
        acceptance=on_writing("collateral_cover", freeze),
        close=on_writing("day_close", lambda: freeze(until_given_up=False)),
        payment=on_writing("collateral_holding", freeze),
    )


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_the_mail_server_fails_through_the_close(committed, tmp_path, monkeypatch, fault):
    day = Day()
    readers = [day.house.user("viewer", member) for member in "ABNX"]
    told_before = set(Event.objects.values_list("pk", flat=True))
    with Mail() as mail:
        monkeypatch.setenv("EMAIL_URL", mail.url)

        @contextmanager
        def outage():
            with getattr(mail, fault)():
                yield
                failing = Job.objects.filter(name="members.mail_reader", failures__gt=0)
                wait_for(lambda: len(set(failing.values_list("arguments__reader_id"))) == len(readers))
                assert Event.objects.filter(kind="statement.published").count() == len(readers)

        day.run(tmp_path, close=outage(), seconds=300)
    for reader in readers:
        bodies = [one.get_payload(decode=True).decode() for one in mail.messages if one["To"] == reader.email]
        mailed = sorted(int(line.split()[0][1:]) for body in bodies for line in body.splitlines())
        told = Event.objects.filter(member=reader.member).exclude(pk__in=told_before)
        assert mailed == sorted(told.values_list("sequence", flat=True)) != []
