from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from clearing.day.services import verify
from clearing.day.services.replay import Replay
from core.errors import Invalid, Refused
from core.runtime import commands
from core.tables import Options, write_csv


class Command(commands.Command):
    help = "Run a folder's days through the real services, in a throwaway database."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)
        parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the results go")
        self.add_file_options(parser)

    def handle(self, *, folder: Path, out: Path, **options: Any) -> None:
        if out.resolve() == folder.resolve():
            raise Invalid("The results would overwrite the folder's own trades.csv. Choose another --out.")
        replay = Replay(folder, Options.among(options), self.say)
        for day in self.progress(replay.days, "Replaying days"):
            replay.run_day(day)
        if breaches := verify.breaches():
            raise Refused("The replayed books do not verify:", details=[breach for _, breach in breaches])
        for warning in replay.warnings():
            self.say(warning)
        out.mkdir(parents=True, exist_ok=True)
        for name, (header, rows) in replay.results().items():
            with (out / name).open("w", encoding="utf-8", newline="") as file:
                write_csv(file, header, rows)
        self.say(
            f"Replayed {len(replay.days)} days and {len(replay.trades)} trades. The results are in {out}."
        )
