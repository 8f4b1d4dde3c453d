import gc
import os
import socket
import warnings
from typing import Any

from celery.exceptions import SecurityWarning
from django.core.management.base import CommandParser
from django.db import connections

from clearing.celery import app
from clearing.risk import kernel
from core import limits
from core.db.base import DatabaseWrapper
from core.runtime import commands


class Command(commands.Command):
    help = "Run a Celery worker."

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
        flags = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        name = f"--hostname={os.getpid()}@{socket.gethostname()}"
        app.start(["--quiet", "worker", f"--queues={queues}", f"--concurrency={concurrency}", name, *flags])
