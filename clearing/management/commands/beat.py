import os
from typing import Any

from django.db import connections

from clearing.celery import app
from core.runtime import commands


class Command(commands.Command):
    help = "Run Celery's beat, which makes the day tick. A second one does no harm."

    def handle(self, **options: Any) -> None:
        connections.close_all()
        os.environ["CELERY_SKIP_CHECKS"] = "1"
        # It keeps no file: the database knows what is due.
        app.start(["--quiet", "beat", "--scheduler=celery.beat:Scheduler"])
