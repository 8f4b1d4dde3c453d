"""Money reaches the house's bank account, and nobody had ordered it."""

from django.urls import reverse

from clearing.demo import world
from clearing.demo.cast import MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import OPERATORS, Event, Place, Step, Story, cop
from clearing.mends.services import breaks
from core import clock, money
from core.facts import say
from core.models import Proposal
from gateways.models import Break, SimulatedEntry

WIRED, STEPS = 75 * MILLION, 4


def set_up(play: Play) -> None:
    """Only the simulated bank's own books know of it."""
    SimulatedEntry.objects.create(
        at=clock.now(), asset=money.CASH, quantity=WIRED, reference=play.account.code, party=play.code
    )


def step(play: Play) -> Step:
    found = Break.objects.filter(kind=Break.Kind.UNKNOWN, reference=play.account.code).first()
    if found is None:
        news = say(
            "The treasurer of {member} has wired {amount} to the house as collateral, and made no request "
            "for it. The house knows nothing yet: its books show {collateral} for that account.",
            member=play.code,
            amount=cop(WIRED),
            collateral=cop(play.cover.position),
        )
        event = Event(say("Let the bank send its statement"), world.close)
        return Step(1, news, event=event, sight=Place(play.login, reverse("collateral")))
    if not found.ended_at:
        return _open(play, found)
    if found.ending == Break.Ending.EXPLAINED:
        news = say(
            "The break is explained and not booked, so the {amount} stay in suspense.", amount=cop(WIRED)
        )
    else:
        news = say(
            "The {amount} have left suspense, and the books agree with the bank. The collateral of "
            "{account} is now {collateral}.",
            amount=cop(WIRED),
            account=play.account,
            collateral=cop(play.cover.position),
        )
    lesson = say(
        "The house checks its books against the bank's every day. Money that it cannot explain pays nobody "
        "until two people say whose it is."
    )
    return Step(STEPS, news, sight=steps.page(found), lesson=lesson)


def _open(play: Play, found: Break) -> Step:
    news = say(
        "The bank's statement has {amount} that match no order. That is a break, and the money waits in "
        "suspense. Its reference names {account}, so an operator books it there.",
        amount=cop(WIRED),
        account=play.account,
    )
    reason = say("The member confirms that it sent this as collateral.")
    url = steps.action(found, "book", to=breaks.COLLATERAL, account=play.account, reason=reason)
    return steps.by_two(
        Step(2, news, task=Place(OPERATORS[0], url, steps.previewing()), sight=steps.page(found)),
        Proposal.objects.filter(kind__in=["book-break", "explain-break"], arguments__id=found.pk),
        say("One person alone could give the money to anyone, so it takes two."),
        OPERATORS,
    )


STORY = Story(
    say("A break with the bank"),
    say("The bank's statement has money that nobody ordered. Find whose it is, and book it."),
    "CHOCO",
    100 * MILLION,
    STEPS,
    set_up,
    step,
)
