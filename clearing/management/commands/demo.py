import time
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import transaction

from clearing.cli import CONTRAPARTE
from clearing.demo import books, feed, seed
from core import clock
from core.errors import Refused
from core.runtime import children, commands
from core.runtime.ports import FIX_PORT, HOST, free_port, listening
from members.models import Scope, User
from members.services import tokens

USUAL_PORT = 8000
START_SECONDS = 120


class Command(commands.Command):
    help = "Run the web server, a worker, beat and the FIX acceptor on an invented market, until Ctrl-C."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, help=f"{USUAL_PORT}, or any free one if that is taken")

        parser.add_argument("--fix-port", type=int, help=f"{FIX_PORT}, or any free one if that is taken")
        parser.add_argument(
            "--days",
            type=int,
            default=15,
            choices=range(61),
            metavar="0-60",
            help="of history, for a new demo",
        )
        parser.add_argument("--reset", action="store_true", help="erase the demo's books, and start again")

    def handle(
        self, *, port: int | None, fix_port: int | None, days: int, reset: bool, **options: Any
    ) -> None:
        port = _free_port(port, USUAL_PORT)
        with transaction.atomic():  # so a reset that is interrupted leaves the old demo whole
            if reset and User.objects.exclude(username__startswith="system:").exists():
                books.empty()
            if not seed.is_seeded():
                settings.OUTBOX_SENDS = False  # the history's jobs are done here, before any worker runs
                seed.seed(books.password(), self.progress, days=days)
        password = books.password()
        token = tokens.issue(
            user=User.objects.get(username="venue"),
            name="Demo",
            scopes=[Scope.READ, Scope.TRADES],
            change=self.change("Demo"),
        )
        fix_port = _free_port(fix_port, 0 if port == FIX_PORT else FIX_PORT)
        processes = {
            "web server": [*CONTRAPARTE, "serve", f"--bind={HOST}:{port}"],
            "worker": [*CONTRAPARTE, "worker"],
            "beat": [*CONTRAPARTE, "beat"],
            "FIX acceptor": [*CONTRAPARTE, "fix", f"--bind={HOST}:{fix_port}"],
        }
        with suppress(KeyboardInterrupt), children.running(processes) as running:
            deadline, announced = time.monotonic() + START_SECONDS, False
            while True:
                for name, child in running.items():
                    if child.poll() is not None:
                        raise Refused(f"The {name} stopped, with status {child.returncode}.")
                if not announced and (announced := listening(port) and listening(fix_port)):
                    self._announce(port, fix_port, password, token)
                if not announced and time.monotonic() > deadline:
                    raise Refused("The web server or the FIX acceptor did not start.")
                time.sleep(0.2)
        self.say("Stopped.")

    def _announce(self, port: int, fix_port: int, password: str, token: str) -> None:
        logins = (
            f"  {name:10}{password}  {role.label}{f', {member}' if member else ''}"
            for name, (role, member) in seed.LOGINS.items()
        )
        lines = [
            f"\nContraparte is running on invented data: http://{HOST}:{port}/\n",
            f"  {'User':10}{'Password':18}Role",
            *logins,
            f"\nAPI: http://{HOST}:{port}/api/v1/ with the venue's token {token}",
            f"FIX 4.4: {HOST}:{fix_port}, from {feed.VENUE} to {settings.FIX_COMP_ID}, with that token as its password",
            f"The clock stands at {clock.now():%Y-%m-%d %H:%M}. The operator advances it on the first page.",
            "Open the address above for six guided stories. `demo --reset` starts again.",
            f"State is in {settings.HOME}. Ctrl-C stops everything.",
        ]
        self.stdout.write("\n".join(lines))
        self.stdout.flush()


def _free_port(asked: int | None, usual: int) -> int:
    for port in [usual, 0] if asked is None else [asked]:
        with suppress(OSError, OverflowError):
            return free_port(port)
    raise Refused(f"Port {asked} is not free.")
