from typing import Any

from django.core.management.base import CommandParser

from clearing.bench import targets
from core.runtime import commands


class Command(commands.Command):
    help = (
        "Time the work on an invented market, each figure beside its baseline. It uses a throwaway database."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        size = parser.add_mutually_exclusive_group()
        size.add_argument("--small", action="store_true", help="a small market, in a few minutes")
        size.add_argument("--huge", action="store_true", help="only the close, of ten million positions")

    def handle(self, *, small: bool, huge: bool = False, **options: Any) -> None:
        rows = (
            targets.run_huge(self.say)
            if huge
            else targets.run(targets.SMALL if small else targets.LARGE, self.say)
        )
        self.table(targets.HEADER, list(rows))
