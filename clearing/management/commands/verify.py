from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from clearing.day.services import verify
from core.errors import Refused
from core.runtime import commands


class Command(commands.Command):
    help = "Check the books' invariants, and name each breach."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--new", action="store_true", help="only what came after the last clean run")

    def handle(self, *, new: bool = False, **options: Any) -> None:
        since = verify.unverified_since() if new else date.min
        if breaches := verify.run(since):
            self.table(("check", "breach"), breaches)
            raise Refused(f"The books do not verify. Breaches: {len(breaches)}.")
        self.say(
            f"The books verify{'' if since == date.min else f' from {since}'}: {', '.join(verify.CHECKS)}."
        )
