from datetime import date
from decimal import Decimal
from typing import Any

from django.core.management.base import CommandParser

from clearing.oversight.selectors import backtest, reports
from core.errors import Invalid
from core.runtime import commands
from members.models import Account


class Command(commands.Command):
    help = (
        "Print each breach of a fluctuation on a stored history, or the coverage of all groups or accounts."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", nargs="?", help="a fixing, product or series; with none, every group")
        parser.add_argument("--fluctuation", type=commands.number, metavar="P", help="in percent")
        parser.add_argument("--days", type=int, default=1, metavar="N")
        parser.add_argument("--from", type=commands.iso_date, default=date.min, dest="first", metavar="D")
        parser.add_argument("--to", type=commands.iso_date, default=date.max, dest="last", metavar="D")
        parser.add_argument("--summary", action="store_true", help="the coverage and tests, not the breaches")
        parser.add_argument(
            "--accounts", action="store_true", help="accounts on stored closes; NAME is one of them"
        )

    def handle(self, *, name: str | None, fluctuation: Decimal | None, days: int, **options: Any) -> None:
        dates = options["first"], options["last"]
        if options["accounts"]:
            tests = backtest.of_accounts(
                Account.objects.filter(**{"code": name} if name else {}), days, *dates
            )
            if name and not tests:
                raise Invalid(f"No account {name} has closes {days} day(s) apart between these dates.")
        elif not name:
            return self.report(reports.summary("groups", "", backtest.of_groups(*dates)))
        elif fluctuation is None:
            raise Invalid("Give the fluctuation to test, with --fluctuation.")
        else:
            tests = [backtest.of_history(name.upper(), fluctuation, days, *dates)]
        if options["summary"] or not name:
            return self.report(reports.summary("summary", "", ((test.name, test) for test in tests)))
        self.report(reports.breaches(tests[0], of_account=options["accounts"]))
        self.say(f"Breaches: {len(tests[0].breaches):,} in {len(tests[0].trials):,}.")
