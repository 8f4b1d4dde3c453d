import time
from pathlib import Path
from typing import Any

from django.core.management import call_command
from django.core.management.base import CommandParser

from clearing.site.prepare import prepare
from core.db import backup
from core.runtime import commands
from gateways.services import restoring


class Command(commands.Command):
    help = "Read a backup into an empty database, upgrade it to this release, shut its gate, and verify it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *, file: Path, **options: Any) -> None:
        began = time.monotonic()
        with restoring.marked():
            backup.restore(file)
        prepare()
        self.say(
            "The gate is shut. Two people open it, under Gateway, once the statements since the backup are matched."
        )
        call_command("verify", stdout=self.stdout, stderr=self.stderr)
        self.say(f"Restored and verified in {time.monotonic() - began:.1f} s.")
