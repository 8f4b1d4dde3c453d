from typing import Any

from django.core.management.base import CommandParser
from django.db import connection, transaction

from clearing.day.services.opening import record
from clearing.site.file_kinds import IMPORTERS
from core.facts import say
from core.runtime import commands
from core.tables import Options, Source
from core.tables.loading import Import


class Command(commands.Command):
    help = "Store a file: market data, unless --kind says otherwise. All of it is stored, or none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file")
        parser.add_argument(
            "--as", dest="name", help="the series where the file does not say; for trades, the venue"
        )
        parser.add_argument("--kind", choices=list(IMPORTERS), default="market")
        parser.add_argument(
            "--dry-run", action="store_true", help="show what would change, and store nothing"
        )
        parser.add_argument("--confirm", action="store_true", help="accept corrections and large jumps")
        parser.add_argument(
            "--date", type=commands.iso_date, dest="day", metavar="D", help="for opening books, their close"
        )
        parser.add_argument("--reason", help="why, for the history")
        self.add_file_options(parser)

    def handle(self, *, file: str, kind: str, dry_run: bool, **options: Any) -> None:
        source = Source.from_path(file)
        change = self.change(options["reason"] or say("Loaded from {name}", name=source.name))
        done = Import(source, change, Options.among(options), options["confirm"], options["name"])
        done.day, done.progress, importer = options.get("day"), self.progress, IMPORTERS[kind]
        with transaction.atomic():
            importer.run(done)
            report = importer.report and importer.report()
            if report and not dry_run:  # or the commit would do it, for long and in silence
                with record.step(done, "Checking references"):
                    connection.check_constraints()
            transaction.set_rollback(dry_run)
        if report:
            self.report(report)
        for line in [*done.notes, *(done.preview if dry_run else [])]:
            self.say(line)
        self.say(f"{'Dry run, nothing stored' if dry_run else 'Stored'}: {done.summary}.")
