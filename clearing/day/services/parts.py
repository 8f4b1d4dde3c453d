"""Work over all accounts, as jobs that any worker can take. A part commits whole, so a killed one is simply done again."""

from collections.abc import Callable, Iterable
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from django.conf import settings
from django.db import transaction

from clearing.day.models import Part, Run
from core import limits, outbox
from core.db import sql
from core.models import Job
from members.among import EVERYONE, Among

JOB = "day.do_part"
SAMPLED_PAGES = 100  # for each part, which makes them even to about a tenth
ROWS_IN_A_PAGE = 70  # roughly


class Work(NamedTuple):
    """`do` gives a result that JSON can hold. `then` follows the last part, and must end the run or leave it for later."""

    do: Callable[[date, Any, Among], Any]
    then: Callable[[Run], object]


KINDS: dict[str, Work] = {}


def spans() -> list[Among]:
    """Runs of accounts with about as many positions each, whichever members they belong to."""
    pages = sql.value("SELECT pg_relation_size('trades_position') / current_setting('block_size')::int")
    if pages * ROWS_IN_A_PAGE <= settings.PART_SIZE:
        return [EVERYONE]
    share = min(SAMPLED_PAGES * ROWS_IN_A_PAGE / settings.PART_SIZE, 1)
    [accounts] = sql.integer_columns(
        "trades_position TABLESAMPLE SYSTEM (%(percent)s) REPEATABLE (0)", "account_id", percent=100 * share
    )
    count = round(len(accounts) / share / settings.PART_SIZE)
    cuts = np.unique(np.sort(accounts)[np.arange(1, count) * len(accounts) // max(count, 1)]).tolist()
    return [Among(first, end and end - 1) for first, end in pairwise([None, *cuts, None])]


def begin(kind: str, day: date, given: Any, among: Iterable[Among]) -> Run:
    run = Run.objects.create(kind=kind, date=day, given=given)
    made = Part.objects.bulk_create(Part(run=run, first=one.first, last=one.last) for one in among)
    outbox.enqueue_each(JOB, [{"part_id": part.pk} for part in made])
    return run


@outbox.job(JOB, "Do a part of the work on all accounts")
@sql.within(limits.CLOSE)
@transaction.atomic
def do(part_id: int) -> None:
    """One that is done, or whose run was given up, is no longer found."""
    for part in (
        Part.objects.select_for_update(of=["self"])
        .filter(pk=part_id, result__isnull=True)
        .select_related("run")
    ):
        sql.execute("SET LOCAL work_mem = '256MB'")
        run = part.run
        part.result = [KINDS[run.kind].do(run.date, run.given, Among(part.first, part.last))]
        part.save(update_fields=["result"])
        outbox.follow_with("day.after_part", run_id=run.pk)


@outbox.job("day.after_part", "Go on after a part of the work")
def after(run_id: int) -> None:
    """A job of its own, since two last parts that end together cannot see each other's result."""
    if not waiting(run=run_id):
        for run in Run.objects.filter(pk=run_id):
            KINDS[run.kind].then(run)


def waiting(**which: Any) -> list[int]:
    return list(Part.objects.filter(result__isnull=True, **which).order_by("pk").values_list("pk", flat=True))


def is_done(run: Run) -> bool:
    """A part whose job staff have given up gets another."""
    left = waiting(run=run)
    queued = Job.objects.filter(name=JOB).values_list("arguments__part_id", flat=True) if left else ()
    # Read again: a part may have ended, with its job, in between.
    lost = waiting(pk__in={*left} - {*queued}) if left else []
    outbox.enqueue_each(JOB, [{"part_id": pk} for pk in lost])
    return not left


def results(run: Run) -> list[Any]:
    return [result[0] for result in run.parts.order_by("pk").values_list("result", flat=True) if result]


def end(run: Run) -> bool:
    """It waits for any part that is at work, and says whether nobody else had ended the run."""
    Part.objects.filter(run=run).delete()
    return bool(sql.execute("DELETE FROM day_run WHERE id = %(id)s", id=run.pk))
