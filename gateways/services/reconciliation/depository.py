"""Comparing the depository's table of holdings with the books."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, time
from decimal import Decimal

from django.db import transaction

from core import clock, money, tables
from core.db import locks, sql
from core.errors import Invalid
from core.facts import say
from core.tables import Column, Kind, Options, Problems, Source, as_of
from gateways.models import Break, Statement, Transfer, Withheld
from gateways.services import answers, books, breaks, gate, link
from gateways.services.reconciliation import days
from instruments.calendar import DAY
from instruments.selectors.rules import calendar

COLUMNS = (
    Column("asset", Kind.CODE, ("activo", "nemotécnico", "especie", "isin", "security")),
    Column("quantity", Kind.AMOUNT, ("cantidad", "saldo", "nominal", "balance")),
    Column("date", Kind.DATE, ("fecha",), required=False),
)
# A new ticker can keep its ISIN, so those that are held come last and prevail.
KNOWN = """
    SELECT isin, code FROM collateral_asset ORDER BY EXISTS (
        SELECT FROM core_balance WHERE book = 'depository' AND owner = '' AND asset = code AND amount <> 0
    ), code
"""
MOST_COMBINATIONS = 4096
Report = Callable[[], Iterable[tuple[str, Decimal]]]
_reports: list[Report] = []


def under_way(report: Report) -> Report:
    """Register what else the depository may have done unheard: assets, each with what it adds to the holding."""
    _reports.append(report)
    return report


def read(source: Source, options: Options | None = None) -> tuple[dict[str, Decimal], date | None]:
    """The holdings, and the day at whose end they stood, if the table gives one."""
    problems = Problems(source.name)
    table = tables.read(source, COLUMNS, options, problems)
    rows = table.rows
    codes = {name.upper(): asset for isin, asset in sql.rows(KNOWN) for name in (isin, asset)}
    held: dict[str, Decimal] = {}
    for row in rows:
        with problems.at(row.number):
            asset = codes.get(row["asset"].upper(), row["asset"])
            if asset == money.CASH or asset in held:
                raise Invalid("The table names each security once, and no cash.", field="asset")
            if not 0 <= row["quantity"] < money.LARGEST:
                raise Invalid(
                    say("A holding is at least zero, and below {largest:,}.", largest=money.LARGEST),
                    field="quantity",
                )
            if row["date"] != rows[0]["date"]:
                raise Invalid("The table is of one day.", field="date")
            held[asset] = row["quantity"]
    problems.refuse_if_any()
    return held, (rows[0]["date"] if rows else None) or as_of.titled_day(table)


@transaction.atomic
def take(
    held: Mapping[str, Decimal],
    *,
    name: str,
    day: date | None = None,
    covers: tuple[date, date] | None = None,
) -> Statement | None:
    """As they stood at the end of `day`, or without one, now. None if the same table has come before."""
    locks.acquire([locks.DAY])
    current = link.current()
    now, since = clock.now(), current.since
    if day and not since <= day <= now.date() and day != books.opened_on():
        raise Invalid(
            say(
                "The table is of {day}, and the books are reconciled from {since} to today.",
                day=day,
                since=since,
            )
        )
    # Until yesterday's is overdue, a table of this moment stands for it.
    first, last = covers or (
        (calendar().add(day, -1) + DAY, day) if day else (days.last_due(now) + DAY, now.date())
    )
    content = {asset: money.plain(quantity) for asset, quantity in held.items() if quantity}
    same_day = Statement.objects.filter(source=Statement.Source.DEPOSITORY, date=last).first()
    # Restored books are catching up, so the same table can tell them something new.
    if same_day and not current.shut_at and (same_day.content, same_day.name) == (content, name[:100]):
        return None
    statement = Statement.objects.create(
        source=Statement.Source.DEPOSITORY,
        name=name[:100],
        first_day=min(first, last),
        date=last,
        content=content,
        received_at=now,
        matched_at=now,
    )
    if days.is_latest(statement):
        _compare(statement, held, day or now.date())
    days.arrived(statement)
    return statement


def _compare(statement: Statement, held: Mapping[str, Decimal], day: date) -> None:
    """A table has no references, so it confirms nothing. A gap that orders under way add up to is no break."""
    expected: dict[str, Decimal] = defaultdict(Decimal)
    allowed: dict[str, set[Decimal]] = defaultdict(lambda: {money.ZERO})
    for asset, certain, possible in _movements(day):
        expected[asset] += certain
        if possible and len(allowed[asset]) < MOST_COMBINATIONS:
            allowed[asset] |= {gap + one for gap in allowed[asset] for one in possible}
    differed = Break.objects.filter(kind=Break.Kind.BALANCE, stands=True, source=statement.source)
    for asset in sorted({*held, *expected, *differed.values_list("asset", flat=True)}):
        breaks.compare(statement, asset, held.get(asset, money.ZERO) - expected[asset], allowed[asset])


def _movements(day: date) -> Iterator[tuple[str, Decimal, set[Decimal]]]:
    """By asset, what the depository had by the end of the day, and what more it may have had."""
    end = clock.at(day, time.max)
    # In this order: one that is confirmed between the two readings is in both, and in the other order in neither.
    unanswered = list(
        Transfer.objects.filter(status=Transfer.Status.SENT, sent_at__lte=end).exclude(asset=money.CASH)
    )
    for transfer in {one.pk: one for one in (*unanswered, *books.unposted())}.values():
        asset, whole = transfer.lot
        if asset == money.CASH or transfer.is_at_the_gate or transfer.sent_at > end:
            continue
        if transfer.answered_at and transfer.answered_at <= end:
            yield asset, whole * transfer.sign, set()
        else:
            yield (
                asset,
                money.ZERO,
                {one * transfer.sign for one in (whole, sum(answers.parts(transfer).values(), money.ZERO))},
            )
    for asset, amount in sql.rows(
        "SELECT asset, amount FROM core_balance WHERE book = 'depository' AND owner = ''"
    ):
        yield asset, amount, set()
    for asset, amount, was_ordered_later in sql.rows(
        """
        SELECT line.asset, amount, sent_at > %(end)s FROM core_entry entry
        JOIN core_line line ON entry_id = entry.id AND book = 'depository'
        LEFT JOIN gateways_transfer ON reference = substring(key FROM '^transfer:(.*)')
        WHERE business_date > %(day)s AND key NOT LIKE 'break:%%'
        """,
        day=day,
        end=end,
    ):
        yield asset, -amount, set() if was_ordered_later else {amount}
    if gate.is_shut():  # the lost books may have sent what these still hold back
        withheld = Withheld.objects.exclude(asset=money.CASH).values_list("asset", "quantity")
        for asset, quantity in (*withheld, *(one.lot for one in unanswered if one.is_at_the_gate)):
            yield asset, money.ZERO, {-quantity}
    for report in _reports:
        yield from ((asset, money.ZERO, {quantity}) for asset, quantity in report())
