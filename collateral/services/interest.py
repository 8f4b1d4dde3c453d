"""Interest on the cash that members let the house invest (art. 2.4.6.2, item 4)."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from collateral.models import Investment, Purpose
from core import ledger, money
from core.audit import Change
from core.facts import say
from core.models import Book, Line
from gateways.services import transfers
from members.models import Account


def share_out(day: date) -> list[tuple[int, Decimal]]:
    """Each account's part of the interest reported so far, by its cash at the end of the day that earned it."""
    shares: dict[int, Decimal] = defaultdict(Decimal)
    for earned in Investment.objects.filter(date__lte=day, interest__gt=0, shared_on=None).order_by("date"):
        accounts = dict(Account.objects.filter(member__invests_cash=True).values_list("code", "pk"))
        lines = Line.objects.filter(owner__in=accounts, book__in=Purpose.values, asset=money.CASH)
        cash = dict(
            lines.filter(entry__business_date__lte=earned.date)
            .values_list("owner")
            .annotate(held=-Sum("amount"))
        )
        if not earned.interest or not any(cash.values()):
            continue
        for code, share in money.allocate(earned.interest, dict(sorted(cash.items()))).items():
            shares[accounts[code]] += share
        ledger.post(
            key=f"interest:{earned.date}",
            day=day,
            description=say("Interest earned on {date}", date=earned.date),
            postings=transfers.witnessed(
                [
                    ledger.Posting(Book.BANK, "", earned.interest),
                    ledger.Posting(Book.INTEREST, "", -earned.interest),
                ]
            ),
        )
        earned.shared_on = day
        Change.by_system("close", "Shared out").sign(earned).save()
    return sorted(shares.items())
