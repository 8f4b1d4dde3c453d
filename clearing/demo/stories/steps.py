"""What a story is made of, and the steps that several share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Model, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.demo import world
from clearing.demo.cast import Play
from clearing.oversight.models import Default
from collateral.models import Request
from core import approvals, clock, money
from core.errors import Refused
from core.facts import joined, local, say
from core.models import Proposal
from core.templatetags import figures
from core.web.cells import page_of
from settlement.models import Obligation, Round

OPERATORS, RISK_OFFICERS = ("operator", "operator2"), ("risk", "risk2")


class Place(NamedTuple):
    """A page, the login with which to open it, and the buttons to press there."""

    login: str
    url: str
    buttons: Sequence[str] = ()


class Event(NamedTuple):
    """Something that the outside world does, at the press of the story's own button."""

    label: str
    happen: Callable[[], object]


@dataclass(frozen=True)
class Step:
    """It has a task for the person, or an event, or else it is the end."""

    number: int
    news: str  # what has just happened, and why it matters
    task: Place | None = None
    event: Event | None = None
    sight: Place | None = None  # where the news can be seen
    lesson: str = ""
    is_waiting: bool = False  # for a worker or the bank, so it may pass by itself


class Story(NamedTuple):
    title: str
    summary: str
    member: str  # the code of each play's member, before its number
    collateral: Decimal
    steps: int
    set_up: Callable[[Play], object]
    step: Callable[[Play], Step]


def cop(amount: Decimal) -> str:
    """The sentence around it says who pays."""
    return figures.cop(abs(amount))


def page(record: Model, login: str = OPERATORS[0]) -> Place:
    return Place(login, page_of(record))


def action(record: Model, name: str, **filled: Any) -> str:
    return reverse(
        f"admin:{record._meta.app_label}_{record._meta.model_name}_{name}",
        args=[record.pk],
        query=typed(**filled),
    )


def previewing() -> list[str]:
    """The buttons of an action that shows its effect first."""
    return [_("Show what it will do"), _("Propose it")]


def typed(**filled: Any) -> dict[str, str]:
    """Values for a form, through its address. Two decimals read the same in either language."""
    return {
        name: figures.pesos(value)
        if isinstance(value, Decimal)
        else str(local(value) if name == "reason" else value)
        for name, value in filled.items()
    }


def waiting(number: int, news: str, sight: Place | None = None) -> Step:
    event = Event(say("Let a quarter of an hour pass"), world.wait)
    return Step(number, news, event=event, sight=sight, is_waiting=True)


def out_of_hours(number: int) -> Step:
    news = say("It is {now:%H:%M}, and the next step needs the market to be open.", now=clock.now())
    return Step(number, news, event=Event(say("Go to the next morning"), world.to_morning))


def cut_short(story_steps: int, news: str) -> Step:
    return Step(story_steps, news, lesson=say("The story took another turn. Begin it again to see the rest."))


def deposit(number: int, news: str, play: Play, amount: Decimal) -> Step:
    if asked := Request.objects.filter(account=play.account, ended_at=None).first():
        if asked.due_at > clock.now():
            return out_of_hours(number)
        news = say(
            "The house has asked the bank for the deposit, which counts only once the bank confirms it."
        )
        return waiting(number, news, Place(play.login, reverse("request", args=[asked.pk])))
    filled = typed(account=play.account, purpose="position", in_asset=money.CASH, in_quantity=amount)
    url = reverse("new-request", args=["deposit"], query=filled)
    return Step(number, news, task=Place(play.login, url, [_("Deposit")]))


def by_two(proposing: Step, proposals: QuerySet[Proposal], why: str, people: Sequence[str]) -> Step:
    """The step that proposes a change or, once one of these proposals waits, the step that decides it."""
    proposals = proposals.defer("file").select_related("proposed_by")
    proposal = proposals.filter(status=Proposal.Status.WAITING).first()
    if proposal is None:
        last = proposals.first()
        if last and last.status == Proposal.Status.DECLINED:
            again = say("The last proposal was declined, so nothing changed.")
            return replace(proposing, news=joined(" ", [again, proposing.news]))
        return proposing
    second = next(name for name in reversed(people) if name != proposal.proposed_by.username)
    if _has_moved(proposal):
        news = say(
            "The books have moved since this was proposed, so it cannot be approved. Decline it, and "
            "propose it again."
        )
        task = Place(second, action(proposal, "decline"), [_("Decline")])
    else:
        proposed = say("{person} has proposed it, and nothing has moved yet.", person=proposal.proposed_by)
        news, task = joined(" ", [proposed, why]), Place(second, action(proposal, "approve"), [_("Approve")])
    return Step(proposing.number + 1, news, task=task, sight=page(proposal, second))


def applying(number: int, news: str, default: Default) -> Step:
    task = Place(RISK_OFFICERS[0], action(default, "apply"), previewing())
    return by_two(
        Step(number, news, task=task, sight=page(default, RISK_OFFICERS[0])),
        Proposal.objects.filter(kind="default-loss", arguments__default=default.pk),
        say("The proposal lists what each layer will bear, so the second person knows whose money it is."),
        RISK_OFFICERS,
    )


def paying(number: int, news: str, obligation: Obligation, sight: Place | None = None) -> Step:
    """On the way to an obligation's payment, through whatever holds its round up."""
    round_ = obligation.round
    if round_.status == Round.Status.SCHEDULED:
        return Step(number, news, event=Event(say("Go to the next morning"), world.to_morning), sight=sight)
    debtors = round_.obligations.filter(settled_at=None, amount__lte=0)
    if default := Default.objects.filter(member__in=debtors.values("member")).first():
        news = say(
            "A payment round waits for {member}, which is in default and is no longer debited. Its debt must go "
            "through the layers before any creditor is paid.",
            member=default.member,
        )
        return replace(applying(number, news, default), number=number)

    def pay() -> None:
        world.pay_up()
        world.meet_calls()
        world.wait()

    news = say("The round is open. The house pays its creditors only once every debtor's money is in.")
    event = Event(say("Let the banks pay"), pay)
    return Step(number, news, event=event, sight=page(round_), is_waiting=True)


def _has_moved(proposal: Proposal) -> bool:
    """Trying it takes the books' locks, so that is done only once the clock has moved."""
    if proposal.proposed_at == clock.now():
        return False
    try:
        with approvals.tried(proposal) as effect:
            return effect != proposal.effect
    except Refused:
        return True
