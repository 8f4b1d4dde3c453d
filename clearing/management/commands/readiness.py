from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from clearing.readiness import selectors
from core.errors import Refused
from core.runtime import commands


class Command(commands.Command):
    help = "List all that stands between these books and a real day, and fail while something blocks."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--all", action="store_true", help="a line for each product and asset not in use")

    def handle(self, **options: Any) -> None:
        found = selectors.needs()
        needs = found if options["all"] else selectors.folded(found)
        rows = [
            (
                "blocks" if blocks else "warns",
                what,
                then,
                place.name,
                place.url and settings.SITE_URL + place.url,
            )
            for blocks, what, then, place, _ in needs
        ]
        width = 4 if self.stdout.isatty() else 5  # addresses would crowd out the rest
        self.table(("level", "what", "consequence", "where", "link")[:width], (row[:width] for row in rows))
        if len(needs) < len(found):
            self.say(
                "What is not in use has one line for each kind of need. --all gives every cause and link."
            )
        blocking = sum(need.blocks for need in needs)
        if blocking:
            raise Refused(f"Not ready to open. Blocking: {blocking}. Warnings: {len(needs) - blocking}.")
        self.say(f"Nothing blocks a real day. Warnings: {len(needs)}.")
