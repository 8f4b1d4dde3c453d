"""What members do with their collateral."""

from decimal import Decimal

from django.db.models import F

from collateral.models import Call, Cover, Holding, Investment, Request
from collateral.services import requests
from core import money
from core.money import CASH
from members.selectors import in_structure
from tests.whole.cast import CLEARERS, FOR_SHARES, MILLION
from tests.whole.market import BONDS, COUPON, MATURING, SHARES


def begin(run):
    for member in CLEARERS:
        asset = run.chance.choice((CASH, CASH, COUPON))
        place(run, f"{member}1", "default-fund", lot(run, asset, run.chance.randint(220, 500) * MILLION))
    assets = run.chance.sample((CASH, CASH, CASH, COUPON, COUPON, MATURING), 6)
    for code, asset in zip(("A1", "A2", "N1", "B1", "G1", "X1"), assets, strict=True):
        place(run, code, "position", lot(run, asset, run.chance.randint(200, 900) * MILLION))
    place(run, FOR_SHARES, "position", lot(run, run.chance.choice(SHARES[:2]), 600 * MILLION))


def lot(run, asset, worth):
    if asset == CASH:
        return asset, money.rounded(worth)
    return asset, Decimal(int(worth / run.market.spots[asset] * (100 if asset in BONDS else 1)) + 1)


def place(run, code, purpose, incoming=None, outgoing=None):
    def step():
        account = run.house[code]
        sides = {"incoming": incoming, "outgoing": outgoing}
        return requests.ask(user=run.users[account.member.code], account=account, purpose=purpose, **sides)

    if (request := run.ask(step)) and request.status != "refused":
        run.meet(request.kind, request.account.member)
        if request.status == "releasing":
            run.watcher.granted(request)


def something(run, code):
    return run.chance.choice((CASH, *(SHARES if code == FOR_SHARES else BONDS)))


def deposit(run):
    code = run.chance.choice(run.tradable())
    purpose = run.chance.choice(("position",) * 5 + ("extraordinary", "individual"))
    place(run, code, purpose, lot(run, something(run, code), run.chance.randint(20, 600) * MILLION))


def holding(run):
    """Most of all, a member that is in trouble wants its collateral back."""
    held = list(Holding.objects.filter(quantity__gt=0).select_related("account__member__clearer"))
    troubled = [one for one in held if run.outside.moods.get(one.account.member.clearing_member.code)]
    return run.pick(troubled if troubled and run.chance.random() < 0.6 else held)


def release(run):
    """All of it, a part, or just what seems to be spare."""
    if one := holding(run):
        cover = Cover.objects.get(pk=one.account_id)
        spare = (cover.position - cover.margin) / one.value if one.value else 1
        share = run.chance.choice((1, Decimal("0.1"), *[min(spare, 1) if spare > 0 else Decimal("0.5")] * 2))
        place(
            run, one.account.code, one.purpose, None, (one.asset_id, Decimal(int(one.quantity * share) or 1))
        )


def rush(run, clearer):
    """A member that owes asks for a little, from the account that can best spare it."""
    theirs = Holding.objects.filter(
        in_structure(clearer.pk, "account__member"), purpose="position", counted__gt=0
    )
    cover = "account__cover__"
    spare = F(f"{cover}position") - F(f"{cover}margin") - F(f"{cover}owed") - F(f"{cover}unpaid")
    if one := theirs.order_by(spare.desc(), "account__code", "asset_id").first():
        place(run, one.account.code, one.purpose, None, (one.asset_id, Decimal(int(one.quantity / 20) or 1)))


def substitute(run):
    if (one := holding(run)) and (asset := something(run, one.account.code)) != one.asset_id:
        worth = (one.value / 2 + MILLION) * Decimal(run.chance.choice(("0.7", "1.2", "2.2")))
        outgoing = one.asset_id, Decimal(int(one.quantity / 2) or 1)
        place(run, one.account.code, one.purpose, lot(run, asset, worth), outgoing)


def cancel(run):
    if request := run.pick(Request.objects.filter(status="received")):
        run.ask(lambda: requests.cancel(request, user=run.users[request.account.member.code]))


def meet_calls(run, odds):
    for call in Call.objects.filter(ended_at=None).select_related("account__member__clearer"):
        clearer = call.account.member.clearing_member
        if (
            not clearer.defaulted
            and run.outside.moods.get(clearer.code) != "broke"
            and run.chance.random() < odds
        ):
            place(run, call.account.code, call.purpose, (CASH, call.amount + 30 * MILLION))


def earn_interest(run):
    interest = Decimal(run.chance.randint(10**6, 10**8)) / 100
    run.save(lambda: Investment(date=run.day, interest=interest))


ACTIONS = {deposit: 4, release: 9, substitute: 4, cancel: 1}
