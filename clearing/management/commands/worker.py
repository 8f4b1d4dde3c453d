import gc
import os
import socket
import warnings
from typing import Any

from celery import signals
from celery.exceptions import SecurityWarning
from celery.utils.log import current_process_index
from django.core.management.base import CommandParser
from django.db import connections

from clearing.celery import app
from clearing.risk import kernel
from core import limits
from core.db.base import DatabaseWrapper
from core.runtime import commands
from members.services.webhooks import courier


class Command(commands.Command):
    help = "Run a Celery worker. One on the queue default sends webhooks too."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--queues", default="acceptance,default")
        parser.add_argument("--concurrency", type=int, default=2)

    def handle(self, *, queues: str, concurrency: int, **options: Any) -> None:
        connections.close_all()
        DatabaseWrapper.usual = limits.JOB
        kernel.warm_up()
        gc.freeze()  # or collecting garbage would walk all that is imported, and stall a trade
        os.environ["CELERY_SKIP_CHECKS"] = "1"
        warnings.filterwarnings("ignore", category=SecurityWarning)  # about pickle as root; messages are JSON
        if "default" in map(str.strip, queues.split(",")):
            signals.worker_process_init.connect(send_webhooks)
        flags = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        name = f"--hostname={os.getpid()}@{socket.gethostname()}"
        app.start(["--quiet", "worker", f"--queues={queues}", f"--concurrency={concurrency}", name, *flags])


def send_webhooks(**_: Any) -> None:
    """From the pool's first process, which Celery replaces if it dies. The main one forks, so it must have no threads."""
    if current_process_index(base=0) == 0:
        courier.start()
