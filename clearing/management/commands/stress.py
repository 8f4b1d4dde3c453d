from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from clearing.day.models import Close
from clearing.oversight.models import StressResult
from clearing.oversight.selectors import reports
from clearing.oversight.services import stress
from core.errors import Invalid
from core.runtime import commands


class Command(commands.Command):
    help = "Print each clearing member's stressed losses: run afresh for the latest close, or as stored for a date."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--date", type=commands.iso_date, dest="day", metavar="D")

    def handle(self, *, day: date | None, **options: Any) -> None:
        if day is None:
            stress.run(day := stress.latest_close())
        elif not Close.objects.filter(date=day).exists():
            raise Invalid(f"There is no close of {day}.")
        self.report(reports.stress(StressResult.objects.filter(date=day)))
