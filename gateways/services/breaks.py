"""Differences between the books and the outside, and the suspense book in which unknown money waits."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from core import clock, ledger, money, outbox
from core.facts import cut, say
from core.models import Book
from gateways.models import Break, Statement, StatementEntry, Transfer
from gateways.services import books, link, references

Kind = Break.Kind
OPEN = Break.objects.filter(ended_at=None)
UNKNOWN = Break.objects.filter(stands=True, kind=Kind.UNKNOWN).select_related("entry").order_by("pk")


def find(kind: str, subject: object, **facts: Any) -> Break:
    """One that was found before is not found again."""
    defaults = facts | {"kind": kind, "found_at": clock.now()}
    return Break.objects.get_or_create(subject=f"{kind}:{subject}", defaults=defaults)[0]


def clear(kind: str, subject: object) -> None:
    for one in Break.objects.filter(subject=f"{kind}:{subject}", stands=True):
        end(one, Break.Ending.MATCHED)


def end(one: Break, ending: str, resolution: str = "") -> None:
    """An explanation leaves the difference where it is."""
    one.stands = one.stands and ending == Break.Ending.EXPLAINED
    one.ending, one.ended_at = ending, one.ended_at or clock.now()
    one.resolution = cut(resolution, 700) or one.resolution
    one.save()


def suspend(entry: StatementEntry, transfer: Transfer | None) -> None:
    """The bank has moved it, so the ledger does. Whose it is, two people will say."""
    books.enter(
        f"suspense:{entry.pk}",
        say("Not ordered: {entry}", entry=entry),
        entry.amount,
        money.CASH,
        book=Book.SUSPENSE,
    )
    ours = [one.lower() for one in entry.references if references.DERIVED.fullmatch(one.lower())]
    find(
        Kind.UNKNOWN,
        entry.pk,
        date=entry.statement.date,
        amount=entry.amount,
        reference=[*ours, *entry.references, entry.bank_reference][0],
        statement=entry.statement,
        entry=entry,
        transfer=transfer,
    )


def identify(one: Break, key: str) -> None:
    """Unknown money has turned out to be this entry of the ledger, which takes the place of the one in suspense."""
    assert one.entry
    amount = -one.entry.amount
    books.enter(
        f"suspense:{one.entry.pk}:out",
        say("Identified: {entry}", entry=one.entry),
        amount,
        money.CASH,
        book=Book.SUSPENSE,
    )
    one.entry.matches = key
    one.entry.save()
    end(one, Break.Ending.MATCHED)
    clear(Kind.MISSING, key)


def already_paid(transfer: Transfer) -> Break | None:
    """Unknown money that is this very payment, at any attempt."""
    if transfer.asset != money.CASH:
        return None
    stem = references.stem(transfer.reference)
    for one in UNKNOWN.filter(amount=transfer.quantity * transfer.sign).select_for_update(of=["self"]):
        assert one.entry
        if stem in map(references.stem, [*one.entry.references, one.entry.bank_reference]):
            return one
    return None


def look_again() -> None:
    """The books have learnt of a payment that has no reference, and may be in suspense."""
    if UNKNOWN.exists():
        outbox.enqueue("gateways.match_again")


def compare(
    statement: Statement, asset: str, gap: Decimal, allowed: Collection[Decimal] = (money.ZERO,)
) -> bool:
    """Make a break of what is new in a gap, and say whether any is. One that has gone still needs explaining."""
    standing = Break.objects.filter(kind=Kind.BALANCE, asset=asset, stands=True)
    if gap in allowed:
        standing.update(stands=False)
        return False
    gap -= standing.aggregate(total=Sum("amount", default=0))["total"]
    if new := min((gap - one for one in sorted(allowed)), key=abs):
        facts = {"source": statement.source, "date": statement.date, "statement": statement}
        find(Kind.BALANCE, f"{statement.pk}:{asset}", asset=asset, amount=new, **facts)
    return bool(new)


def opened_with(added: Mapping[str, Decimal], day: date) -> None:
    """The opening balances have changed by this much, perhaps under statements that have already come."""
    if link.is_simulated():  # its own books have changed with them
        return
    whole = Statement.objects.filter(date__gte=day).exclude(matched_at=None).defer("content")
    latest = {source: whole.filter(source=source).first() for source in Statement.Source.values}
    for asset, amount in added.items():
        statement = latest[Statement.Source.BANK if asset == money.CASH else Statement.Source.DEPOSITORY]
        if not (statement and amount):
            continue
        standing = Break.objects.filter(kind=Kind.BALANCE, asset=asset, stands=True)
        if standing.aggregate(total=Sum("amount"))["total"] == amount:
            for one in standing:
                end(one, Break.Ending.MATCHED)
        else:
            facts = {"source": statement.source, "date": statement.date, "statement": statement}
            subject = f"{statement.pk}:{asset}:{Break.objects.filter(statement=statement).count()}"
            find(Kind.BALANCE, subject, asset=asset, amount=-amount, **facts)


def breaches() -> Iterator[str]:
    for one in OPEN.order_by("pk"):
        yield f"Break {one.pk}, {one.age} days old: {one}"
    waiting = Break.objects.filter(stands=True, kind__in=Break.IN_SUSPENSE)
    total = waiting.aggregate(total=Sum("amount", default=0))["total"]
    if total != (held := -ledger.balance(Book.SUSPENSE)):
        yield f"Breaks account for {total} in suspense, and the ledger holds {held}"
