from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone

from core import outbox
from core.db import locks
from core.errors import Busy
from core.models import Job
from members.models import Venue
from tests.processes import race


@outbox.job("tests.add_venue")
def add_venue(code, fail=False):
    Venue.objects.create(code=code)
    if fail:
        raise ValueError("halfway")


@pytest.fixture
def sent(settings, monkeypatch):
    settings.OUTBOX_SENDS, ids = True, []
    monkeypatch.setattr(outbox.current_app, "send_task", lambda name, args, **options: ids.extend(args))
    return ids


def test_a_repeated_message_does_the_work_once(db):
    outbox.enqueue("tests.add_venue", code="V")
    job = Job.objects.get()
    outbox.run(job.pk)
    outbox.run(job.pk)
    assert (Venue.objects.count(), Job.objects.count()) == (1, 0)


def test_a_failure_undoes_the_work_and_keeps_the_job(db):
    outbox.enqueue("tests.add_venue", code="V", fail=True)
    outbox.run(Job.objects.get().pk)
    assert not Venue.objects.exists()
    assert (Job.objects.get().failures, Job.objects.get().last_error) == (1, "ValueError: halfway")


def test_word_goes_only_after_the_commit(committed, sent):
    with transaction.atomic():
        outbox.enqueue("tests.add_venue", code="V")
        assert sent == []
    assert sent == [Job.objects.get().pk]


def test_the_sweeper_resends_only_what_is_overdue(db, sent):
    for code in "VW":
        outbox.enqueue("tests.add_venue", code=code)
    lost = Job.objects.filter(arguments__code="V")
    lost.update(resend_at=timezone.now() - timedelta(seconds=1))
    outbox.sweep()
    outbox.sweep()
    assert sent == [lost.get().pk]


def test_a_dead_broker_loses_nothing(committed, settings, monkeypatch):
    def refuse(*args, **options):
        raise ConnectionError

    settings.OUTBOX_SENDS = True
    monkeypatch.setattr(outbox.current_app, "send_task", refuse)
    outbox.enqueue("tests.add_venue", code="V")
    outbox.drain()
    assert Venue.objects.count() == 1


def test_a_lock_needs_a_transaction_and_times_out(committed, monkeypatch):
    with pytest.raises(RuntimeError):
        locks.acquire(["x"])
    monkeypatch.setattr(locks, "TIMEOUT", "50ms")
    with transaction.atomic():
        locks.acquire(["x"])
        [waiter] = race(transaction.atomic(lambda: locks.acquire(["x"])))
    assert isinstance(waiter, Busy)
