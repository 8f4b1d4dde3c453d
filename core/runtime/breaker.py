"""A server that has fallen silent is left alone for a while, so that each caller does not wait for it in turn."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from core import limits

REST = 6  # times its limit, so that waiting for it takes a seventh of a process's time at most


class Breaker:
    def __init__(self, name: str, limit: float) -> None:
        self.name, self.limit, self.rests_until = name, limit, 0.0

    @contextmanager
    def asking(self) -> Iterator[None]:
        """A quick refusal costs nothing, so only a failure that took the whole limit begins a rest."""
        began = time.monotonic()
        if began < self.rests_until:
            raise TimeoutError(f"{self.name} did not answer a moment ago")
        try:
            yield
        except Exception:
            if time.monotonic() - began >= self.limit:
                self.rests_until = time.monotonic() + REST * self.limit
            raise


broker = Breaker("The broker", limits.BROKER)
mail = Breaker("The mail server", limits.MAIL)
