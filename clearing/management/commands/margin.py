import json
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.core.management.base import CommandParser

from clearing.margin import comparing, explain, offline, portfolio
from clearing.margin.comparing import Key
from clearing.margin.reproducing import Reproduced
from core.errors import Invalid, Refused, cause
from core.runtime import commands
from core.tables import Options, Source


class Command(commands.Command):
    help = "Compute the margin of the positions in a file. Nothing is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("positions")
        market = parser.add_mutually_exclusive_group(required=True)
        market.add_argument("--close", metavar="FILE", help="the file that a close published; needs no books")
        market.add_argument("--prices", metavar="FILE", help="with --date, and the rules of these books")
        parser.add_argument("--fixings", metavar="FILE", help="stored fixings serve for any that it lacks")
        parser.add_argument("--date", type=commands.iso_date, dest="day", metavar="D")
        output = parser.add_mutually_exclusive_group()
        output.add_argument("--explain", action="store_true", help="print each account's tree as JSON")
        output.add_argument(
            "--compare", metavar="FILE", help="list where that file's margins differ from ours"
        )
        self.add_file_options(parser)

    def handle(self, *, close: str | None, **options: Any) -> None:
        if close is None:
            self.at_prices(**options)
        else:
            self.at_close(close, **options)

    def at_prices(
        self, *, positions: str, prices: str, fixings: str | None, day: date | None, **options: Any
    ) -> None:
        if day is None:
            raise Invalid("--prices needs --date, the day whose prices and rules apply.")
        reading = Options.among(options)
        accounts = offline.read_positions(Source.from_path(positions), reading, day, is_of_day=True)
        given = Source.from_path(fixings) if fixings else None
        market = offline.read_market(Source.from_path(prices), given, reading, day, self.say)
        margins = portfolio.margins(market, accounts)
        self.show(day, margins, lambda account: explain.explain_stakes(market, accounts[account]), options)

    def at_close(
        self, path: str, *, positions: str, fixings: str | None, day: date | None, **options: Any
    ) -> None:
        """As at the close itself, an account that cannot be valued holds back no other."""
        if fixings:
            raise Invalid("--fixings goes with --prices. A close's file has its own.")
        close = Reproduced(Source.from_path(path))
        if day not in (None, close.day):
            raise Invalid(f"{path} is the close of {close.day}, and --date says {day}.")
        accounts = close.read_positions(Source.from_path(positions), Options.among(options))
        found = close.margins(accounts)
        margins = {account: one for account, one in found.items() if isinstance(one, Decimal)}
        self.show(close.day, margins, lambda account: close.tree(accounts[account]), options)
        if left := [
            f"{account}: {cause(one)}" for account, one in found.items() if isinstance(one, Exception)
        ]:
            raise Refused(
                "These accounts cannot be valued. At a close, they keep their last margin:", details=left
            )

    def show(
        self,
        day: date,
        margins: Mapping[str, Decimal],
        tree: Callable[[str], explain.Tree],
        options: dict[str, Any],
    ) -> None:
        if options.get("compare"):
            theirs = comparing.read(
                Source.from_path(options["compare"]), Options.among(options), ["margin"], day
            )
            has_totals = any(not key.group for key in theirs)
            ours = {Key(account, "", "margin"): margin for account, margin in margins.items() if has_totals}
            for account in {key.account for key in theirs if key.group} & margins.keys():
                ours |= comparing.by_group(account, tree(account))
            self.report(found := comparing.differences(ours, theirs, lambda account: ""))
            self.say(f"{found.note} --explain shows how each of ours is made.")
        elif options["explain"]:
            self.stdout.write(json.dumps({account: tree(account) for account in margins}, indent=2))
        else:
            self.table(("account", "margin"), margins.items())
