"""Matching a whole statement of the bank's with the books. The caller holds the day."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum

from core import clock, ledger, money
from core.db import locks, sql
from core.facts import say
from core.models import Book
from gateways.iso20022.statements import Line, Page
from gateways.models import Break, Reply, Statement, StatementEntry, Transfer
from gateways.services import books, breaks, gate, link, references, returns, transfers
from gateways.services.reconciliation import days

Kind = Break.Kind
LOOKS_BACK = timedelta(days=60)  # for a payment that the books have and no statement has shown

UNMATCHED = """
    SELECT key, sum(amount), business_date, CASE WHEN key LIKE 'transfer:%%' AND status = 'confirmed' THEN answered_at END,
        transfer.id, member_id IS NOT NULL, entry.id <= %(earlier)s
    FROM core_entry entry JOIN core_line ON entry_id = entry.id AND book = 'bank' AND owner = ''
    LEFT JOIN gateways_transfer transfer ON reference = substring(key FROM '^(?:transfer|return):(.*)')
    WHERE business_date >= %(since)s AND key !~ '^(suspense|break|opening):'
        AND NOT EXISTS (SELECT FROM gateways_statemententry WHERE matches = key AND matches <> '')
        AND NOT EXISTS (SELECT FROM gateways_break WHERE subject = 'missing:' || key AND ending = 'booked')
    GROUP BY entry.id, transfer.id ORDER BY entry.id
"""


class Item(NamedTuple):
    """A payment that the books have, and no statement has shown."""

    key: str
    amount: Decimal
    at: datetime
    transfer_id: int | None
    has_reference: bool  # the bank was given one for it
    is_earlier: bool = False  # than the first statement that is due


def reconcile(statement: Statement, lines: Sequence[Line], *, via: str) -> None:
    entries = StatementEntry.objects.bulk_create(
        StatementEntry(statement=statement, **line._replace(references=list(line.references))._asdict())  # type: ignore[arg-type]
        for line in _new(statement, lines)
    )
    booked = sorted((one for one in entries if one.is_booked), key=lambda one: one.is_return)
    rest = [(one, transfer) for one in booked if not _match(one, transfer := _named(one), via)]
    rest = [
        (one, transfer) for one, transfer in rest if transfer or not _match(one, _earlier_attempt(one), via)
    ]
    unposted = books.unposted()
    items = _unmatched(statement.first_day - LOOKS_BACK, unposted)
    is_opening = bool(rest) and statement.date == books.opened_on()
    for entry, transfer in rest:
        if item := _by_amount(entry, items):
            _mark(entry, item.key)
        elif is_opening and not transfer:  # the other system's, and so within the opening balance
            _mark(entry, f"{books.OPENING}line:{entry.pk}")
        elif not _cancels(entry):
            breaks.suspend(entry, transfer)
    _identify(items)
    end = _end(statement)
    _find_missing(statement, [one for one in items if one.at <= end and not one.is_earlier])
    differs = False
    if days.is_latest(statement):
        differs = breaks.compare(statement, money.CASH, _gap(statement, unposted, items))
    else:
        _close_gap(unposted, items)
    if statement.opening is not None and statement.closing is not None and not differs:
        moved = sum(line.amount for line in lines if line.is_booked)
        if gap := statement.closing - statement.opening - moved:
            breaks.find(Kind.SUMS, statement.pk, date=statement.date, amount=gap, statement=statement)
    days.arrived(statement)
    if gate.is_shut():
        transfers.send_waiting()


@transaction.atomic
def match_again() -> None:
    locks.acquire([locks.DAY])
    _identify(_unmatched(clock.today() - LOOKS_BACK, books.unposted()))


def _end(statement: Statement) -> datetime:
    until = Page(*statement.content[max(statement.content, key=int)]).until
    return datetime.fromisoformat(str(until)) if until else clock.at(statement.date, time.max)


def _new(statement: Statement, lines: Sequence[Line]) -> Iterator[Line]:
    """Not those that an overlapping statement has shown: one with the same opening, or the bank's same reference."""
    overlapping = StatementEntry.objects.filter(
        is_booked=True, statement__date__gte=statement.first_day, statement__first_day__lte=statement.date
    )
    shown = Counter(
        (one.amount, tuple(one.references), one.bank_reference, one.is_return)
        for one in overlapping.select_related("statement").defer("statement__content")
        if one.bank_reference or one.statement.opening == statement.opening
    )
    for line in lines:
        key = (line.amount, line.references, line.bank_reference, line.is_return)
        if line.is_booked and shown[key]:
            shown[key] -= 1
        else:
            yield line


