"""Positions come in at the close's prices, with no cash and no fee. A swap keeps its own rate."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from django.db import transaction

from clearing.day.models import Opening, Session
from clearing.day.services import equity_accounts
from clearing.day.services.marking import Marking
from clearing.day.services.opening import collateral, record
from clearing.margin import gains, offline
from clearing.trades import selectors as trades
from clearing.trades.models import BookDate, Leg, Mark
from clearing.trades.services import exposure, revaluation, sanity, undoing
from collateral.services import calls, holdings
from core import money
from core.db import sql
from core.errors import Conflict, Invalid, together
from core.facts import say
from core.tables import Problems, as_of
from core.tables.loading import Import
from instruments import listing
from instruments.columns import series_key
from instruments.models import Segment, Series
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.rules import Rulebook, rulebook
from instruments.services import series as series_service
from members.models import Account, Member

SHOWN_SERIES = 200
STORED_AT_ONCE = 10_000
FROM_TRADES = (Leg.Kind.TRADE, Leg.Kind.ANNULMENT, Leg.Kind.ALLOCATION, Leg.Kind.GIVE_UP, Leg.Kind.SWEEP)
# The open day's trades may have come before the file.
FROM_LEGS = """
    DELETE FROM trades_position;
    INSERT INTO trades_position (account_id, series_id, quantity, cost, traded_on, day_quantity, day_cost)
    SELECT account_id, series_id, sum(quantity), sum(quantity * price), max(date),
        sum(quantity * (date > %(day)s)::int), sum(quantity * price * (date > %(day)s)::int)
    FROM trades_leg GROUP BY 1, 2 ORDER BY 1, 2;
    ANALYZE trades_position, trades_leg
