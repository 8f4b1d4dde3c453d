from typing import Any

from django.core.management.base import CommandParser

from clearing.bench import targets
from core.runtime import commands


class Command(commands.Command):
    help = (
        "Time the work on an invented market, each figure beside its baseline. It uses a throwaway database."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--small", action="store_true", help="a small market, in a minute or two")

    def handle(self, *, small: bool, **options: Any) -> None:
        self.table(targets.HEADER, list(targets.run(targets.SMALL if small else targets.LARGE, self.say)))
