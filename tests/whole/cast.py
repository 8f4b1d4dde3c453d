"""A clears for N, and B or G could. X clears for itself."""

from decimal import Decimal

from clearing.oversight.models import Shock
from collateral.models import Minimum
from instruments.models import Figure
from members.models import Agent, Member, User
from tests.house import House
from tests.whole.market import LONG_AGO

MILLION = Decimal(10**6)
CLEARERS = "ABGX"
FOR_SHARES = "B2"  # it trades only shares and the index, so that the shares which it posts count


def cast(chance, start):
    house = House(f"{start} 10:00")
    house.member("G", "general")
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.account(FOR_SHARES, "B", "third-party", equity_only=True)
    Member.objects.update(technical_equity=20_000 * MILLION, fx_intermediary=True, joined_on=start)
    house.alter("B", kind="general", invests_cash=True)
    for code in "PQ":
        Agent.objects.create(code=code, name=f"Agent {code}", is_payment_agent=True, is_custodian=True)
    dated = {"effective_from": LONG_AGO, "article": "operator"}
    Figure.objects.create(name="house-tranche-derivatives", value=chance.choice((0, 50)) * MILLION, **dated)
    for kind in ("general", "individual"):
        Minimum.objects.create(
            purpose="default-fund", segment="derivatives", member_kind=kind, amount=200 * MILLION, **dated
        )
    Shock.objects.create(scenario="Peso", target="usdcop", move=12)
    return house


def people(house):
    """With no address, so that no time goes on mail."""
    staff = {"operator": "operator", "second operator": "operator", "officer": "risk-officer"}
    users = {name: house.user(role) for name, role in staff.items()}
    users |= {code: house.user("signer", code) for code in (*CLEARERS, "N")} | {"venue": house.user("venue")}
    User.objects.update(email="")
    return users
