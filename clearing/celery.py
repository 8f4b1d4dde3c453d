from typing import Any

from celery import Celery, bootsteps, signals
from django.conf import settings
from django.db import close_old_connections

from core.runtime import pulses

app = Celery("contraparte")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


@signals.task_prerun.connect
def drop_broken_connections(**_: Any) -> None:
    """As Django does before each request."""
    close_old_connections()


@signals.after_task_publish.connect(sender="day.tick")
def beat_lives(**_: Any) -> None:
    pulses.give([pulses.BEAT])


class WorkerLives(bootsteps.StartStopStep):
    """From the process that takes the messages, so that a worker in a long job still counts."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    timer = None

    def start(self, consumer: Any) -> None:
        queues = [queue.name for queue in consumer.task_consumer.queues]
        pulses.give(queues)
        self.timer = consumer.timer.call_repeatedly(settings.TICK_SECONDS, pulses.give, (queues,))

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()


app.steps["consumer"].add(WorkerLives)
