"""Each play of a story has a member of its own, so it needs nothing that another has used up.

That member is all that is stored of the play. The rest is read from its books.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from django.contrib.auth.hashers import make_password

from clearing.demo import books, seed
from clearing.trades.models import Trade
from collateral.models import Cover, Purpose
from collateral.services import requests
from core import money
from instruments.models import Segment
from members.models import Account, Member, Role, User

MILLION = Decimal(10**6)
GUARANTEE = seed.BILLION / 4  # the least that the demo asks for each of the two
EQUITY = 200 * seed.BILLION


@dataclass
class Play:
    member: Member

    @property
    def code(self) -> str:
        return self.member.code

    @property
    def login(self) -> str:
        return self.code.lower()

    @cached_property
    def account(self) -> Account:
        return Account.objects.get(code=f"{self.code}-OWN")

    @property
    def cover(self) -> Cover:
        return Cover.objects.filter(account=self.account).first() or Cover()

    @cached_property
    def trade(self) -> Trade | None:
        """The last that the venue sent for it."""
        return Trade.objects.filter(reference__startswith=f"{self.code}-T").first()


def plays(*names: str) -> list[Play]:
    """Those of the members with these names and a number, the latest first."""
    members = books.made(Member).filter(code__regex=rf"^({'|'.join(names)})\d+$")
    return [Play(member) for member in members.order_by("-pk")]


def next_code(name: str) -> str:
    taken = {*Member.objects.filter(code__startswith=name).values_list("code", flat=True)}
    taken |= {one.upper() for one in User.objects.values_list("username", flat=True)}
    return next(code for number in range(1, len(taken) + 2) if (code := f"{name}{number}") not in taken)


def enter(name: str, collateral: Decimal) -> Play:
    change, code = books.change(), next_code(name)
    member = Member(code=code, name=f"Banco {code.title()} (invented)", kind=Member.Kind.INDIVIDUAL)
    member.technical_equity, member.segments, member.fx_intermediary = EQUITY, Segment.values, True
    play = Play(change.save(member))
    for suffix, kind in seed.ACCOUNTS.items():
        if kind != Account.Kind.THIRD_PARTY:
            change.save(Account(code=f"{code}-{suffix}", member=member, kind=kind))
    change.save(
        User(username=play.login, role=Role.SIGNER, member=member, password=make_password(books.password()))
    )
    posted = {Purpose.POSITION: collateral, Purpose.INDIVIDUAL: GUARANTEE, Purpose.DEFAULT_FUND: GUARANTEE}
    for purpose, amount in posted.items():
        if amount:
            requests.place(
                account=play.account, by=change.actor, purpose=purpose, incoming=(money.CASH, amount)
            )
    return play
