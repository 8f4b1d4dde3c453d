import gc
import math
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.core.wsgi import get_wsgi_application
from django.db import connections
from django.urls import reverse
from gunicorn.app.base import BaseApplication

from core import limits
from core.db.base import DatabaseWrapper
from core.runtime import commands


class Command(commands.Command):
    help = "Run the web server: the staff screens, the portal and the API."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", metavar="HOST:PORT")
        parser.add_argument("--workers", type=int, default=2)

    def handle(self, *, bind: str, workers: int, **options: Any) -> None:
        application = get_wsgi_application()
        reverse("home")  # imports every view once, before the fork
        connections.close_all()
        DatabaseWrapper.usual = limits.REQUEST
        gc.freeze()  # or collecting garbage would walk all that, and stall a request

        class Server(BaseApplication):
            def load_config(self) -> None:
                chosen = {
                    "bind": bind,
                    "workers": workers,
                    "threads": 4,
                    "worker_class": "core.runtime.web.Worker",
                    "timeout": math.ceil(limits.WHOLE_REQUEST * settings.PATIENCE / 2),
                    "keepalive": 75,  # longer than a proxy's usual 60, or it may reuse a connection as that closes
                    "sendfile": False,  # which would wait for a stalled client without a limit
                    "graceful_timeout": 10,
                }
                for name, value in (chosen | {"loglevel": "warning", "control_socket_disable": True}).items():
                    self.cfg.set(name, value)

            def load(self) -> Any:
                return application

        Server().run()
