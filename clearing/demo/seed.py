"""The demo's members and logins, and some weeks of history lived through the real services."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, time
from decimal import Decimal

from django.contrib.auth.hashers import make_password
from django.db import transaction

from clearing.day.models import Session
from clearing.day.services.simulated_time import run_until
from clearing.demo import books, feed, market
from clearing.oversight.models import Shock
from clearing.trades.models import Trade
from clearing.trades.services import intake
from collateral.models import Haircut, Minimum, Purpose
from collateral.services import requests
from core import clock, outbox
from core.audit import Change
from core.errors import Refused
from gateways.models import SimulatedBehaviour
from instruments.calendar import add_months
from instruments.models import Fixing, Price, Segment
from instruments.selectors.rules import calendar
from members.models import Account, Agent, Member, Role, User, Venue
from settlement.models import Obligation

BILLION = Decimal(10**9)

# Code, name, kind, clearer, technical equity and each account's collateral, in billions.
MEMBERS = [
    ("ANDINO", "Banco Andino (invented)", Member.Kind.GENERAL, None, 900, 9),
    ("CARIBE", "Banco Caribe (invented)", Member.Kind.INDIVIDUAL, None, 400, 6),
    ("LLANOS", "Valores Llanos (invented)", Member.Kind.INDIVIDUAL, None, 120, 1),
    ("NEVADO", "Comisionista Nevado (invented)", Member.Kind.NON_CLEARING, "ANDINO", 30, 4),
]
ACCOUNTS = {
    "OWN": Account.Kind.OWN,
    "C1": Account.Kind.THIRD_PARTY,
    "DAY": Account.Kind.DAILY,
    "RES": Account.Kind.RESIDUAL,
}
SHOCKS = [
    ("Flight (invented)", "usdcop", 25, 80),
    ("Flight (invented)", "shares", -30, 80),
    ("Flight (invented)", "index", -25, 0),
    ("Flight (invented)", "tes", -10, 0),
    ("Flight (invented)", "bond", -10, 0),
    ("Strong peso (invented)", "usdcop", -18, 40),
]
LOGINS = {
    "operator": (Role.OPERATOR, None),
    "risk": (Role.RISK_OFFICER, None),
    "operator2": (Role.OPERATOR, None),
    "risk2": (Role.RISK_OFFICER, None),
    "auditor": (Role.AUDITOR, None),
    "andino": (Role.ADMINISTRATOR, "ANDINO"),
    "llanos": (Role.SIGNER, "LLANOS"),
    "nevado": (Role.VIEWER, "NEVADO"),
}


def is_seeded() -> bool:
    if books.are_the_demos():
        return True
    kinds = (Member, Trade, Price, Fixing, Session)
    if clock.is_simulated() or any(model._default_manager.exists() for model in kinds):
        raise Refused("These books hold data that is not the demo's. Give the demo its own CONTRAPARTE_HOME.")
    return False


@transaction.atomic
def seed(password: str, progress: Callable[[Sequence[date], str], Iterable[date]], *, days: int) -> None:
    """All or nothing. It ends on the latest business day, with trading under way."""
    today = calendar().preceding(clock.today())
    first = calendar().add(today, -days)
    eve, change = calendar().add(first, -1), books.change()
    clock.set_to(clock.at(eve, time(10)))
    # In a month's first days, an electricity fee takes the mean of the month before last.
    feed.send_prices(eve, since=add_months(first.replace(day=1), -2))
    _members(password, change)
    _collateral(eve, change)
    for scenario, target, move, volatility in SHOCKS:
        change.save(Shock(scenario=scenario, target=target, move=move, volatility=volatility))
    outbox.drain()
    clock.set_to(clock.at(first, time.min))
    for day in progress(calendar().business_days(first, today), "Living through the demo's history"):
        if day == today:
            _make_a_debtor_late(today)
        run_until(clock.at(day, time(10)), brisk=day < today)
        if day == first and days:
            _trade_for_delivery(calendar().add(today, 1), change)
    SimulatedBehaviour.objects.all().delete()  # the next attempt is paid


def _make_a_debtor_late(today: date) -> None:
    run_until(clock.at(today, time.min), brisk=True)
    if debt := Obligation.objects.filter(round__pay_date=today, amount__lt=0).order_by("amount").first():
        SimulatedBehaviour.objects.create(member=debt.member, refusals=1000)


def _trade_for_delivery(expiry: date, change: Change) -> None:
    """It is delivered tomorrow."""
    product = feed.invent_delivered_future(change)
    terms = {"product": product.code, "expiry": str(expiry), "price": market.level("ISA", clock.today())}
    sides = [("NEVADO-C1", "ANDINO-OWN", 4), ("CARIBE-OWN", "NEVADO-OWN", 6)]
    drafts = [
        intake.draft(terms | {"id": f"DELIVERY-{n}", "buyer": b, "seller": s, "quantity": n})
        for b, s, n in sides
    ]
    intake.submit(venue=Venue.objects.get(code=feed.VENUE), drafts=drafts)


def _collateral(day: date, change: Change) -> None:
    """The operator's figures, which are invented here too, and some securities."""
    dated = {"effective_from": day, "article": "operator (invented)"}
    for bond in market.BONDS:
        change.save(Haircut(asset_id=bond, percent=4, **dated))
    for purpose in (Purpose.INDIVIDUAL, Purpose.DEFAULT_FUND):
        for kind, amount in ((Member.Kind.GENERAL, BILLION / 2), (Member.Kind.INDIVIDUAL, BILLION / 4)):
            change.save(
                Minimum(
                    purpose=purpose, segment=Segment.DERIVATIVES, member_kind=kind, amount=amount, **dated
                )
            )
            for account in Account.objects.filter(
                member__kind=kind, kind=Account.Kind.OWN, segment=Segment.DERIVATIVES
            ):
                requests.place(account=account, by=change.actor, purpose=purpose, incoming=("COP", amount))
    own = Account.objects.get(code="ANDINO-OWN")
    requests.place(account=own, by=change.actor, incoming=(market.BONDS[0], 2 * BILLION))
    requests.place(account=own, by=change.actor, incoming=("ECOPETROL", Decimal(100_000)))


def _members(password: str, change: Change) -> None:
    venue = change.save(Venue(code=feed.VENUE, name="Demo exchange (invented)"))
    agent = change.save(
        Agent(code="CUSTOS", name="Banco Custos (invented)", is_payment_agent=True, is_custodian=True)
    )
    members: dict[str | None, Member | None] = {None: None}
    for code, name, kind, clearer, equity, collateral in MEMBERS:
        member = members[code] = Member(code=code, name=name, kind=kind, clearer=members[clearer])
        member.technical_equity, member.segments = equity * BILLION, Segment.values
        member.fx_intermediary = clearer is None
        member.payment_agent = member.custodian = None if name.startswith("Banco") else agent
        change.save(member)
        for suffix, account_kind in ACCOUNTS.items():
            holder = f"Client of {code} (invented)" if account_kind == Account.Kind.THIRD_PARTY else ""
            account = change.save(
                Account(code=f"{code}-{suffix}", member=member, kind=account_kind, holder=holder)
            )
            if account_kind in (Account.Kind.OWN, Account.Kind.THIRD_PARTY):
                requests.place(account=account, by=change.actor, incoming=("COP", collateral * BILLION))
    hashed = make_password(password)
    for username, (role, employer) in LOGINS.items():
        change.save(User(username=username, role=role, member=members[employer], password=hashed))
    change.save(User(username="venue", role=Role.VENUE, venue=venue, password=make_password(None)))
