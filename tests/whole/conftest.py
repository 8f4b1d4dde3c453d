import gc
from collections import defaultdict

import pytest
from django.db.models.signals import post_save

from core import clock, outbox
from gateways.models import Transfer
from tests.whole import meetings, outside
from tests.whole.invariants import Breach
from tests.whole.simulation import Simulation


@pytest.fixture
def simulate(committed, monkeypatch, settings):
    """Makes a run. For speed its clock is kept in memory too, events are published only at its end, and no price is doubted."""
    settings.OUTBOX_RESEND_SECONDS, settings.STRESS_AFTER_CLOSE = 0, False
    settings.GATEWAY = "tests.whole.outside.gateway"
    set_to, enqueue = clock.set_to, outbox.enqueue

    def set_clock(moment):
        set_to(moment)
        clock.now = lambda: moment

    def fail(job_id, error):
        raise Breach(f"failing job, on {clock.now():%Y-%m-%d %H:%M}: {error!r}") from error

    def make(seed):
        if seed % 3 == 0:  # as a large house works
            settings.PART_SIZE, settings.REVALUED_AT_ONCE = 6, 3
        run = Simulation(seed)
        monkeypatch.setattr(outside, "gateway", run.outside, raising=False)
        monkeypatch.setattr(outbox, "_send", run.workers.send)
        post_save.disconnect(sender=Transfer, dispatch_uid="whole")
        post_save.connect(run.watcher.saved, Transfer, dispatch_uid="whole")
        return run

    monkeypatch.setattr(clock, "now", clock.now)
    monkeypatch.setattr(clock, "set_to", set_clock)
    monkeypatch.setitem(outbox._handlers, "day.check_prices", outbox.Handler(lambda **_: None, "default"))
    monkeypatch.setattr(outbox, "_note_failure", fail)
    monkeypatch.setattr(
        outbox, "enqueue", lambda name, **given: name == "members.publish_events" or enqueue(name, **given)
    )
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    yield make
    gc.set_threshold(*thresholds)
    post_save.disconnect(sender=Transfer, dispatch_uid="whole")


def pytest_terminal_summary(terminalreporter):
    noted = defaultdict(list)
    for report in terminalreporter.getreports("passed"):
        for name, value in report.user_properties:
            noted[name].append(value)
    for title, lines in (
        ("runs in which two features met", noted["pairs"] and meetings.table(noted["pairs"])),
        ("planted faults that were caught", noted["caught"]),
    ):
        if lines:
            terminalreporter.section(title)
            terminalreporter.line("\n".join(lines))
