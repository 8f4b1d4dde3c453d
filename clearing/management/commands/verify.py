from typing import Any

from clearing.day.services import verify
from core.errors import Refused
from core.runtime import commands


class Command(commands.Command):
    help = "Check the books' invariants, and name each breach."

    def handle(self, **options: Any) -> None:
        if breaches := verify.breaches():
            self.table(("check", "breach"), breaches)
            raise Refused(f"The books do not verify. Breaches: {len(breaches)}.")
        self.say(f"The books verify: {', '.join(verify.CHECKS)}.")
