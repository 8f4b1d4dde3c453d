"""A parallel run: one of our closes against another system's figures for it."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db.models import F, Sum
from django.urls import reverse

from clearing.day.models import AccountClose, Close, Opening, PositionClose
from clearing.day.selectors import opening, published
from clearing.margin import comparing, explain, portfolio
from clearing.margin.comparing import Key
from clearing.risk.inputs import Model
from core import money
from core.errors import Invalid
from core.facts import joined, say
from core.models import Book, Line
from core.tables import Options, Source
from core.web.reports import Report
from instruments.selectors import market as markets
from members.models import Account


def compare(source: Source, options: Options, day: date) -> Report:
    """A member that has any account in the file is compared whole, so an account that the file lacks shows too."""
    close = Close.objects.filter(date=day).first()
    if close is None and day == Opening.day():
        return _at_the_opening(comparing.read(source, options, ("margin", "collateral"), day), day)
    if close is None:
        raise Invalid(say("These books have no close of {day}.", day=day), field="date")
    theirs = comparing.read(source, options, day=day)
    named = Account.objects.filter(code__in={key.account for key in theirs})
    of_members = {"date": day, "account__member__in": set(named.values_list("member", flat=True))}
    margins = {
        one.account.code: one for one in AccountClose.objects.filter(**of_members).select_related("account")
    }
    ours: dict[Key, Decimal] = {}
    wanted = {key.figure for key in theirs if not key.group}
    for figure in wanted & {"margin", "collateral"}:
        ours |= {Key(code, "", figure): getattr(one, figure) for code, one in margins.items()}
    if "collateral" in wanted:
        ours |= _idle_collateral(day, {key.account for key in theirs} - margins.keys())
    if "cash" in wanted:
        cash = (
            PositionClose.objects.filter(**of_members)
            .values_list("account__code")
            .annotate(total=Sum(F("amount") + F("premium")))
        )
        ours |= {Key(code, "", "cash"): total for code, total in cash}
    model = Model.from_json(close.model)
    for code in {key.account for key in theirs if key.group} & margins.keys():
        ours |= comparing.by_group(code, published.explanation(margins[code], model))
    return comparing.differences(
        ours, theirs, lambda code: reverse("margin", args=[day, code]) if code in margins else ""
    )


def _at_the_opening(theirs: dict[Key, Decimal], day: date) -> Report:
    """That close was the other system's, so it has no cash of ours, and no stored margin to explain."""
    named = Account.objects.filter(code__in={key.account for key in theirs})
    accounts = Account.objects.filter(member__in=set(named.values_list("member", flat=True)))
    market, stakes = replace(markets.closing(day), of_books=True), opening.stakes(accounts)
    wanted, ours = {key.figure for key in theirs if not key.group}, dict[Key, Decimal]()
    if "margin" in wanted:
        ours |= {Key(code, "", "margin"): one for code, one in portfolio.margins(market, stakes).items()}
    if "collateral" in wanted:
        ours |= {Key(code, "", "collateral"): one for code, one in opening.collateral(accounts, day).items()}
    for code in {key.account for key in theirs if key.group} & stakes.keys():
        ours |= comparing.by_group(code, explain.explain_stakes(market, stakes[code]))
    found = comparing.differences(ours, theirs, lambda code: "")
    return replace(found, note=joined(" ", [found.note, say("Cash is not compared at the opening close.")]))


def _idle_collateral(day: date, accounts: set[str]) -> dict[Key, Decimal]:
    """A close keeps no row for an account without positions. Its cash on that day is in the ledger."""
    lines = Line.objects.filter(
        book=Book.POSITION, owner__in=accounts, asset=money.CASH, entry__business_date__lte=day
    )
    return {
        Key(code, "", "collateral"): held
        for code, held in lines.values_list("owner").annotate(held=-Sum("amount"))
    }
