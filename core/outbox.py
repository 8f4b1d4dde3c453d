"""Work as rows. A job is stored in the transaction that needs it, and Celery only carries its id."""

import json
import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple, TypeVar

from celery import current_app
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from core import logs, sql
from core.models import Job

log = logging.getLogger(__name__)

LONGEST_PAUSE = timedelta(minutes=5)
SWEEP_LIMIT = 1000

Work = TypeVar("Work", bound=Callable[..., None])


class Handler(NamedTuple):
    work: Callable[..., None]
    queue: str


_handlers: dict[str, Handler] = {}


def job(name: str, *, queue: str = "default") -> Callable[[Work], Work]:
    """Register a kind of job. Stored jobs hold the name, so it must outlive any renaming of the function."""

    def register(work: Work) -> Work:
        _handlers[name] = Handler(work, queue)
        return work

    return register


def enqueue(name: str, **arguments: Any) -> None:
    if name not in _handlers:
        raise LookupError(f"No job is called {name}")
    stored = Job.objects.create(
        name=name, arguments=arguments, request_id=logs.request_id.get(), resend_at=timezone.now() + _pause(0)
    )
    transaction.on_commit(lambda: _send(stored))


def run(job_id: int) -> None:
    """Do a job and delete it, both or neither. A repeated message finds the row locked or gone."""
    try:
        _perform(job_id)
    except Exception as error:
        for stored in Job.objects.filter(pk=job_id):
            with logs.on_behalf_of(stored.request_id):
                log.exception("%s failed, and will be tried again", stored)
            Job.objects.filter(pk=job_id).update(
                failures=stored.failures + 1,
                last_error=f"{type(error).__name__}: {error}",
                resend_at=timezone.now() + _pause(stored.failures),
            )


def sweep() -> None:
    """Send again whatever a lost message, a dead worker or a failure left undone."""
    now = timezone.now()
    with transaction.atomic():
        overdue = Job.objects.select_for_update(skip_locked=True).filter(resend_at__lte=now).order_by("pk")
        jobs = list(overdue[:SWEEP_LIMIT])
        for stored in jobs:
            stored.resend_at = now + _pause(stored.failures)
        Job.objects.bulk_update(jobs, ["resend_at"])
    for stored in jobs:
        _send(stored)


def drain() -> None:
    """Do every waiting job here and now, for a process that has no worker beside it."""
    done = 0
    while waiting := sql.rows("SELECT id FROM core_job WHERE id > %(done)s ORDER BY id", done=done):
        for (done,) in waiting:
            _perform(done)


@transaction.atomic
def _perform(job_id: int) -> None:
    for name, arguments, request in sql.rows(
        """
        DELETE FROM core_job WHERE id = (SELECT id FROM core_job WHERE id = %(id)s FOR UPDATE SKIP LOCKED)
        RETURNING name, arguments::text, request_id
        """,
        id=job_id,
    ):
        with logs.on_behalf_of(request):
            log.info("Job %s: %s", job_id, name)
            _handlers[name].work(**json.loads(arguments))


def _send(stored: Job) -> None:
    if not settings.OUTBOX_SENDS:
        return
    try:
        current_app.send_task("core.run_job", [stored.pk], queue=_handlers[stored.name].queue, retry=False)
    except Exception as error:  # the row is safe, so the caller's work has succeeded
        log.warning("The broker did not take %s, which waits for the sweeper: %s", stored, error)


def _pause(failures: int) -> timedelta:
    return min(timedelta(seconds=settings.OUTBOX_RESEND_SECONDS * 2 ** min(failures, 10)), LONGEST_PAUSE)
