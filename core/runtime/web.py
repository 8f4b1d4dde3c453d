"""Gunicorn's threaded worker, with the two limits that it lacks."""

import socket
import struct
import time
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

from core import limits


class Worker(ThreadWorker):
    def init_process(self) -> None:
        self.began: dict[object, float] = {}
        super().init_process()

    def handle(self, conn: Any) -> Any:
        """Gunicorn reads and writes without a limit, so a client that stops halfway would keep the thread."""
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            conn.sock.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", limits.CLIENT, 0))
        self.began[conn] = time.monotonic()
        try:
            return super().handle(conn)
        finally:
            del self.began[conn]

    def notify(self) -> None:
        """Gunicorn's timeout watches only this heartbeat, which would go on while a request hangs in its thread.

        It stops once a request is as old as the timeout, so the process is replaced at twice that.
        """
        now = time.monotonic()
        if now - min(self.began.copy().values(), default=now) < self.cfg.timeout:
            super().notify()
