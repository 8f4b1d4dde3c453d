"""Messages that are dropped, repeated and reordered, and steps that die between two queries."""

import random
from collections import Counter
from contextlib import suppress

from django.db import connection

from core import outbox


class Crash(BaseException):
    """Nothing in the product can catch it, as nothing catches a kill."""


class Machinery:
    CRASHES, LONGEST_FUSE, LOST_ANSWERS = 0.5, 8, 0.2  # the fuse is a power of two, in queries

    def __init__(self, seed):
        # Where a crash falls depends on what the process has cached. That must not change what is traded or mended.
        self.luck, self.messages, self.faults = random.Random(f"faults {seed}"), [], Counter()

    def send(self, job):
        fate = self.luck.choice(["dropped", "repeated", "sent", "sent"])
        self.faults[fate] += 1
        self.messages += [job.pk] * ["dropped", "sent", "repeated"].index(fate)

    def deliver(self, count):
        for _ in range(min(count, len(self.messages))):
            message = self.messages.pop(self.luck.randrange(len(self.messages)))
            self.attempt(lambda: outbox.run(message))  # noqa: B023

    def insist(self, step):
        """As a caller does that got no answer. Sometimes the step had worked, and only the answer was lost."""
        while not self.attempt(step) or self.luck.random() < self.LOST_ANSWERS:
            pass

    def attempt(self, step, fuse=None):
        if fuse is None:
            fuse = (
                int(2 ** self.luck.uniform(0, self.LONGEST_FUSE)) if self.luck.random() < self.CRASHES else -1
            )

        def burn(execute, query, *arguments):
            nonlocal fuse
            if self.burns(query):
                fuse -= 1
                if fuse == 0:
                    self.crash()
            return execute(query, *arguments)

        with suppress(Crash), connection.execute_wrapper(burn):
            step()
            return True

    def burns(self, query):
        return True

    def crash(self):
        self.faults["interrupted"] += 1
        raise Crash


def seeds(config, usual):
    if asked := config.getoption("seeds"):
        first, _, last = asked.partition("-")
        return range(int(first), int(last or first) + 1)
    return usual
