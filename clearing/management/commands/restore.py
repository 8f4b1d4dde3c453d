import time
from pathlib import Path
from typing import Any

from django.core.management import call_command
from django.core.management.base import CommandParser

from clearing.prepare import prepare
from core import backup, commands


class Command(commands.Command):
    help = "Read a backup into an empty database, upgrade it to this release, and verify it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *, file: Path, **options: Any) -> None:
        began = time.monotonic()
        backup.restore(file)
        prepare()
        call_command("verify", stdout=self.stdout, stderr=self.stderr)
        self.say(f"Restored and verified in {time.monotonic() - began:.1f} s.")