"""


class Brought(NamedTuple):
    account: int
    series: str
    quantity: int
    rate: Decimal | None  # a swap's


@transaction.atomic
def load(file: Import) -> None:
    day = record.begin(file)
    rows, named = _read(file, day)
    _check_balance(rows, named)
    record.check_shares(day, [*(one.product.underlying for one in named.values()), *collateral.securities()])
    series = series_service.store(named.values())
    marking = Marking(markets.closing(day), list(series.values()))
    if marking.lacks:
        raise together(list(marking.lacks.values()))
    prices = {code: marking.prices[one.pk] for code, one in series.items()}
    content = sorted((*row[:3], row.rate and money.plain(row.rate)) for row in rows)
    if not record.is_new(file, Opening.Kind.POSITIONS, content, len(rows)):
        return
    _make_room(day)
    for start in file.progress(range(0, len(rows), STORED_AT_ONCE), "Storing positions"):
        legs = (
            (day, account, series[code].pk, quantity, rate or prices[code], Leg.Kind.OPENING.value)
            for account, code, quantity, rate in rows[start : start + STORED_AT_ONCE]
        )
        sql.insert(Leg, ("date", "account", "series", "quantity", "price", "kind"), legs)
    with record.step(file, "Adding them up"):
        sql.execute(FROM_LEGS, day=day)
    marking.publish()
    BookDate.objects.update_or_create(id=1, defaults={"closed_through": day})
    _margin(file)
    file.preview += _described(rows, prices)
    if not Opening.objects.filter(kind=Opening.Kind.COLLATERAL).exists():
        file.notes.append(
            "No opening collateral is loaded. Load it before the next close's prices, or every margin is called."
        )


def _margin(file: Import) -> None:
    other = list(equity_accounts.opened_with_other().filter(account__equity_only=True).distinct())
    if other:
        exposure.refresh(other, calling=False)  # so that each has a cover to note it in
    holdings.note_holding_other(other)
    holdings.revalue_securities()
    revaluation.expect()
    clearers = list(Member.objects.filter(clearer=None).values_list("pk", flat=True))
    for member in file.progress(clearers, "Margining"):
        revaluation.catch_up(member)
    if called := list(calls.LIVE.values_list("account", flat=True)):
        undoing.lower_calls({pk: need.total - need.gain for pk, need in exposure.refresh(called).items()})


def _read(file: Import, day: date) -> tuple[list[Brought], dict[str, Series]]:
    """A row of no contracts brings nothing."""
    problems, live = Problems(file.source.name), cache(partial(_live, rulebook(day)))
    accounts = {
        code: (pk, is_closed, segment)
        for code, pk, is_closed, segment in Account.objects.values_list("code", "pk", "closed", "segment")
    }
    segments: dict[str, list[str]] = {}
    rows, named, net = [], dict[str, Series](), Counter[tuple[int, str]]()
    with record.step(file, "Reading the file"):
        table = file.read((*offline.POSITIONS, as_of.COLUMN), problems)
    for row in file.progress(as_of.rows(table, day, problems), "Checking positions"):
        with problems.at(row.number):
            if row["account"] not in accounts:
                raise Invalid(say("There is no account {code}.", code=row["account"]), field="account")
            (account, is_closed, segment), series = accounts[row["account"]], live(series_key(row))
            if not row["quantity"]:
                continue
            if is_closed:
                raise Invalid(say("{account} is closed.", account=row["account"]), field="account")
            if series.code not in segments:
                segments[series.code] = _segments(series, day)
            if segments[series.code] and segment not in segments[series.code]:
                raise Invalid(
                    say(
                        "{product} clears in the {segment} segment, and {account} does not.",
                        product=series.product,
                        segment=Segment(segments[series.code][0]),
                        account=row["account"],
                    ),
                    field="account",
                )
            if series.start and not 0 < (row["trade_price"] or 0) <= series.highest_quote:
                raise Invalid(
                    say("{series} needs the rate at which it was traded.", series=series), field="trade_price"
                )
            net[account, series.code] += row["quantity"]
            sanity.check_position(series, max(abs(row["quantity"]), abs(net[account, series.code])))
            named[series.code] = series
            rows.append(
                Brought(account, series.code, row["quantity"], row["trade_price"] if series.start else None)
            )
    problems.refuse_if_any()
    return rows, named


def _live(rules: Rulebook, key: SeriesKey) -> Series:
    series = listing.resolve(rules, key)
    if series.final_day <= rules.day:
        raise Invalid(
            say(
                "{series} expired, and took its final price on {final_day}. Settle or deliver it in the other system.",
                series=series,
                final_day=series.final_day,
            ),
            code="series_not_listed",
            field="expiry",
        )
    return series


def _segments(series: Series, day: date) -> list[str]:
    """A swap may stay where it cleared when it was traded, up to two business days before its start."""
    days = [day, *([rulebook(day).calendar.add(series.start, -2)] if series.start else [])]
    return [terms.segment for one in days if (terms := rulebook(one).terms.get(series.product_id))]


def _check_balance(rows: list[Brought], series: dict[str, Series]) -> None:
    """The house is on the other side of each, and so must be left with nothing: no contract, and no swap's gain."""
    net, counted, costs = Counter[str](), Counter[str](), defaultdict[str, Decimal](Decimal)
    for _, code, quantity, rate in rows:
        net[code] += quantity
        if rate:
            counted[code], costs[code] = counted[code] + 1, costs[code] + quantity * rate
    found = [
        say("Longs less shorts in {series} come to {net:,}.", series=code, net=net[code])
        for code in sorted(net)
        if net[code]
    ]
    for code in sorted(costs):
        gap = money.rounded(gains.premium(series[code], costs[code]))
        if not net[code] and abs(gap) * 2 > money.CENTAVO * counted[code]:
            found.append(
                say(
                    "The rates of the longs and the shorts in {series} differ by {gap:,} pesos.",
                    series=code,
                    gap=abs(gap),
                )
            )
    if found:
        raise Invalid(
            "The longs and the shorts of every series must match.", code="unbalanced", details=found
        )


def _make_room(day: date) -> None:
    """Take out what an earlier file brought, and begin the timetable again if the open day changes."""
    others = Leg.objects.exclude(kind=Leg.Kind.OPENING)
    if day != trades.closed_through():
        if others.exists():
            raise Conflict(
                say(
                    "Trades are booked on {open_day}, so the books can only be opened as of {day}.",
                    open_day=trades.open_day(),
                    day=trades.closed_through(),
                ),
                field="date",
            )
        Session.objects.all().delete()
    if others.exclude(kind__in=FROM_TRADES).exists():
        raise Conflict(
            "Positions have been moved since the books were opened, so they can no longer be replaced."
        )
    sql.execute("DELETE FROM trades_leg WHERE kind = 'opening'")
    Mark.objects.all().delete()


def _described(rows: list[Brought], prices: dict[str, Decimal]) -> Iterator[str]:
    longs = Counter[str]()
    for row in rows:
        longs[row.series] += max(row.quantity, 0)
    for code in sorted(longs)[:SHOWN_SERIES]:
        yield say(
            "{series}: {quantity:,} on each side, at {price}",
            series=code,
            quantity=longs[code],
            price=money.plain(prices[code]),
        )
