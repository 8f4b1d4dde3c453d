"""A seller of shares does not deliver them, and the house buys them in."""

from datetime import timedelta
from decimal import Decimal

from django.urls import reverse

from clearing.demo import books, feed, market, world
from clearing.demo.cast import MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import OPERATORS, Event, Place, Step, Story, cop
from core import clock, money
from core.facts import joined, say
from core.models import Proposal
from instruments import listing
from instruments.models import Product, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors.rules import rulebook
from settlement.models import Delivery, Pair, PendingFlow
from settlement.services.delivery import arrears

CONTRACTS, DEARER, STEPS = 10, Decimal("1.02"), 7


def set_up(play: Play) -> None:
    """On its last trading day, and at that day's close, so that the seller owes nothing but shares."""
    if not Product.objects.filter(code=feed.DELIVERED).exists():
        feed.invent_delivered_future(books.change())
    rules = rulebook(clock.today())
    series = listing.resolve(rules, SeriesKey(feed.DELIVERED, str(rules.calendar.add(rules.day, 2))))
    world.trade(play, series, -CONTRACTS, market.level("ISA", rules.day))
    world.refuse(play.member)


def step(play: Play) -> Step:
    assert play.trade
    pairs = Pair.objects.filter(seller__account=play.account).select_related("delivery__series__product")
    pair = pairs.filter(status=Pair.Status.OPEN).first() or pairs.first()
    if pair is None:
        if not play.account.positions.exclude(quantity=0).exists():
            return steps.cut_short(STEPS, say("The position has gone, so there is nothing to deliver."))
        news = say(
            "{member} has sold {contracts} futures on shares of ISA at {price:,}, on their last trading "
            "day. They end with real shares: after the close, the house pairs each seller with a buyer.",
            member=play.code,
            contracts=CONTRACTS,
            price=money.rounded(play.trade.price),
        )
        event = Event(say("Go to the next morning"), world.to_morning)
        return Step(1, news, event=event, sight=steps.page(play.trade))
    if pair.status != Pair.Status.OPEN:
        return _ended(play, pair)
    if pair.delivery.status == Delivery.Status.FAILED:
        return _failed(pair)
    times, sight = arrears.deadlines(pair.delivery), steps.page(pair.delivery)
    if pair.delivery.status != Delivery.Status.PARTIAL:
        news = say(
            "{member} must deliver {shares:,.0f} shares on {day}, and {buyer} must pay {amount}. Both go to "
            "the house, which releases neither without the other.",
            member=play.code,
            shares=pair.quantity,
            day=pair.delivery.series.settlement_date,
            buyer=pair.buyer.account,
            amount=cop(pair.amount),
        )
        moment = max(times.releasing, clock.now()) + timedelta(minutes=4)
        return Step(
            2, news, event=Event(say("Go to the day of delivery"), lambda: world.pass_to(moment)), sight=sight
        )
    news = say(
        "The custodian of {member} has not sent the shares. The house asks for the buyer's {amount} all the "
        "same, keeps it safe, and gives the seller until {deadline:%H:%M}.",
        member=play.code,
        amount=cop(pair.amount),
        deadline=clock.local(times.last),
    )
    moment = max(times.last, clock.now()) + timedelta(minutes=5)
    return Step(
        3, news, event=Event(say("Let the last deadline pass"), lambda: world.pass_to(moment)), sight=sight
    )


def _failed(pair: Pair) -> Step:
    cost = money.rounded(pair.amount * DEARER)
    news = say(
        "The delivery has failed, and the buyer still wants its {shares:,.0f} shares. The house has bought "
        "them in the market for {cost}, and an operator records that.",
        shares=pair.quantity,
        cost=cop(cost),
    )
    url = steps.action(pair, "buy_in", cost=cost, reason=say("The seller did not deliver."))
    return steps.by_two(
        Step(4, news, task=Place(OPERATORS[0], url, steps.previewing()), sight=steps.page(pair.delivery)),
        Proposal.objects.filter(kind__in=["buy-in", "pair-in-cash"], arguments__pair=pair.pk),
        say("The seller bears the cost, so a second operator checks it."),
        OPERATORS,
    )


def _ended(play: Play, pair: Pair) -> Step:
    if pair.bought_for is not None:
        news = say(
            "The buyer has its shares for the agreed {amount}. They cost the house {cost}, and the "
            "difference of {difference} is for the account of {member}.",
            amount=cop(pair.amount),
            cost=cop(pair.bought_for),
            difference=cop(pair.bought_for - pair.amount),
            member=play.code,
        )
    elif pair.status == Pair.Status.CASH:
        news = say(
            "Nobody bought the shares in, so the pair was settled in cash: a difference in price of "
            "{difference}, and a penalty of {penalty} for the buyer.",
            difference=cop(pair.difference),
            penalty=cop(pair.penalty),
        )
    else:
        return steps.cut_short(STEPS, say("{member} delivered the shares after all.", member=play.code))
    sight, session = steps.page(pair.delivery), SessionKind.FAILED_DELIVERY
    obligation = play.member.obligations.filter(round__session=session, settled_at=None).last()
    if obligation or PendingFlow.objects.filter(account__member=play.member, session=session).exists():
        if obligation and obligation.round.opened_at:
            return steps.paying(6, news, obligation, sight)

        def pay() -> None:
            world.pay_up()
            world.to_morning()

        return Step(6, news, event=Event(say("Go to the next morning"), pay), sight=sight)
    lesson = say(
        "The house stands behind a delivery too. The buyer gets its shares or is compensated, and the "
        "seller that failed bears the cost."
    )
    news = joined(" ", [news, say("That cash went through the morning's payments.")])
    return Step(STEPS, news, sight=Place(play.login, reverse("payments")), lesson=lesson)


STORY = Story(
    say("A failed delivery"),
    say("A seller does not deliver its shares. Buy them in, and charge it the difference."),
    "GUAJIRA",
    200 * MILLION,
    STEPS,
    set_up,
    step,
)
