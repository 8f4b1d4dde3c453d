import json
from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from clearing.margin import comparing, explain, offline, portfolio
from clearing.margin.comparing import Key
from core.runtime import commands
from core.tables import Options, Source


class Command(commands.Command):
    help = "Compute the margin of the positions in a file. Nothing is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("positions")
        parser.add_argument("--prices", required=True, metavar="FILE")
        parser.add_argument("--fixings", metavar="FILE", help="stored fixings serve for any that it lacks")
        parser.add_argument("--date", required=True, type=commands.iso_date, dest="day", metavar="D")
        output = parser.add_mutually_exclusive_group()
        output.add_argument("--explain", action="store_true", help="print each account's tree as JSON")
        output.add_argument(
            "--compare", metavar="FILE", help="list where that file's margins differ from ours"
        )
        self.add_file_options(parser)

    def handle(self, *, positions: str, prices: str, fixings: str | None, day: date, **options: Any) -> None:
        reading = Options.among(options)
        accounts = offline.read_positions(Source.from_path(positions), reading, day, is_of_day=True)
        given = Source.from_path(fixings) if fixings else None
        market = offline.read_market(Source.from_path(prices), given, reading, day, self.say)
        margins = portfolio.margins(market, accounts)
        if options.get("compare"):
            theirs = comparing.read(Source.from_path(options["compare"]), reading, ["margin"], day)
            has_totals = any(not key.group for key in theirs)
            ours = {Key(account, "", "margin"): margin for account, margin in margins.items() if has_totals}
            for account in {key.account for key in theirs if key.group} & accounts.keys():
                ours |= comparing.by_group(account, explain.explain_stakes(market, accounts[account]))
            self.report(found := comparing.differences(ours, theirs, lambda account: ""))
            self.say(f"{found.note} --explain shows how each of ours is made.")
        elif options["explain"]:
            trees = {account: explain.explain_stakes(market, held) for account, held in accounts.items()}
            self.stdout.write(json.dumps(trees, indent=2))
        else:
            self.table(("account", "margin"), margins.items())
