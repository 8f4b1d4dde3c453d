"""What the world outside the house does in a story: time passes, a venue trades, and banks pay or refuse."""

import time as real_time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta
from decimal import Decimal

from django.db import transaction

from clearing.day.services import timetable
from clearing.day.services.simulated_time import run_until
from clearing.demo import books, cast, feed, seed
from clearing.trades import selectors as trades
from clearing.trades.models import Trade
from clearing.trades.services import intake, sanity
from collateral.models import Request
from collateral.services import calls, requests
from core import clock, limits, money, outbox
from core.db import sql
from core.errors import Busy, Conflict, Refused
from core.models import Job
from gateways.models import SimulatedBehaviour
from instruments import listing
from instruments.models import Quote, Series
from instruments.selectors import market as markets
from instruments.selectors.rules import calendar, rulebook
from members import debts
from members.models import Account, Member, Venue
from settlement.models import Delivery, Obligation
from settlement.services import payments
from settlement.services.delivery import stages

LOCK = 0x73746F7279
MORNING, TRADING_ENDS, EVENING = time(9), time(15), time(19, 5)
A_WHILE = timedelta(minutes=15)  # longer than the pause before a refused order is sent again


@contextmanager
def alone() -> Iterator[None]:
    """A lock of the session, since time passes over many transactions."""
    _wait_for(lambda: sql.value("SELECT pg_try_advisory_lock(%(key)s)", key=LOCK))
    try:
        yield
    finally:
        sql.execute("SELECT pg_advisory_unlock(%(key)s)", key=LOCK)


def is_busy() -> bool:
    return Job.objects.filter(failures=0).exists()


def catch_up() -> None:
    """A worker may hold a job, and the clock must not run ahead of it."""

    def is_done() -> bool:
        outbox.drain()
        return not is_busy()

    _wait_for(is_done)


def _wait_for(condition: Callable[[], bool]) -> None:
    deadline = real_time.monotonic() + limits.MINUTE
    while not condition():
        if real_time.monotonic() > deadline:
            raise Busy("The story is still moving. Wait a moment, and reload the page.")
        real_time.sleep(0.05)


def pass_to(moment: datetime) -> None:
    catch_up()
    while (stop := max(min(timetable.next_moment(working=True), moment), clock.now())) < moment:
        run_until(stop, brisk=True)
        catch_up()
    run_until(stop, brisk=True)
    catch_up()


def wait() -> None:
    pass_to(clock.now() + A_WHILE)


def close() -> None:
    pass_to(clock.at(trades.open_day(), EVENING))


def next_at(hour: time) -> datetime:
    now = clock.now()
    day = now.date()
    is_ahead = now.time() < hour and calendar().preceding(day) == day
    return clock.at(day if is_ahead else calendar().add(day, 1), hour)


def to_morning() -> None:
    pass_to(next_at(MORNING))


def is_trading() -> bool:
    now = clock.now()
    return now.date() == trades.open_day() and time(8) <= now.time() < TRADING_ENDS


def prepare() -> None:
    """Before a story: whoever was late pays, and the clock goes to trading hours on a day with no shock."""
    pay_up()
    meet_calls()
    while not is_trading() or Quote.objects.filter(at__gte=clock.at(clock.today(), time.min)).exists():
        to_morning()
        meet_calls()


def refuse(member: Member) -> None:
    SimulatedBehaviour.objects.update_or_create(member=member, defaults={"refusals": 10**6})


def pay_up() -> None:
    """The banks and custodians that refused now send what is asked."""
    SimulatedBehaviour.objects.all().delete()
    catch_up()
    for one in Obligation.objects.filter(settled_at=None, amount__lt=0, member__defaulted=False):
        with suppress(Conflict):  # it has no refused order
            payments.order_again(one)
    for pk in Delivery.objects.exclude(status=Delivery.Status.DONE).values_list("pk", flat=True):
        stages.advance(pk, insist=True)
    catch_up()
    timetable.tick()
    catch_up()


def meet_calls() -> None:
    for call in calls.LIVE.filter(account__member__defaulted=False):
        if not Request.objects.filter(account=call.account, purpose=call.purpose, ended_at=None).exists():
            deposit(call.account, calls.lacking(call), call.purpose)
    catch_up()


def deposit(account: Account, amount: Decimal, purpose: str) -> None:
    if amount > 0:
        requests.place(
            account=account, by=books.change().actor, purpose=purpose, incoming=(money.CASH, amount)
        )


def other_side() -> Account:
    """The own account of the demo's first clearing member that is in good standing."""
    codes = [f"{code}-OWN" for code, _, _, clearer, *_ in seed.MEMBERS if not clearer]
    for account in Account.objects.filter(code__in=codes, closed=False, member__suspended=False).order_by(
        "pk"
    ):
        if not debts.overdue(account.member.clearing_member):
            return account
    raise Refused("No member of the demo is left to take the other side. Start again with “demo --reset”.")


def dollar_future() -> Series:
    """Not the nearest, which could expire in the middle of a story."""
    return listing.listed(rulebook(clock.today()), "TRM")[1]


def price_of(series: Series) -> Decimal:
    return money.rounded(sanity.band(markets.latest(trades.open_day()), series).price)


@transaction.atomic
def trade(play: cast.Play, series: Series, quantity: int, price: Decimal | None = None) -> Trade:
    """The play's member buys, or with a negative quantity sells."""
    sides = (play.account.code, other_side().code)
    buyer, seller = sides if quantity > 0 else reversed(sides)
    number = Trade.objects.filter(reference__startswith=f"{play.code}-T").count() + 1
    terms = {"id": f"{play.code}-T{number}", "buyer": buyer, "seller": seller, "quantity": abs(quantity)}
    draft = intake.draft(series.key._asdict() | terms | {"price": price or price_of(series)})
    return intake.submit(venue=Venue.objects.get(code=feed.VENUE), drafts=[draft])[0]
