"""The ranges are those of IANA's registries of special addresses. `network` stubs the resolver and `connect`."""

import os
import ssl
import subprocess
import sys
import threading
import time
from ipaddress import ip_network

import pytest
from django.utils.http import http_date

from core.errors import Invalid
from core.runtime.ports import HOST
from members.services.webhooks import addresses, exchange
from tests.members.webhooks.receiver import NAME, answering, dripping, hanging

NOT_PUBLIC = """
    127.0.0.1 127.9.9.9 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 100.64.0.1
    192.0.0.9 192.0.0.192 192.0.2.1 198.51.100.1 203.0.113.1 198.18.0.1 192.88.99.1 224.0.0.1 239.1.1.1 240.0.0.1
    255.255.255.255 :: ::1 fe80::1 fe80::1%1 fec0::1 fc00::1 fd12::1 ff02::1 ff0e::1 100::1 2001:db8::1 3fff::1 5f00::1
    ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::ffff:169.254.1.1 ::127.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1
    64:ff9b::7f00:1 64:ff9b:1::1 2002:7f00:1::1 2002:a00:1::1 2001:0:a00:1::1
"""
PUBLIC = "172.32.0.1"  # just past a private range
REFUSED, LATE = "not on the public internet", "No answer came in time."


def post(url=f"https://{NAME}/", seconds=20):
    return exchange.post(url, {}, b"{}", deadline=time.monotonic() + seconds)


def test_no_connection_is_made_to_an_address_that_is_not_public(network, settings):
    settings.WEBHOOK_NETWORKS = []
    for address in NOT_PUBLIC.split():
        for found in ([address], [PUBLIC, address], [PUBLIC] * 9 + [address]):
            network.names[NAME] = found
            assert REFUSED in post().detail, found
        with pytest.raises(Invalid):
            addresses.parse(f"https://[{address}]/" if ":" in address else f"https://{address}/")
    assert network.connections == []


@pytest.mark.parametrize(
    "address", [PUBLIC, "100.128.0.1", "2003::1", f"::ffff:{PUBLIC}", f"64:ff9b::{PUBLIC}"]
)
def test_a_public_address_passes(settings, address):
    settings.WEBHOOK_NETWORKS = []
    assert (
        addresses.parse(f"https://[{address}]/" if ":" in address else f"https://{address}/").host == address
    )


def test_an_address_that_is_not_plain_https_is_refused_before_any_lookup(network):
    hosts = """
        2130706433 0x7f000001 0x7f.1 0177.0.0.1 127.1 127.0.0.1. 127.000.000.001 0 %31%32%37.0.0.1 ①②⑦.0.0.1 a..test
        user@a.test user:key@a.test @a.test a.test\\@b.test a.test:0 a.test:65536 a.test:x [::1 [a.test] [2003::1%251] :443
    """
    others = [
        "http://a.test/",
        "ftp://a.test/",
        "a.test",
        "//a.test",
        "https:a.test",
        "",
        f"https://{'a' * 64}.test",
    ]
    paths = ["a b", "a\r\nx: y", "a\n", "#part", "ñ", "<script>", "\0"]
    for url in [
        *(f"https://{one}/" for one in hosts.split()),
        *others,
        *(f"https://a.test/{one}" for one in paths),
    ]:
        with pytest.raises(Invalid):
            addresses.parse(url)
        assert not post(url).is_delivered
    assert (network.lookups, network.connections) == ([], [])


def test_the_operator_allows_one_network_and_no_other(network, settings):
    receiver = network.receiver()
    assert post(receiver.url + "?key=a%20b").answer == 204
    assert [(one.path, one.headers["host"]) for one in receiver.calls] == [
        ("/events?key=a%20b", f"{NAME}:{receiver.port}")
    ]
    settings.WEBHOOK_NETWORKS = [ip_network("10.0.0.0/8"), ip_network("::/0")]
    for address in (HOST, f"::ffff:{HOST}"):
        network.names[NAME] = [address]
        assert REFUSED in post(receiver.url).detail
    assert network.connections == [HOST]


@pytest.mark.parametrize("name", ["CONTRAPARTE_WEBHOOK_NETWORKS", "CONTRAPARTE_WEBHOOK_CA_FILE"])
def test_a_bad_setting_is_named(name):
    command = [sys.executable, "-c", "import clearing.settings.connections"]
    done = subprocess.run(command, env=os.environ | {name: "10.0.0.1/8"}, capture_output=True, text=True)
    assert f"ImproperlyConfigured: {name}" in done.stderr


