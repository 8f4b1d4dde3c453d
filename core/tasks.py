from celery import shared_task

from core import outbox


@shared_task(name="core.run_job")
def run_job(job_id: int) -> None:
    outbox.run(job_id)


@shared_task(name="core.sweep")
def sweep() -> None:
    outbox.sweep()
