from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from core import money
from core.errors import Invalid
from core.runtime import commands
from instruments.models import Fixing


class Command(commands.Command):
    help = "Print a stored fixing's values."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", type=str.upper)
        parser.add_argument("--from", type=commands.iso_date, default=date.min, dest="first", metavar="D")
        parser.add_argument("--to", type=commands.iso_date, default=date.max, dest="last", metavar="D")

    def handle(self, *, name: str, first: date, last: date, **options: Any) -> None:
        stored = Fixing.objects.filter(name=name)
        if not stored.exists():
            names = Fixing.objects.order_by("name").values_list("name", flat=True).distinct()
            raise Invalid(f"No {name} is stored. There are: {', '.join(names) or 'none yet'}.")
        rows = stored.filter(date__range=(first, last)).order_by("date").values_list("date", "value")
        self.table(("date", "value"), ((day, money.plain(value)) for day, value in rows))
