from typing import Any

from django.core.management.base import CommandParser

from clearing.oversight.selectors import reports
from clearing.oversight.services import fund
from core.runtime import commands


class Command(commands.Command):
    help = "Size each segment's default fund, and print the members' shares."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--call", action="store_true", help="make the shares bind, and call any shortfall"
        )

    def handle(self, *, call: bool, **options: Any) -> None:
        self.report(reports.fund(fund.call(by=self.change("Default fund").actor) if call else fund.sized()))
