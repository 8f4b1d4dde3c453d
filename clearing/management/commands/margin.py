import json
from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from clearing.margin import explain, offline, portfolio
from core.runtime import commands
from core.tables import Options, Source


class Command(commands.Command):
    help = "Compute the margin of the positions in a file. Nothing is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("positions")
        parser.add_argument("--prices", required=True, metavar="FILE")
        parser.add_argument("--fixings", metavar="FILE", help="stored fixings serve for any that it lacks")
        parser.add_argument("--date", required=True, type=commands.iso_date, dest="day", metavar="D")
        parser.add_argument("--explain", action="store_true", help="print each account's tree as JSON")
        self.add_file_options(parser)

    def handle(self, *, positions: str, prices: str, fixings: str | None, day: date, **options: Any) -> None:
        reading = Options.among(options)
        accounts = offline.read_positions(Source.from_path(positions), reading, day)
        given = Source.from_path(fixings) if fixings else None
        market = offline.read_market(Source.from_path(prices), given, reading, day, self.say)
        margins = portfolio.margins(market, accounts)
        if options["explain"]:
            trees = {account: explain.explain_stakes(market, held) for account, held in accounts.items()}
            self.stdout.write(json.dumps(trees, indent=2))
        else:
            self.table(("account", "margin"), margins.items())
