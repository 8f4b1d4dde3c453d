"""One trade, from its collateral to its payment."""

from django.urls import reverse

from clearing.day.models import PositionClose
from clearing.demo import world
from clearing.demo.cast import MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import Event, Place, Step, Story, cop
from clearing.trades.models import Mark, Trade
from clearing.trades.selectors import open_day
from core import clock, money
from core.facts import joined, say

DEPOSIT, CONTRACTS, STEPS = 200 * MILLION, 10, 5


def step(play: Play) -> Step:
    trade = play.trade
    if trade is None or trade.status in (Trade.Status.REJECTED, Trade.Status.ANNULLED):
        return _before_the_trade(play)
    if trade.status == Trade.Status.RECEIVED:
        return steps.waiting(2, say("The house has stored the trade, and is deciding it."), steps.page(trade))
    closed = PositionClose.objects.filter(account=play.account, traded__gt=0).order_by("date").first()
    if closed is None:
        if clock.local(trade.received_at).date() < open_day():
            return steps.cut_short(STEPS, say("The position left the account before the close."))
        news = say(
            "{member} bought {contracts} dollar futures at {price:,}, and the house is now the seller to "
            "the buyer and the buyer to the seller. It requires a margin of {margin}, against {collateral} "
            "of collateral.",
            member=play.code,
            contracts=trade.quantity,
            price=money.rounded(trade.price),
            margin=cop(play.cover.margin),
            collateral=cop(play.cover.position),
        )
        return Step(3, news, event=Event(say("Let the day close"), world.close), sight=steps.page(trade))
    statement = Place(play.login, reverse("statement", args=[closed.date]))
    obligation = play.member.obligations.filter(round__pay_date__gt=closed.date).last()
    if obligation and not obligation.settled_at:
        marked = say(
            "The future closed at {close:,}, and was bought at {price:,}. Each peso of difference is worth "
            "{worth} on this position.",
            close=money.rounded(Mark.objects.get(series=closed.series, date=closed.date).price),
            price=money.rounded(trade.price),
            worth=cop(closed.quantity * closed.series.multiplier),
        )
        result = (
            say(
                "So {member} has gained {amount}, to be paid in the morning.",
                member=play.code,
                amount=cop(closed.amount),
            )
            if closed.amount >= 0
            else say(
                "So {member} has lost {amount}, to be paid in the morning.",
                member=play.code,
                amount=cop(closed.amount),
            )
        )
        return steps.paying(4, joined(" ", [marked, result]), obligation, statement)
    amount = obligation.amount if obligation else money.ZERO
    news = (
        say(
            "The house collected from the debtors, and then paid {member} {amount}.",
            member=play.code,
            amount=cop(amount),
        )
        if amount >= 0
        else say(
            "{member} paid {amount}, and the house then paid the creditors.",
            member=play.code,
            amount=cop(amount),
        )
    )
    lesson = say(
        "Gains and losses are paid in cash every morning, so no debt grows for more than a day. Margin "
        "stays with the house, to cover the next day's loss."
    )
    return Step(STEPS, news, sight=Place(play.login, reverse("payments")), lesson=lesson)


def _before_the_trade(play: Play) -> Step:
    if not (held := play.cover.position):
        news = say(
            "{member} is a new member, and wants to buy dollar futures. Its signer first posts {amount} as "
            "collateral, which the house can use if it ever fails to pay.",
            member=play.code,
            amount=cop(DEPOSIT),
        )
        return steps.deposit(1, news, play, DEPOSIT)
    if not world.is_trading():
        return steps.out_of_hours(2)
    news = say(
        "The bank has confirmed the deposit, and {member} holds {amount}. Members trade on an exchange, "
        "which reports each trade to the house.",
        member=play.code,
        amount=cop(held),
    )
    event = Event(
        say("Let the exchange report a trade"), lambda: world.trade(play, world.dollar_future(), CONTRACTS)
    )
    return Step(
        2,
        joined(" ", [play.trade and play.trade.detail, news]),
        event=event,
        sight=Place(play.login, reverse("collateral")),
    )


STORY = Story(
    say("An ordinary day"),
    say("Post collateral, trade, and follow one gain or loss from the close to the bank."),
    "CEIBA",
    money.ZERO,
    STEPS,
    lambda play: None,
    step,
)