def _named(entry: StatementEntry) -> Transfer | None:
    named = references.spellings([*entry.references, entry.bank_reference])
    found = list(Transfer.objects.filter(reference__in=named)[:2])
    if not found and entry.is_return:  # restored books may have taken the payment under another attempt
        paid = StatementEntry.objects.filter(
            references__overlap=_ours(entry), amount=-entry.amount, matches__startswith="transfer:"
        )
        keys = paid.values_list("matches", flat=True)
        found = list(Transfer.objects.filter(reference__in=[key.partition(":")[2] for key in keys]))
    return found[0] if len(found) == 1 else None


def _ours(entry: StatementEntry) -> list[str]:
    return [
        one for one in references.spellings(entry.references) if references.DERIVED.fullmatch(one.lower())
    ]


def _earlier_attempt(entry: StatementEntry) -> Transfer | None:
    """Restored books still wait for an order that the lost ones saw refused, and made again."""
    stems = {references.stem(one) for one in _ours(entry)}
    if len(stems) != 1 or entry.is_return:
        return None
    waiting = Transfer.objects.filter(status=Transfer.Status.SENT, quantity=abs(entry.amount))
    return waiting.filter(reference__startswith=stems.pop()).last()


def _match(entry: StatementEntry, transfer: Transfer | None, via: str) -> bool:
    """By reference, amount and direction. It answers the order, if nothing else has."""
    if not (transfer and transfer.asset == money.CASH and transfer.quantity == abs(entry.amount)):
        return False
    is_back = entry.amount * transfer.sign < 0
    was_back = is_back and returns.has_come_back(transfer)
    key = transfer.return_key if is_back else transfer.key
    if (is_back != entry.is_return and not was_back) or transfer.is_at_the_gate or _is_taken(key):
        return False
    if transfer.status == Transfer.Status.SENT or (
        is_back and transfer.status == Transfer.Status.CONFIRMED and not was_back
    ):
        outcome = Reply.Outcome.RETURNED if is_back else Reply.Outcome.CONFIRMED
        transfers.receive(
            reference=transfer.reference,
            outcome=outcome,
            reason=say("Statement {statement}", statement=entry.statement),
            via=via,
        )
        transfer.refresh_from_db()
    if transfer.status not in (Transfer.Status.CONFIRMED, Transfer.Status.RETURNED):
        return False
    _mark(entry, key)
    return True


def _is_taken(key: str) -> bool:
    query = """
        SELECT EXISTS (SELECT FROM gateways_statemententry WHERE matches = %(key)s AND matches <> '')
            OR EXISTS (SELECT FROM gateways_break WHERE subject = 'missing:' || %(key)s AND ending = 'booked')
    """
    return bool(sql.value(query, key=key))


def _mark(entry: StatementEntry, key: str) -> None:
    entry.matches = key
    entry.save(update_fields=["matches"])
    breaks.clear(Kind.MISSING, key)


def _unmatched(since: date, unposted: list[Transfer]) -> list[Item]:
    rows = sql.rows(UNMATCHED, since=since, earlier=link.current().last_earlier_entry)
    items = [Item(key, amount, at or clock.at(day, time.min), *rest) for key, amount, day, at, *rest in rows]
    return _without_voided(items, since) + [
        Item(one.key, one.quantity * one.sign, one.answered_at or clock.now(), one.pk, bool(one.member_id))
        for one in unposted
        if one.asset == money.CASH and not _is_taken(one.key)
    ]


