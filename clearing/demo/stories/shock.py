"""The dollar jumps, and a member that has sold it is called."""

from decimal import Decimal

from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.demo import world
from clearing.demo.cast import MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import RISK_OFFICERS, Place, Step, Story, cop
from collateral.models import Call, Purpose
from collateral.services import calls
from core import clock, money
from core.facts import joined, say
from instruments.selectors import market as markets

CONTRACTS, JUMP, STEPS = 100, Decimal("1.05"), 3


def step(play: Play) -> Step:
    is_busy = world.is_busy()  # asked first, or the call could come between the two questions
    call = Call.objects.filter(account=play.account, purpose=Purpose.EXTRAORDINARY).first()
    if call is None:
        return _before_the_call(play, is_busy=is_busy)
    if not call.ended_at:
        return steps.deposit(2, _called(play, call), play, calls.lacking(call))
    if call.status == Call.Status.MET:
        news = say(
            "The call for {amount} is met, and {member} now holds {collateral}.",
            amount=cop(call.amount),
            member=play.code,
            collateral=cop(play.cover.position + play.cover.extraordinary),
        )
    else:
        news = say(
            "The call for {amount} was never met. The close replaced it, and collects in cash whatever is "
            "still lacking.",
            amount=cop(call.amount),
        )
    lesson = say(
        "Margin covers an ordinary day's move. When prices move past a trigger, the house does not wait for "
        "the close: it values every account again, and calls for what is lacking."
    )
    return Step(STEPS, news, sight=Place(play.login, reverse("calls")), lesson=lesson)


def _before_the_call(play: Play, *, is_busy: bool) -> Step:
    if not play.account.positions.filter(quantity__lt=0).exists():
        return steps.cut_short(STEPS, say("The position has gone, so no price can hurt it."))
    if not world.is_trading():
        return steps.out_of_hours(1)
    market = markets.opening(clock.today())
    spot = market.spot(market.rules.products["TRM"])
    shocked, entered = money.rounded(spot * JUMP), markets.latest(clock.today()).spots.get("TRM")
    if entered and is_busy:
        return steps.waiting(1, say("The house is valuing every account at the new price."))
    if entered and entered >= shocked:
        return steps.cut_short(
            STEPS, say("The account is covered even at the new price, so it is not called.")
        )
    news = say(
        "{member} has sold {contracts} dollar futures, and holds {collateral} against a margin of {margin}. "
        "Now the dollar jumps 5%, from {spot:,} to {shocked:,}, and a risk officer tells the house.",
        member=play.code,
        contracts=CONTRACTS,
        collateral=cop(play.cover.position),
        margin=cop(play.cover.margin),
        spot=money.rounded(spot),
        shocked=shocked,
    )
    too_small = entered and say("The price that was entered is too close to the last to cause a call.")
    url = reverse("admin:instruments_quote_enter", query=steps.typed(name="TRM", price=shocked))
    return Step(
        1,
        joined(" ", [too_small, news]),
        task=Place(RISK_OFFICERS[0], url, [_("Enter an intraday price")]),
        sight=Place(play.login, reverse("positions")),
    )


def _called(play: Play, call: Call) -> str:
    news = say(
        "At the new price, the margin and the loss of {member} come to {target}, so it is called for "
        "{amount} by {deadline:%H:%M}. Accounts now under a call: {count}.",
        member=play.code,
        target=cop(call.target),
        amount=cop(calls.lacking(call)),
        deadline=clock.local(call.deadline),
        count=calls.LIVE.filter(purpose=Purpose.EXTRAORDINARY).count(),
    )
    late = call.escalated_at and say(
        "The deadline has passed: the risk officers are told, and nothing leaves the house for this member "
        "until it pays."
    )
    return joined(" ", [news, late])


STORY = Story(
    say("A price shock and its calls"),
    say("The dollar jumps 5% in a morning. Tell the house, and meet the call as the member."),
    "PARAMO",
    1400 * MILLION,
    STEPS,
    lambda play: world.trade(play, world.dollar_future(), -CONTRACTS),
    step,
)
