from typing import Any

from celery import Celery, signals
from django.db import close_old_connections

app = Celery("contraparte")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


@signals.task_prerun.connect
def drop_broken_connections(**_: Any) -> None:
    """As Django does before each request."""
    close_old_connections()
