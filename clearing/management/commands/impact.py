from datetime import date
from decimal import Decimal
from typing import Any

from django.core.management.base import CommandParser

from clearing.oversight.selectors import impact, reports
from core.errors import Invalid
from core.runtime import commands
from instruments.models import MarginEdition


class Command(commands.Command):
    help = "Print each member's margin under the present edition and a proposed one."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--edition", type=commands.iso_date, default=date.max, metavar="D", help="else the latest"
        )
        parser.add_argument(
            "--fluctuation", type=commands.named_number, action="append", default=[], metavar="GROUP=P"
        )

    def handle(self, *, edition: date, fluctuation: list[tuple[str, Decimal]], **options: Any) -> None:
        proposed = MarginEdition.objects.filter(effective_from__lte=edition).first()
        if proposed is None:
            raise Invalid(f"No edition is in force on {edition}.")
        self.report(
            reports.impact(impact.margins_by_member(), impact.margins_by_member(proposed, dict(fluctuation)))
        )