def _without_voided(items: list[Item], since: date) -> list[Item]:
    """A payment that its day's statement lacks, and that the books have since taken back, leaves no difference."""
    back = {one.transfer_id for one in items if one.key.startswith("return:")}
    covered = days.covered(Statement.Source.BANK, since)
    voided = {
        one.transfer_id
        for one in items
        if one.key.startswith("transfer:")
        and one.transfer_id in back
        and clock.local(one.at).date() in covered
        and not one.is_earlier
    }
    for one in items:
        if one.transfer_id in voided:
            breaks.clear(Kind.MISSING, one.key)
    return [one for one in items if one.transfer_id not in voided]


def _by_amount(entry: StatementEntry, items: list[Item]) -> Item | None:
    """Interest, a buy-in and an issuer's payment have no reference. The books have each already, so nobody is credited."""
    if entry.is_return or _ours(entry):
        return None
    found = [one for one in items if one.amount == entry.amount and not one.has_reference]
    if not found:
        return None
    item = min(found, key=lambda one: one.is_earlier)
    items.remove(item)
    return item


def _cancels(entry: StatementEntry) -> bool:
    """The bank has reversed money that nobody ordered."""
    own = references.spellings([*entry.references, entry.bank_reference])
    for one in breaks.UNKNOWN.filter(amount=-entry.amount) if entry.is_return else ():
        assert one.entry
        if own.intersection([*one.entry.references, one.entry.bank_reference]) or not (
            entry.references or one.entry.references
        ):
            breaks.identify(one, f"suspense:{one.entry.pk}")
            _mark(entry, f"suspense:{one.entry.pk}:out")
            return True
    return False


def _identify(items: list[Item]) -> None:
    """Unknown money that the books have since learnt of."""
    for one in breaks.UNKNOWN.all():
        assert one.entry
        transfer = _named(one.entry)
        keys = (transfer.key, transfer.return_key) if transfer else ()
        named = next((item for item in items if item.key in keys and item.amount == one.amount), None)
        if named:
            items.remove(named)
        if item := named or _by_amount(one.entry, items):
            breaks.identify(one, item.key)


def _find_missing(statement: Statement, items: list[Item]) -> None:
    """A day whose statement has not come is not judged."""
    covered = days.covered(Statement.Source.BANK, statement.first_day - LOOKS_BACK)
    for one in items:
        if (day := clock.local(one.at).date()) in covered:
            reference = one.key.partition(":")[2] if one.transfer_id else one.key
            facts = {
                "date": day,
                "statement": statement,
                "transfer_id": one.transfer_id,
                "reference": reference,
            }
            breaks.find(Kind.MISSING, one.key, amount=-one.amount, **facts)


def _close_gap(unposted: list[Transfer], items: list[Item]) -> None:
    """A statement that comes after a later one may hold the entries that made that one's balance differ."""
    latest = Statement.objects.filter(source=Statement.Source.BANK).exclude(matched_at=None)[0]
    standing = list(Break.objects.filter(kind=Kind.BALANCE, asset=money.CASH, stands=True).order_by("pk"))
    gap = _gap(latest, unposted, items)
    for kept in range(len(standing)):
        if gap == sum(one.amount or 0 for one in standing[:kept]):
            for one in standing[kept:]:
                breaks.end(one, Break.Ending.MATCHED)
            return


def _gap(statement: Statement, unposted: list[Transfer], items: list[Item]) -> Decimal:
    assert statement.closing is not None
    end = _end(statement)
    later = [one for one in items if one.at > end]
    missing = Break.objects.filter(kind=Kind.MISSING, stands=True)
    counted = set(missing.values_list("subject", flat=True))
    expected = (
        ledger.balance(Book.BANK)
        + sum(one.quantity * one.sign for one in unposted if one.asset == money.CASH)
        - sum(one.amount for one in later if f"{Kind.MISSING}:{one.key}" not in counted)
        + missing.aggregate(total=Sum("amount", default=0))["total"]
    )
    return statement.closing - expected
