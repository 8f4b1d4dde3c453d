"""A trade with a zero too many is found after its cash has been paid."""

from django.db.models import Sum
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import PositionClose
from clearing.demo import world
from clearing.demo.cast import MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import OPERATORS, Event, Place, Step, Story, cop
from clearing.mends.models import Mend
from clearing.mends.services import proposals
from clearing.trades.models import Trade
from core import money
from core.facts import joined, say
from core.models import Proposal
from settlement.models import Obligation, PendingFlow

SENT, MEANT, STEPS = 100, 10, 5


def step(play: Play) -> Step:
    trade = play.trade
    assert trade
    if mend := Mend.objects.filter(trade=trade).first():
        return _mended(play, mend)
    if not play.account.positions.exclude(quantity=0).exists():
        return steps.cut_short(STEPS, say("The position has gone, so there is nothing to correct."))
    made = PositionClose.objects.filter(account=play.account).aggregate(total=Sum("amount"))["total"]
    asked = Proposal.objects.filter(kind=proposals.KIND, arguments__terms__trade=trade.reference)
    if made is None and not asked.exists():
        news = say(
            "{member} meant to buy {meant} dollar futures, and the exchange reported {sent}. The house "
            "cannot know that: it accepted the trade, and requires a margin of {margin}.",
            member=play.code,
            meant=MEANT,
            sent=SENT,
            margin=cop(play.cover.margin),
        )
        event = Event(say("Go to the next morning"), world.to_morning)
        return Step(1, news, event=event, sight=steps.page(trade))
    if not world.is_trading():
        return steps.out_of_hours(2)
    why = say("A mend moves members' money on the word of staff, so it takes a second person.")
    return steps.by_two(_correcting(play, trade, cop(made or money.ZERO)), asked, why, OPERATORS)


def _correcting(play: Play, trade: Trade, moved: str) -> Step:
    news = say(
        "{member} has found the mistake in its statement: {sent} contracts have moved {amount}, ten times "
        "too much. An operator corrects the trade to {meant}.",
        member=play.code,
        sent=SENT,
        amount=moved,
        meant=MEANT,
    )
    filled = steps.typed(
        venue=trade.venue.code,
        trade=trade.reference,
        id=f"{play.code}-RIGHT",
        quantity=MEANT,
        reason=say("The exchange typed a zero too many."),
    )
    url = reverse("admin:mends_mend_correction", query=filled)
    task = Place(OPERATORS[0], url, [_("Show what it will move"), _("Propose it")])
    return Step(2, news, task=task, sight=steps.page(trade))


def _mended(play: Play, mend: Mend) -> Step:
    amount = mend.lines.filter(account=play.account).aggregate(total=Sum("amount", default=money.ZERO))[
        "total"
    ]
    held = say(
        "{mend} annulled the wrong trade. {member} now holds {contracts} contracts, with a margin of {margin}.",
        mend=mend,
        member=play.code,
        contracts=sum(play.account.positions.values_list("quantity", flat=True)),
        margin=cop(play.cover.margin),
    )
    due = (
        say("It gets back the {amount} that the wrong trade cost it.", amount=cop(amount))
        if amount > 0
        else say("It gives back the {amount} that the wrong trade made it.", amount=cop(amount))
    )
    news, sight = joined(" ", [held, due if amount else None]), steps.page(mend)
    if PendingFlow.objects.filter(account=play.account, reference=str(mend)).exists():
        return Step(4, news, event=Event(say("Go to the next morning"), world.to_morning), sight=sight)
    unpaid = Obligation.objects.filter(member=play.member, settled_at=None, flows__reference=str(mend))
    if obligation := unpaid.first():
        return steps.paying(4, news, obligation, sight)
    lesson = say(
        "Nothing in the books is rewritten. A mistake is put right by new entries that name it, that two "
        "people agree on, and that each member can read."
    )
    paid = say("That cash went through the morning's payments.") if amount else None
    return Step(STEPS, joined(" ", [news, paid]), sight=Place(play.login, reverse("mends")), lesson=lesson)


STORY = Story(
    say("A wrong trade, mended"),
    say("A trade has a zero too many, and its cash has been paid. Two operators put it right."),
    "GUADUA",
    1500 * MILLION,
    STEPS,
    lambda play: world.trade(play, world.dollar_future(), SENT),
    step,
)
