"""One HTTPS request to a stranger's server. It touches no database.

HTTP libraries limit each read, where this must limit the whole, and look up the host by themselves, where this
must connect to the address that it checked. It knows nothing of proxies or redirects.
"""

import io
import re
import socket
import ssl
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from functools import cache
from typing import Any, NamedTuple

from django.conf import settings
from django.utils.http import parse_http_date_safe

from core.errors import Refused
from core.facts import say
from members.services.webhooks import addresses

LONGEST_HEAD = 32 * 1024  # bytes of an answer's status and headers. Its body is never read
MOST_ADDRESSES = 4
_LOADING = threading.Lock()  # or each of a worker's first attempts would load the authorities for itself


class Outcome(NamedTuple):
    """`detail` is in the house's words. Nothing that the receiver wrote is kept but numbers."""

    answer: int | None = None
    detail: str = ""
    retry_after: float = 0

    @property
    def is_delivered(self) -> bool:
        return self.answer is not None and 200 <= self.answer < 300


def post(url: str, headers: Mapping[str, str], body: bytes, *, deadline: float) -> Outcome:
    """It returns by `deadline`, a time of the monotonic clock."""
    with _LOADING:
        tls = _tls(settings.WEBHOOK_CA_FILE)
    try:
        target = addresses.parse(url)
        with _connect(target, deadline) as plain:
            plain.settimeout(_left(deadline))  # for the whole handshake
            with tls.wrap_socket(plain, server_hostname=target.host.removesuffix(".")) as line:
                unsent = _request(target, headers, body)
                while unsent:
                    line.settimeout(_left(deadline))
                    unsent = unsent[line.send(unsent) :]
                return _read(io.BufferedReader(_Limited(line, deadline)))
    except Refused as refusal:
        return Outcome(detail=refusal.message)
    except TimeoutError:
        return Outcome(detail="No answer came in time.")
    except socket.gaierror:
        return Outcome(detail="The host's name was not found.")
    except ssl.SSLCertVerificationError as error:
        return Outcome(detail=say("Its certificate is not trusted: {cause}", cause=error.verify_message))
    except ssl.SSLError:
        return Outcome(detail="No secure connection could be made.")
    except OSError:
        return Outcome(detail="The connection was refused or lost.")


def _connect(target: addresses.Target, deadline: float) -> socket.socket:
    found = _look_up(target).result(_left(deadline))
    for *_, address in found:
        addresses.check(address[0])
    untried = found[:MOST_ADDRESSES]
    while True:
        family, *_, address = untried.pop(0)
        try:
            return _open(family, address, _left(deadline) / (len(untried) + 1))
        except OSError:
            if not untried:
                raise


def _look_up(target: addresses.Target) -> Future[list[Any]]:
    """A resolver cannot be interrupted, so it gets a thread that can be left behind."""
    found: Future[list[Any]] = Future()

    def ask() -> None:
        try:
            found.set_result(socket.getaddrinfo(target.host, target.port, type=socket.SOCK_STREAM))
        except Exception as error:
            found.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return found


def _open(family: int, address: Any, seconds: float) -> socket.socket:
    plain = socket.socket(family)
    try:
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        plain.settimeout(seconds)
        plain.connect(address)
    except OSError:
        plain.close()
        raise
    return plain


@cache
def _tls(more_authorities: str) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if more_authorities:
        context.load_verify_locations(more_authorities)
    return context


def _request(target: addresses.Target, headers: Mapping[str, str], body: bytes) -> bytes:
    fields = {"host": target.authority, **headers, "content-length": len(body), "connection": "close"}
    lines = [f"POST {target.path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items())]
    return "\r\n".join([*lines, "", ""]).encode("ascii") + body


def _read(stream: io.BufferedReader) -> Outcome:
    """Not with `http.client`, whose parser of mail takes over a second on a crafted Content-Type."""
    status = 100
    while status < 200:  # an interim answer comes before the real one
        if not (first := stream.readline()):
            raise ConnectionError
        if not (found := re.match(rb"HTTP/1\.[01] ([1-5]\d\d)\s", first)):
            raise Refused("The answer is not HTTP.")
        status, retry_after = int(found[1]), b""
        while header := stream.readline().rstrip(b"\r\n"):
            name, _, value = header.partition(b":")
            if name.lower() == b"retry-after":
                retry_after = value.strip()
    detail = "Redirects are not followed." if 300 <= status < 400 else ""
    return Outcome(status, detail, _seconds(retry_after.decode("latin-1")))


def _seconds(retry_after: str) -> float:
    if re.fullmatch(r"[0-9]{1,12}", retry_after):
        return int(retry_after)
    return max((parse_http_date_safe(retry_after) or 0) - time.time(), 0)


class _Limited(io.RawIOBase):
    """However an answer drips or floods, it gets only so long and so many bytes."""

    def __init__(self, line: socket.socket, deadline: float) -> None:
        self.line, self.deadline, self.room = line, deadline, LONGEST_HEAD

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.room:
            raise Refused("The answer's headers are too long.")
        self.line.settimeout(_left(self.deadline))
        count = self.line.recv_into(buffer, min(len(buffer), self.room))
        self.room -= count
        return count


def _left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds
