from pathlib import Path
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
        size.add_argument("--small", action="store_true", help="a small market, in about a minute")
        size.add_argument("--huge", action="store_true", help="only the close, of ten million positions")
        size.add_argument(
            "--against",
            nargs=2,
            type=Path,
            metavar=("CHECKOUT", "FOLDER"),
            help="only the replay of that folder and the demo's start, beside those of another release",
        )

    def handle(
        self, *, small: bool, huge: bool = False, against: list[Path] | None = None, **options: Any
    ) -> None:
        if against:
            rows = targets.run_against(against[0], against[1], self.say)
        elif huge:
            rows = targets.run_huge(self.say)
        else:
            rows = targets.run(targets.SMALL if small else targets.LARGE, self.say)
        self.table(targets.HEADER, list(rows))
