"""The workers, under the faults of tests/faults."""

from itertools import count

from django.db import transaction

from core import outbox
from core.db import sql
from core.errors import Refused
from tests.faults.machinery import Machinery


class Workers(Machinery):
    CRASHES, LONGEST_FUSE, LOST_ANSWERS = 0.2, 5, 0.05

    def stop_faults(self):
        self.CRASHES = self.LOST_ANSWERS = 0

    def send(self, job):
        if self.CRASHES:
            super().send(job)
        else:
            self.messages.append(job.pk)

    def burns(self, query):
        """To die before a read leaves the same as to die before the next write. Reads also vary with what is cached."""
        return query.lstrip().startswith(("INSERT", "UPDATE", "DELETE", "WITH"))

    def may_crash(self):
        if self.luck.random() < self.CRASHES / 3:
            self.crash()

    def hammer(self, step):
        """A short step dies before each of its writes in turn."""
        for fuse in count(1):
            if self.attempt(step, fuse):
                return

    def finish(self):
        while True:
            while self.messages:
                self.deliver(1)
            if not sql.value("SELECT id FROM core_job LIMIT 1"):
                return
            self.attempt(outbox.sweep)

    def ask(self, step):
        """As a screen does, in one transaction, and again after a crash. The result, or None if it is refused."""
        results = []
        try:
            while not self.attempt(lambda: results.append(transaction.atomic(step)())):
                pass
        except Refused as refusal:
            self.refusal = refusal
            return None
        return results[0] or True
