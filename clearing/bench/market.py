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
from core import clock, ledger, money
from core.audit import Change
from core.db import sql
from core.models import Book
from gateways.services import transfers
from instruments import listing
from instruments.calendar import add_months
from instruments.models import Segment, Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import Rulebook, rulebook
from instruments.services import series as series_service
from members.models import Account, Member, Role, User, Venue

FIRST_DAY = date(2026, 3, 2)
OUTLIVES = date(2026, 5, 1)  # nothing expires, so that every day holds as many positions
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
    feed.send_prices(eve, since=add_months(FIRST_DAY.replace(day=1), -1))
    _collateral(eve, change)
    sql.execute("ANALYZE")
    clock.set_to(clock.at(FIRST_DAY, time.min))
    open_day()
    close_day()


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
    firsts = [lowest + 2 * chance.randrange((highest - lowest + 1) // 2) for _ in range(2 * number + 10)]
    held = Position.objects.select_related("account", "series").in_bulk([*firsts, *(pk + 1 for pk in firsts)])
    made, rules = [], rulebook(day)
    usable = [
        pk for pk in firsts if pk in held and not held[pk].series.start and _is_funded(held[pk].account.code)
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
            days = (rules.calendar.add(OUTLIVES, 10 * n) for n in range(1, 13))
            yield from (listing.resolve(rules, SeriesKey(code, day.isoformat())) for day in days)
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
    chance, rows = random.Random(0), list[tuple[object, ...]]()
    series.sort(key=lambda one: one.code)
    paid = {one.pk: prices.price(rules, one, rules.day) for one in series}
    for first, second in zip(accounts[::2], accounts[1::2], strict=True):
        for one in chance.sample(series, POSITIONS_AN_ACCOUNT):
            size = feed.TRADED[one.product_id][1] * chance.randint(1, 9) * chance.choice((1, -1))
            for account, quantity in ((first, size), (second, -size)):
                cost = quantity * paid[one.pk]
                rows.append((account, one.pk, quantity, cost, quantity, cost, rules.day))
    with _unchecked():
        sql.insert(
            Position, ("account", "series", "quantity", "cost", "day_quantity", "day_cost", "traded_on"), rows
        )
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
