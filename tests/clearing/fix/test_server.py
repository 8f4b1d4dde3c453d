"""The acceptor's sockets, on loopback."""

import ssl
import subprocess
import threading
from contextlib import contextmanager

import pytest
from django.core.management import call_command
from django.db import connection

from clearing.fix import server
from clearing.fix.models import FixSession
from clearing.management.commands.fix import _tls
from clearing.trades.models import Trade
from core.errors import Refused
from tests.fix import Line, cut, kinds, report
from tests.house import House
from tests.processes import wait_for


@contextmanager
def accepting(**options):
    with server.Acceptor("127.0.0.1", 0, **{"rate": 10_000, "sessions": 5} | options) as acceptor:
        threading.Thread(target=acceptor.serve_forever, args=[0.01]).start()
        try:
            yield acceptor.server_address[1]
        finally:
            acceptor.shutdown()


@pytest.fixture
def house(committed, monkeypatch):
    monkeypatch.setattr(server, "LINGER", 0.2)
    return House()


def test_a_session_has_one_connection_and_is_logged_out_as_the_acceptor_stops(house):
    token = house.token("venue")
    with accepting(sessions=2) as port:
        first, second, member, third = (
            Line(port, token),
            Line(port, token),
            Line(port, house.token("viewer", "A"), "A"),
            Line(port, house.token("viewer", "B"), "B"),
        )
        for line, answer in ((first, "A"), (second, None), (member, "A"), (third, None)):
            line.log_on()
            assert (line.read() or {}).get(35) == answer
        first.send("1", "112=still|")
        assert first.read()[112] == "still"
    assert cut(first.rest(), 35, 58) == [("5", "The acceptor is stopping.")]


@pytest.mark.slow
def test_connections_that_say_nothing_or_nonsense_are_dropped(house, monkeypatch):
    monkeypatch.setattr(server, "LOGON_SECONDS", 1)
    monkeypatch.setattr(server, "STRANGERS_AN_ADDRESS", 2)
    token = house.token("venue")
    with accepting() as port:
        silent, noisy, one_too_many = Line(port), Line(port), Line(port, token)
        one_too_many.log_on()
        assert one_too_many.rest() == []
        noisy.raw(b"x" * 1000)
        assert noisy.rest() == silent.rest() == []
        idle = Line(port, token)
        idle.log_on(heartbeat=1)
        heard = kinds(idle.rest())
    assert [kind for kind in heard if kind != "0"] == ["A", "1", "5"]
    assert "unanswered" in FixSession.objects.get().ending


def test_past_its_rate_a_session_is_made_to_wait():
    waits, line = [], server.Connection.__new__(server.Connection)
    line.paid_until, line.server = (
        0,
        type("Server", (), {"rate": 100, "stopping": type("Event", (), {"wait": waits.append})}),
    )
    line._pace(99)
    assert waits == []
    line._pace(10_000)
    assert 60 < waits[0] <= 100


@pytest.mark.slow
def test_a_lost_database_connection_drops_the_session_and_the_trade_comes_again(house):
    token = house.token("venue")
    with accepting() as port:
        line = Line(port, token)
        line.log_on()
        line.read()
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
        line.send("AE", report("T1"))
        assert line.rest() == [] and not Trade.objects.exists()
        again = Line(port, token)
        again.log_on(number=3)
        assert cut([again.read(), again.read()], 35, 7) == [("A", None), ("2", "2")]
        again.raw(again.write_again("AE", report("T1"), 2))
        wait_for(Trade.objects.exists)


@pytest.mark.slow
def test_with_a_certificate_only_tls_is_served(house, tmp_path):
    certificate, key, token = tmp_path / "certificate.pem", tmp_path / "key.pem", house.token("venue")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    with accepting(tls=_tls(certificate, key)) as port:
        plain = Line(port, token)
        plain.log_on()
        assert plain.rest() == []
        secure = Line(port, token, tls=ssl.create_default_context(cafile=certificate))
        secure.log_on()
        secure.send("5")
        assert kinds(secure.rest()) == ["A", "5"]


@pytest.mark.parametrize(
    ("option", "why"),
    [
        ("--bind=9878", "a host and a port"),
        ("--bind=:9878", "a host and a port"),
        ("--rate=0", "at least 1"),
        ("--key=k", "needs --certificate"),
        (f"--certificate={__file__}", "not a certificate"),
    ],
)
def test_a_wrong_option_is_named(option, why):
    with pytest.raises(Refused, match=why):
        call_command("fix", option)
