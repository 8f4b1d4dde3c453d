"""A seeded market of any size, with every family of products, in a database of its own."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from itertools import count
from typing import Any

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.db import connection, transaction

from clearing.day.services.simulated_time import run_until
from clearing.demo import feed
from clearing.demo import market as prices
from clearing.trades import selectors
from clearing.trades.models import Position
from clearing.trades.services import intake
from collateral.models import Haircut, Purpose
from collateral.services import holdings
from core import clock, ledger, money, outbox
from core.audit import Change
from core.db import sql
from core.models import Book
from gateways.services import transfers
from instruments import listing
from instruments.calendar import DAY, add_months
from instruments.models import Segment, Series
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.rules import Rulebook, rulebook
from instruments.services import quotes
from instruments.services import series as series_service
from members.models import Account, Member, Role, User, Venue

FIRST_DAY = date(2026, 3, 2)
OUTLIVES = date(2026, 5, 1)  # all series but one, so that every day holds about as many positions
ENDING = date(2026, 3, 4)  # the second timed day. A forward expires, and shares are delivered on the next
MEMBERS, CLEARERS = 30, 20
POSITIONS_AN_ACCOUNT = 10
COLLATERAL = Decimal(10**11)

_ids = count(1)


def use(database: str, *, copy_of: str = "") -> None:
    connection.close()
    if copy_of:
        connection.settings_dict["NAME"] = "template1"
        sql.execute(f"CREATE DATABASE {database} TEMPLATE {copy_of} STRATEGY file_copy")
        connection.close()
    connection.settings_dict["NAME"] = database


def build(accounts: int) -> None:
    """Accounts come in pairs with opposite positions. It ends with the first day closed."""
    change, rules = Change.by_system("bench", "Invented for the benchmark"), rulebook(FIRST_DAY)
    eve = rules.calendar.add(FIRST_DAY, -1)
    clock.set_to(clock.at(eve, time(10)))
    ids = _members(accounts, change)
    _positions(ids, list(series_service.store(_series(rules)).values()), rules)
    feed.send_prices(eve, since=add_months(FIRST_DAY.replace(day=1), -2))
    _collateral(eve, change)
    sql.execute("ANALYZE")
    clock.set_to(clock.at(FIRST_DAY, time.min))
    open_day()
    _trade_for_delivery(change)
    close_day()


def _trade_for_delivery(change: Change) -> None:
    terms = {"product": feed.invent_delivered_future(change).code, "expiry": str(ENDING + DAY), "quantity": 5}
    terms["price"] = prices.level("ISA", FIRST_DAY)
    submit(
        [terms | {"id": f"D{n}", "buyer": f"A{2 * n:06}", "seller": f"A{2 * n + 1:06}"} for n in range(20)]
    )
    outbox.drain()


def move_prices(percent: str) -> None:
    """A new price in every family, so that every account is touched."""
    day, factor = selectors.open_day(), 1 + Decimal(percent) / 100
    market, rows = markets.opening(day), []
    for code in feed.TRADED:
        product = market.rules.products[code]
        if product.has_spot:
            rows.append(
                {"name": product.underlying, "price": money.rounded(market.spot(product) * factor, 4)}
            )
        else:
            one = Series.objects.filter(product=code, final_day__gt=OUTLIVES).order_by("code")[0]
            rows.append(
                one.key._asdict() | {"name": code, "price": money.rounded(market.price(one) * factor, 4)}
            )
    quotes.enter(rows, by="bench")


def open_day() -> None:
    run_until(clock.at(selectors.open_day(), time(10)), brisk=True)


def reach_close() -> date:
    day = selectors.open_day()
    feed.send_prices(day)
    run_until(clock.at(day, time(18, 59)), brisk=True)
    clock.set_to(clock.at(day, time(19)))
    return day


def close_day() -> None:
    run_until(clock.at(reach_close(), time(19, 1)), brisk=True)


def trades(number: int) -> list[dict[str, Any]]:
    """As a venue sends them. Each is between a pair of accounts, in a series that they hold, near its last price."""
    day, serial = selectors.open_day(), next(_ids)
    chance = random.Random(serial)
    lowest, highest = sql.rows("SELECT min(id), max(id) FROM trades_position")[0]
    firsts = [lowest + 2 * chance.randrange((highest - lowest + 1) // 2) for _ in range(3 * number + 10)]
    held = Position.objects.select_related("account", "series").in_bulk([*firsts, *(pk + 1 for pk in firsts)])
    made, rules = [], rulebook(day)
    usable = [
        pk
        for pk in firsts
        if pk in held
        and not held[pk].series.start
        and held[pk].series.final_day > OUTLIVES
        and _is_funded(held[pk].account.code)
    ]
    for place, pk in enumerate(usable[:number]):
        series, (buyer, seller) = held[pk].series, chance.sample([held[pk], held[pk + 1]], 2)
        terms = {
            "id": f"B{serial}-{place}",
            "quantity": feed.TRADED[series.product_id][1] * chance.randint(1, 4),
            "price": prices.price(rules, series, rules.calendar.add(day, -1)),
            "buyer": buyer.account.code,
            "seller": seller.account.code,
        }
        made.append({name: value for name, value in series.key._asdict().items() if value} | terms)
    return made


def submit(sent: list[dict[str, Any]]) -> None:
    intake.submit(venue=Venue.objects.get(), drafts=[intake.draft(one) for one in sent])


def _members(accounts: int, change: Change) -> list[int]:
    venue, members = change.save(Venue(code="BENCH", name="Exchange (invented)")), list[Member]()
    for number in range(MEMBERS):
        member = Member(code=f"M{number:02}", name=f"Member {number} (invented)", kind=Member.Kind.GENERAL)
        member.technical_equity, member.segments, member.fx_intermediary = 10**16, Segment.values, True
        if number >= CLEARERS:
            member.kind, member.clearer = Member.Kind.NON_CLEARING, members[number - CLEARERS]
        members.append(change.save(member))
    change.save(User(username="venue", password=UNUSABLE_PASSWORD_PREFIX, role=Role.VENUE, venue=venue))
    change.save(
        User(username="member", password=UNUSABLE_PASSWORD_PREFIX, role=Role.VIEWER, member=members[0])
    )
    change.save(User(username="staff", password=UNUSABLE_PASSWORD_PREFIX, role=Role.AUDITOR))
    made = Account.objects.bulk_create(
        (
            Account(
                code=f"A{n:06}", member=members[n % MEMBERS], kind="own" if n < MEMBERS else "third-party"
            )
            for n in range(accounts)
        ),
        batch_size=5000,
    )
    return [account.pk for account in made]


def _series(rules: Rulebook) -> Iterator[Series]:
    for code in feed.TRADED:
        product = rules.products[code]
        if product.kind == product.Kind.FORWARD:
            days = (rules.calendar.add(OUTLIVES, 10 * n) for n in range(1, 12))
            yield from (listing.resolve(rules, SeriesKey(code, day.isoformat())) for day in (ENDING, *days))
            continue
        months = [one for one in listing.listed(rules, code) if one.last_trading_day > OUTLIVES][:4]
        if not product.is_option:
            yield from (listing.resolve(rules, month.key) for month in months)
            continue
        ladder = listing.strikes(rules, code, prices.level(product.underlying, rules.day))[46:55:2]
        for month in months[:2]:
            keys = (SeriesKey(code, month.expiry, strike, right) for strike in ladder for right in "CP")
            yield from (listing.resolve(rules, key) for key in keys)


def _positions(accounts: list[int], series: list[Series], rules: Rulebook) -> None:
    chance = random.Random(0)
    series.sort(key=lambda one: one.code)
    paid = {one.pk: prices.price(rules, one, rules.day) for one in series}

    def rows(some: list[int]) -> Iterator[tuple[object, ...]]:
        for first, second in zip(some[::2], some[1::2], strict=True):
            for one in chance.sample(series, POSITIONS_AN_ACCOUNT):
                size = feed.TRADED[one.product_id][1] * chance.randint(1, 9) * chance.choice((1, -1))
                for account, quantity in ((first, size), (second, -size)):
                    cost = quantity * paid[one.pk]
                    yield account, one.pk, quantity, cost, quantity, cost, rules.day

    with _unchecked():
        columns = ("account", "series", "quantity", "cost", "day_quantity", "day_cost", "traded_on")
        for start in range(0, len(accounts), 50_000):
            sql.insert(Position, columns, rows(accounts[start : start + 50_000]))
        sql.execute(
            """
            INSERT INTO trades_leg (date, account_id, series_id, quantity, price, kind)
            SELECT traded_on, account_id, series_id, quantity, cost / quantity, 'transfer' FROM trades_position
            """
        )


@contextmanager
def _unchecked() -> Iterator[None]:
    """Only while the market is built: checking each row's keys would take most of the time."""
    with transaction.atomic():
        sql.execute("SET LOCAL session_replication_role = replica")
        yield


@transaction.atomic
def _collateral(day: date, change: Change) -> None:
    """One account in a hundred holds a bond too, and one pair in fifty holds nothing, and so gets calls."""
    bond = prices.BONDS[0]
    change.save(Haircut(asset_id=bond, percent=4, effective_from=day, article="operator (invented)"))
    accounts = dict(Account.objects.values_list("code", "pk"))
    funded = list(filter(_is_funded, accounts))
    for asset, book, codes in ((money.CASH, Book.BANK, funded), (bond, Book.DEPOSITORY, funded[::98])):
        postings = [ledger.Posting(Purpose.POSITION, code, -COLLATERAL, asset) for code in codes]
        postings += transfers.witnessed([ledger.Posting(book, "", COLLATERAL * len(codes), asset)])
        ledger.post(key=f"bench:{asset}", day=day, description="Invented collateral", postings=postings)
    holdings.revalue(accounts.values())


def _is_funded(account: str) -> bool:
    return int(account[-2:]) < 98
