"""Work as rows. A job is stored in the transaction that needs it, and Celery only carries its id."""

import json
import logging
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple, TypeVar

from celery import current_app
from django.conf import settings
from django.db import InterfaceError, OperationalError, connection, transaction
from django.utils import timezone
from psycopg.errors import QueryCanceled

from core import approvals
from core.audit import Change
from core.db import sql
from core.errors import Busy, Conflict, cause
from core.facts import say
from core.models import Job, Proposal
from core.runtime import breaker, logs

log = logging.getLogger(__name__)

LONGEST_PAUSE = timedelta(minutes=5)
SWEEP_LIMIT = 1000

Work = TypeVar("Work", bound=Callable[..., None])


class Handler(NamedTuple):
    work: Callable[..., None]
    queue: str


_handlers: dict[str, Handler] = {}


def job(name: str, title: str = "", *, queue: str = "default") -> Callable[[Work], Work]:
    """Register a kind of job. Stored jobs hold the name, so it must outlive any renaming of the function.

    Staff see the title.
    """
    Job.TITLES[name] = title

    def register(work: Work) -> Work:
        _handlers[name] = Handler(work, queue)
        return work

    return register


def queues() -> list[str]:
    return sorted({handler.queue for handler in _handlers.values()})


def enqueue(name: str, **arguments: Any) -> None:
    stored = _store(name, arguments)
    transaction.on_commit(lambda: _send(stored))


def enqueue_each(name: str, arguments: Iterable[dict[str, Any]]) -> None:
    for stored in Job.objects.bulk_create(_draft(name, one) for one in arguments):
        transaction.on_commit(partial(_send, stored))


def follow_with(name: str, **arguments: Any) -> None:
    """A job that must not wait in a queue. This process does it as soon as it commits, and the sweeper if it dies."""
    stored = _store(name, arguments)
    transaction.on_commit(lambda: run(stored.pk))


def _store(name: str, arguments: dict[str, Any]) -> Job:
    stored = _draft(name, arguments)
    stored.save()
    return stored


def _draft(name: str, arguments: dict[str, Any]) -> Job:
    if name not in _handlers:
        raise LookupError(f"No job is called {name}")
    return Job(
        name=name, arguments=arguments, request_id=logs.request_id.get(), resend_at=timezone.now() + _pause(0)
    )


def enqueue_once(name: str) -> None:
    """Unless one is already waiting. Locking that one keeps a worker from doing it before this commits."""
    waiting = "SELECT id FROM core_job WHERE name = %(name)s AND failures = 0 LIMIT 1 FOR UPDATE SKIP LOCKED"
    if not sql.value(waiting, name=name):
        enqueue(name)


def run(job_id: int) -> None:
    """Do a job and delete it, both or neither. A repeated message finds the row locked or gone."""
    try:
        _perform(job_id)
    except Exception as error:
        _note_failure(job_id, error)


def attempt(name: str, **arguments: Any) -> None:
    """Do a job's work here and now. If it fails it becomes a stored job, for staff to see, and the caller goes on."""
    try:
        with transaction.atomic() if connection.in_atomic_block else nullcontext():
            _handlers[name].work(**arguments)
    except Exception as error:
        is_too_slow = isinstance(error.__cause__, QueryCanceled)
        if isinstance(error, OperationalError | InterfaceError | Busy) and not is_too_slow:
            raise  # no fault of the work's
        if not Job.objects.filter(name=name, arguments=arguments, failures__gt=0).exists():
            _note_failure(
                Job.objects.create(name=name, arguments=arguments, resend_at=timezone.now()).pk, error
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
    """Do every waiting job here and now, for a process that has no worker beside it.

    One that fails holds up no other. The first to fail for the first time is raised, once the rest are done.
    """
    done, errors = 0, []
    while waiting := sql.rows("SELECT id, failures FROM core_job WHERE id > %(done)s ORDER BY id", done=done):
        for done, failures in waiting:
            try:
                _perform(done)
            except Exception as error:
                _note_failure(done, error)
                errors += [] if failures else [error]
    if errors:
        raise errors[0]


def propose_dropping(stored: Job, *, change: Change) -> Proposal:
    """For work that can never be done. The proposal keeps what the job was."""
    summary = say("Give up the job {stored}", stored=stored)
    return approvals.propose(
        "drop-job", change=change, permission="core.change_job", summary=summary, job=stored.pk
    )


@approvals.action("drop-job")
def _drop(proposal: Proposal, change: Change) -> list[str]:
    stored = Job.objects.select_for_update().filter(pk=proposal.arguments["job"], failures__gt=0).first()
    if stored is None:
        raise Conflict("Only a job that is failing can be given up.")
    effect = [say("{stored} is never done.", stored=stored), json.dumps(stored.arguments, sort_keys=True)]
    stored.delete()
    return effect


def _note_failure(job_id: int, error: Exception) -> None:
    for stored in Job.objects.filter(pk=job_id):
        with logs.on_behalf_of(stored.request_id):
            log.error("%s failed, and will be tried again", stored, exc_info=error)
        Job.objects.filter(pk=job_id).update(
            failures=stored.failures + 1,
            last_error=cause(error),
            resend_at=timezone.now() + _pause(stored.failures),
        )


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
    # A job that this release does not know is sent too, so that it fails where staff see it.
    queue = _handlers[stored.name].queue if stored.name in _handlers else "default"
    try:
        with breaker.broker.asking():
            current_app.send_task("core.run_job", [stored.pk], queue=queue)
    except Exception as error:  # the row is safe, so the caller's work has succeeded
        log.warning("The broker did not take %s, which waits for the sweeper: %s", stored, error)


def _pause(failures: int) -> timedelta:
    return min(timedelta(seconds=settings.OUTBOX_RESEND_SECONDS * 2 ** min(failures, 10)), LONGEST_PAUSE)
