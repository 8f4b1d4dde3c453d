from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from clearing.day.selectors import comparison
from core.runtime import commands
from core.tables import Options, Source


class Command(commands.Command):
    help = "List where another system's margins, cash and collateral differ from one of our closes. Nothing is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--date", required=True, type=commands.iso_date, dest="day", metavar="D")
        self.add_file_options(parser)

    def handle(self, *, file: str, day: date, **options: Any) -> None:
        found = comparison.compare(Source.from_path(file), Options.among(options), day)
        links = (getattr(row[0], "url", "") for row in found.rows)
        self.table(
            [*found.columns, "explanation"],
            ([*row, link] for row, link in zip(found.plain_rows(), links, strict=True)),
        )
        self.say(found.note)
