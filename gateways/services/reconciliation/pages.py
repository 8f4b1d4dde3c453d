"""Gathering the bank's statement from its pages, however many times each comes."""

import hashlib
import json
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction

from core import clock
from core.db import locks
from core.errors import Invalid
from core.facts import say
from gateways.iso20022.statements import Line, Page
from gateways.models import Break, Statement
from gateways.services import books, breaks, link
from gateways.services.reconciliation import bank
from instruments.calendar import DAY
from instruments.selectors.rules import calendar

BANK = Statement.objects.filter(source=Statement.Source.BANK)


@transaction.atomic
def take(page: Page, *, via: str = "") -> Statement | None:
    """Its statement, or None if it tells nothing new. Nothing is matched until every page is in."""
    locks.acquire([locks.DAY])
    since = link.current().since
    if page.day > clock.today():
        raise Invalid(say("The statement is of {day}, which has not come.", day=page.day))
    if page.is_last and page.day < since and page.day != books.opened_on():
        raise Invalid(
            say(
                "The statement is of {day}, and the books are reconciled from {since}.",
                day=page.day,
                since=since,
            )
        )
    number, given = str(page.number), json.loads(json.dumps(page, default=str))
    namesakes = list(BANK.filter(name=page.name))
    if any(one.content.get(number) == given for one in namesakes):
        return None
    # A bank may use a name again, on another day.
    statement = next(
        (
            one
            for one in namesakes
            if (number not in one.content and not one.matched_at) or one.date == page.day
        ),
        Statement(source=Statement.Source.BANK, name=page.name, received_at=clock.now()),
    )
    if number in statement.content or statement.matched_at:
        facts = {"date": statement.date, "statement": statement, "reference": page.name}
        breaks.find(Break.Kind.VERSION, hashlib.sha256(json.dumps(given).encode()).hexdigest(), **facts)
        return statement
    statement.content[number] = given
    pages = [_page(statement.content[key]) for key in sorted(statement.content, key=int)]
    first, last = pages[0], pages[-1]
    statement.date = last.day
    statement.first_day = min(first.first_day or last.day, calendar().add(last.day, -1) + DAY)
    if last.is_last and last.number == len(pages):
        lines = [line for one in pages for line in one.lines]
        statement.opening, statement.closing = first.opening, last.closing
        statement.matched_at = clock.now()
        statement.save()
        bank.reconcile(statement, lines, via=via)
    else:
        statement.save()
    return statement


def _page(stored: list[Any]) -> Page:
    name, day, lines, opening, closing, first_day, until, number, is_last = stored
    return Page(
        name,
        date.fromisoformat(day),
        tuple(Line(Decimal(amount), tuple(named), *rest) for amount, named, *rest in lines),
        opening and Decimal(opening),
        closing and Decimal(closing),
        first_day and date.fromisoformat(first_day),
        until and datetime.fromisoformat(until),
        number,
        is_last,
    )
