from datetime import date
from typing import Any

from django.core.management.base import CommandParser

from core import money
from core.errors import Invalid
from core.runtime import commands
from instruments import listing
from instruments.selectors import market as markets
from instruments.selectors.rules import rulebook

HEADER = ("product", "expiry", "last_trading_day", "expiry_date", "settlement_date")


class Command(commands.Command):
    help = "List a product's expiries on a day."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("product", type=str.upper)
        parser.add_argument("--date", required=True, type=commands.iso_date, dest="day", metavar="D")
        parser.add_argument(
            "--strikes", action="store_true", help="a row for each strike around the stored spot"
        )

    def handle(self, *, product: str, day: date, strikes: bool, **options: Any) -> None:
        rules = rulebook(day)
        rules.calendar.is_business_day(day)
        if product not in rules.products:
            raise Invalid(f"There is no product {product}. There are: {', '.join(sorted(rules.products))}.")
        rows = [
            (product, *(getattr(one, name) for name in HEADER[1:])) for one in listing.listed(rules, product)
        ]
        if not rows:
            self.say(listing.why_none(rules, product))
        if strikes and rows:
            ladder = listing.strikes(rules, product, markets.opening(day).spot(rules.products[product]))
            self.table(
                (*HEADER, "strike"), [(*row, money.plain(strike)) for row in rows for strike in ladder]
            )
        else:
            self.table(HEADER, rows)
