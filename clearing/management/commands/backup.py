import time
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from core.db import backup
from core.runtime import commands


class Command(commands.Command):
    help = "Write the whole books to a new file. The day can go on meanwhile."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *, file: Path, **options: Any) -> None:
        began = time.monotonic()
        backup.save(file)
        self.say(f"Wrote {file}, {file.stat().st_size / 10**6:,.1f} MB, in {time.monotonic() - began:.1f} s.")