def test_it_connects_to_the_address_that_it_checked_and_checks_again_the_next_time(network, monkeypatch):
    receiver, proxy, answers = network.receiver(), network.receiver(), iter([[HOST], ["10.0.0.1"]])
    for name in ("https_proxy", "HTTPS_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, f"http://{HOST}:{proxy.port}")
    network.names[NAME] = lambda: next(answers)
    assert post(receiver.url).answer == 204
    assert REFUSED in post(receiver.url).detail
    assert (network.lookups, network.connections, len(receiver.calls)) == ([NAME] * 2, [HOST], 1)


def test_the_next_address_is_tried_if_one_is_down(network, settings):
    settings.WEBHOOK_NETWORKS, network.names[NAME] = [ip_network("127.0.0.0/8")], ["127.0.0.2", HOST]
    assert post(network.receiver().url).answer == 204
    assert network.connections == ["127.0.0.2", HOST]


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_not_followed(network, status):
    other = network.receiver()
    outcome = post(network.receiver(answering(status, f"Location: {other.url}")).url)
    assert (outcome.answer, outcome.is_delivered, outcome.detail) == (
        status,
        False,
        "Redirects are not followed.",
    )
    assert (other.calls, network.connections) == ([], [HOST])


@pytest.mark.parametrize("certificate", [{"issuer": "stranger"}, {"names": ["other.test", HOST]}])
def test_nothing_is_sent_under_a_wrong_certificate(network, certificate):
    receiver = network.receiver(**certificate)
    assert "certificate is not trusted" in post(receiver.url).detail
    assert receiver.calls == []


def test_a_name_may_end_in_a_dot(network):
    network.names[f"{NAME}."] = [HOST]
    assert post(network.receiver().url.replace(NAME, f"{NAME}.")).answer == 204


def test_a_bad_file_of_authorities_is_not_blamed_on_the_receiver(network, settings):
    settings.WEBHOOK_CA_FILE = __file__
    with pytest.raises(ssl.SSLError):
        post(network.receiver().url)


def writing(first, then=b""):
    def write(call):
        call.wfile.write(first)
        while then and not call.receiver.released.is_set():
            call.wfile.write(then)

    return write


@pytest.mark.parametrize(
    ("step", "answer", "detail"),
    [
        (writing(b"HTTP/1.1 200 OK\r\n\r\n", b"an endless body"), 200, ""),
        (writing(b"HTTP/1.1 103 Hints\r\nLink: a\r\n\r\nHTTP/1.0 202\r\n\r\n"), 202, ""),
        (writing(b"HTTP/1.1 200 OK\r\nLong: ", b"." * 999), None, "The answer's headers are too long."),
        (writing(b"", b"HTTP/1.1 100 Continue\r\n\r\n" * 50), None, "The answer's headers are too long."),
        (answering(200, *["Short: one"] * 150), 200, ""),
        (answering(200, "Content-Type: multipart/mixed; boundary*=a; boundary*0=b"), 200, ""),
        (writing(b"220 mail ready\r\n"), None, "The answer is not HTTP."),
        (writing(b"HTTP/1.1 2000 OK\r\n\r\n"), None, "The answer is not HTTP."),
        (writing(b""), None, "The connection was refused or lost."),
    ],
)
def test_an_odd_answer(network, step, answer, detail):
    assert post(network.receiver(step).url)[:2] == (answer, detail)


def test_retry_after_is_seconds_or_a_date(network):
    given = ["120", http_date(time.time() + 7200), "soon", "-5", "9" * 5000]
    receiver = network.receiver(*(answering(503, f"Retry-After: {one}") for one in given))
    assert [round(post(receiver.url).retry_after / 120) for _ in given] == [1, 60, 0, 0, 0]


@pytest.mark.parametrize("step", [hanging, dripping])
def test_the_limit_is_on_the_whole_exchange(network, step):
    assert post(network.receiver(step).url, 0.2).detail == LATE


def test_the_limit_covers_the_resolver(network):
    released = threading.Event()
    network.names[NAME] = lambda: released.wait(60) and [HOST]
    assert post(seconds=0.05).detail == LATE
    released.set()
    assert post("https://unknown.test/").detail == "The host's name was not found."
    assert network.connections == []
