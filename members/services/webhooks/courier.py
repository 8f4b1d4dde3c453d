"""The sender that runs beside a worker's jobs.

It is no job, since a few receivers that hang would then fill every worker. One thread does all the work in the
database, and each attempt waits on the network in a thread of its own.
"""

import logging
import queue
import threading
import time

from django.conf import settings
from django.db import close_old_connections

from members.services.webhooks import delivery
from members.services.webhooks.exchange import Outcome

log = logging.getLogger(__name__)

AT_ONCE = 200
LOOKS_EVERY = 1  # seconds, while nothing answers


class Courier:
    def __init__(self) -> None:
        self.answers: queue.SimpleQueue[tuple[delivery.Claim, Outcome]] = queue.SimpleQueue()
        self.under_way = 0

    def run(self) -> None:
        while True:
            try:
                close_old_connections()
                self.turn(min(LOOKS_EVERY, settings.TICK_SECONDS))
            except Exception:  # what it had claimed lapses, and is sent again
                log.exception("Sending webhooks failed, and will be tried again")
                time.sleep(settings.TICK_SECONDS)

    def turn(self, patience: float) -> None:
        """Begin what is due, wait at most so long for an answer, and record those that have come."""
        for claimed in delivery.claim(AT_ONCE - self.under_way):
            threading.Thread(target=self._send, args=[claimed], daemon=True).start()
            self.under_way += 1
        while True:
            try:
                answered = self.answers.get(timeout=patience)
            except queue.Empty:
                return
            self.under_way, patience = self.under_way - 1, 0
            delivery.record(*answered)

    def _send(self, claimed: delivery.Claim) -> None:
        self.answers.put((claimed, delivery.send(claimed)))


def start() -> None:
    """Until this process ends. Any number may run on the same books."""
    threading.Thread(target=Courier().run, name="webhooks", daemon=True).start()
