"""The acceptor's sockets. Each connection has a thread, and once it has logged on, a connection to the database."""

import logging
import socket
import socketserver
import ssl
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from django.db import Error as DatabaseFailed
from django.db import connection

from clearing.fix import wire
from clearing.fix.services.conversation import Conversation, Texts
from core import limits
from core.db import sql
from core.errors import Refused

log = logging.getLogger(__name__)

LOGON_SECONDS = 10
STRANGERS, STRANGERS_AN_ADDRESS = 200, 20  # connections that have not logged on
QUICKEST_POLL, SLOWEST_POLL = 0.01, 0.25  # seconds
STALLED = 60  # seconds without a query, after which the acceptor is taken for dead
LINGER = 2
READ = 1 << 18


class Acceptor(socketserver.ThreadingTCPServer):
    allow_reuse_address, daemon_threads, request_queue_size = True, True, 128

    def __init__(
        self, host: str, port: int, *, rate: int, sessions: int, tls: ssl.SSLContext | None = None
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.rate, self.seats, self.tls = rate, threading.Semaphore(sessions), tls
        self.strangers, self.counting = Counter[str](), threading.Lock()
        self.stopping, self.threads = threading.Event(), set[threading.Thread]()
        super().__init__((host, port), Connection)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self.counting:
            if (
                self.strangers.total() >= STRANGERS
                or self.strangers[client_address[0]] >= STRANGERS_AN_ADDRESS
            ):
                return False
            self.strangers[client_address[0]] += 1
        return True

    def forget(self, address: str) -> None:
        with self.counting:
            self.strangers -= Counter([address])

    def server_close(self) -> None:
        """Each session is sent a Logout."""
        super().server_close()
        self.stopping.set()
        deadline = time.monotonic() + 2 * LINGER
        for thread in list(self.threads):
            thread.join(max(deadline - time.monotonic(), 0))


class Connection(socketserver.BaseRequestHandler):
    server: Acceptor

    def handle(self) -> None:
        self.address, self.framer, self.paid_until = self.client_address[0], wire.Framer(), 0.0
        self.server.threads.add(threading.current_thread())
        try:
            messages = self._greet()
            if not self.server.seats.acquire(timeout=LINGER):
                raise Refused("The acceptor has all the sessions that --sessions allows.")
            try:
                self._converse(messages)
            finally:
                connection.close()
                self.server.seats.release()
            self._linger()
        except EOFError:
            pass  # as a monitor's probe does
        except (Refused, OSError, DatabaseFailed) as error:
            log.warning("The FIX connection from %s ended: %s", self.address, error)
        except Exception:
            log.exception("The FIX connection from %s failed", self.address)
        finally:
            self.request.close()
            self.server.threads.discard(threading.current_thread())

    def _greet(self) -> list[wire.Message]:
        deadline, messages = time.monotonic() + LOGON_SECONDS, list[wire.Message]()
        try:
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.server.tls:
                self.request.settimeout(LOGON_SECONDS)
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
            while not messages:
                if self.framer.garbled or time.monotonic() >= deadline:
                    raise Refused(f"No well-formed Logon came first, within {LOGON_SECONDS} seconds.")
                messages = self._read(SLOWEST_POLL)
        finally:
            self.server.forget(self.address)
        return messages

    def _converse(self, messages: list[wire.Message]) -> None:
        # If this machine vanishes, the database frees the session.
        sql.execute(f"SET idle_session_timeout = '{STALLED}s'")
        talk = Conversation(messages[0], self.address, time.monotonic())
        why, pause = "The acceptor failed. Its log says why.", QUICKEST_POLL
        try:
            while True:
                began = time.monotonic()
                count = len(messages) + self._send(talk.receive(messages, began))
                count += self._send(talk.tick(began))
                if self.server.stopping.is_set():
                    self._send(talk.leave("The acceptor is stopping."))
                if talk.ending:
                    return
                self._pace(len(messages))
                pause = QUICKEST_POLL if count else min(pause * 1.2, SLOWEST_POLL)
                messages = self._read(pause)
        except (EOFError, OSError, Refused) as error:
            why = str(error)
            raise
        finally:
            with suppress(DatabaseFailed):
                talk.close(why)

    def _read(self, seconds: float) -> list[wire.Message]:
        self.request.settimeout(seconds)
        try:
            data = self.request.recv(READ)
        except TimeoutError:
            return []
        if not data:
            raise EOFError("The other end closed the connection, with no Logout.")
        garbled, messages = self.framer.garbled, list(self.framer.feed(data))
        self._pace(self.framer.garbled - garbled)
        return messages

    def _send(self, pages: Texts) -> int:
        count = 0
        for texts in filter(None, pages):
            self.request.settimeout(limits.CLIENT)
            self.request.sendall("".join(texts).encode(wire.ENCODING))
            self._pace(len(texts))
            count += len(texts)
        return count

    def _pace(self, messages: int) -> None:
        """Past the rate, and a second's burst, messages wait in the socket. Refusing one would only bring it again."""
        now = time.monotonic()
        self.paid_until = max(self.paid_until, now - 1) + messages / self.server.rate
        if self.paid_until > now:
            self.server.stopping.wait(self.paid_until - now)

    def _linger(self) -> None:
        """Closing with something unread would reset the connection, and could lose our Logout."""
        deadline = time.monotonic() + LINGER
        with suppress(OSError):
            socket.socket.shutdown(self.request, socket.SHUT_WR)
            self.request.settimeout(LINGER)
            while time.monotonic() < deadline and self.request.recv(READ):
                pass
