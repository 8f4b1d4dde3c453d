from decimal import Decimal
from typing import Any

from django.core.management.base import CommandParser

from clearing.oversight.selectors import reports
from clearing.oversight.services import rehearsal
from core.runtime import commands
from members import selectors as members


class Command(commands.Command):
    help = "Rehearse a clearing member's default, and print who would bear the loss. Nothing is stored."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("member")
        parser.add_argument("--port-to", metavar="MEMBER", help="who takes its clients")
        parser.add_argument(
            "--price", type=commands.named_number, action="append", default=[], metavar="SERIES=P"
        )

    def handle(
        self, *, member: str, port_to: str | None, price: list[tuple[str, Decimal]], **options: Any
    ) -> None:
        receiver = members.member(port_to) if port_to else None
        self.report(
            reports.draws(rehearsal.rehearse(members.member(member), prices=dict(price), receiver=receiver))
        )
