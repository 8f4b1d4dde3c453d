"""A member takes a large position on its intraday limit, never pays, and its loss reaches the last layer."""

from datetime import time
from decimal import Decimal

from django.db import transaction
from django.db.models import Sum
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.demo import books, cast, world
from clearing.demo.cast import GUARANTEE, MILLION, Play
from clearing.demo.stories import steps
from clearing.demo.stories.steps import RISK_OFFICERS, Event, Place, Step, Story, cop
from clearing.oversight.models import Default, Draw, Measure
from clearing.oversight.services import defaults, waterfall
from collateral import selectors as collateral
from collateral.models import Purpose
from core import clock, ledger, money
from core.errors import Refused
from core.facts import joined, lowered, say
from core.models import Book, Proposal
from instruments.models import Figure, Segment
from members.models import Account
from settlement.models import Concept, LateEvent, Obligation
from settlement.services import owing

MEMBER, CONTRACTS, STEPS = "TAYRONA", 500, 11
MARGIN, TRANCHE, ON_THE_OTHERS = 1000 * MILLION, 100 * MILLION, 200 * MILLION
LOSS = MARGIN + 2 * GUARANTEE + TRANCHE + ON_THE_OTHERS  # which the only bid for the position leaves
RISK = RISK_OFFICERS[0]


def set_up(play: Play) -> None:
    _put_up(TRANCHE)
    world.trade(play, world.dollar_future(), CONTRACTS)
    world.refuse(play.member)


def step(play: Play) -> Step:
    if default := Default.objects.filter(member=play.member).first():
        return _in_default(play, default)
    debts = play.member.obligations.filter(amount__lt=0).select_related("round")
    if debt := debts.filter(settled_at=None).last():
        if late := LateEvent.objects.filter(subject=debt.subject).first():
            return _late(play, debt, late)
    elif debts.exists() or not play.account.positions.exclude(quantity=0).exists():
        return steps.cut_short(
            STEPS, say("{member} owes nothing now, so there is no default.", member=play.code)
        )
    news = say(
        "{member} has bought {contracts} dollar futures, whose margin is {margin}, with only {collateral} "
        "of collateral. Its intraday limit allows that until the close, which asks for the rest by the "
        "morning.",
        member=play.code,
        contracts=CONTRACTS,
        margin=cop(play.cover.margin),
        collateral=cop(play.cover.position),
    )
    event = Event(say("Go to the next morning"), world.to_morning)
    return Step(1, news, event=event, sight=steps.page(play.member, RISK))


def half_handled() -> Play | None:
    return next((play for play in cast.plays(MEMBER) if play.member.defaulted and _is_open(play)), None)


def _late(play: Play, debt: Obligation, late: LateEvent) -> Step:
    assert debt.round.last_at
    last_at, sight = clock.local(debt.round.last_at), steps.page(debt.round, RISK)
    asked = Proposal.objects.filter(kind="default", arguments__member=play.member.pk)
    reason = say("It has not paid its daily settlement.")
    if late.default_notice_at or asked.filter(status=Proposal.Status.WAITING).exists():
        news = say(
            "The last deadline, {deadline:%H:%M}, has passed, and {member} has a notice of default for "
            "{amount}. Only people can declare the default itself.",
            deadline=last_at,
            member=play.code,
            amount=cop(debt.amount),
        )
        url = reverse("admin:oversight_default_declare", query=steps.typed(member=play.code, reason=reason))
        proposing = Step(4, news, task=Place(RISK, url, [_("Declare a default")]), sight=sight)
        why = say("A default cannot be undone, so it takes a second risk officer.")
        return steps.by_two(proposing, asked, why, RISK_OFFICERS)
    if not play.member.measures.exists():
        news = say(
            "The bank of {member} refused to pay {amount}, and no creditor is paid until it does. A risk "
            "officer suspends it, so that its risk cannot grow.",
            member=play.code,
            amount=cop(debt.amount),
        )
        filled = steps.typed(member=play.member.pk, kinds=Measure.Kind.SUSPEND.value, reason=reason)
        url = reverse("admin:oversight_measure_order", query=filled)
        return Step(2, news, task=Place(RISK, url, [_("Order measures")]), sight=sight)
    news = say(
        "Measures are in force against {member}. It is late, and not yet in default: the house keeps asking "
        "its bank until {deadline:%H:%M}.",
        member=play.code,
        deadline=last_at,
    )
    event = Event(
        say("Let the last deadline pass"), lambda: world.pass_to(max(last_at, clock.now() + world.A_WHILE))
    )
    return Step(3, news, event=event, sight=sight)


def _in_default(play: Play, default: Default) -> Step:
    if defaults.open_positions(play.member).exists():
        return _closing_out(play, default)
    sight = steps.page(default, RISK)
    if _is_open(play):
        if lacking := _beyond_every_layer(default):
            news = say(
                "The loss passes every layer by {amount}, so the house refuses to apply it until someone "
                "puts up more.",
                amount=cop(lacking),
            )
            event = Event(say("Let the house's owners put it up"), lambda: _put_up(lacking, more=True))
            return Step(8, news, event=event, sight=sight)
        news = say(
            "The position is closed, so the loss can grow no more. The house now meets what {member} owes "
            "from the layers, in their order, beginning with its own {collateral} of margin.",
            member=play.code,
            collateral=cop(play.cover.position),
        )
        return steps.applying(8, news, default)
    borne = dict(default.draws.order_by().values_list("layer").annotate(Sum("amount")))
    layers = [
        joined(", ", [lowered(layer.label), cop(borne[layer])]) for layer in Draw.Layer if borne.get(layer)
    ]
    news = say(
        "The loss of {total} was borne in this order: {layers}.",
        total=cop(sum(borne.values(), money.ZERO)),
        layers=joined("; ", layers) or "—",
    )
    if short := _short_in_the_fund(default):
        told = say("The other members must now restore the fund, or the next close will call for it.")
        event = Event(say("Let the members restore the fund"), lambda: _restore(short))
        return Step(10, joined(" ", [news, told]), event=event, sight=sight)
    rounds = play.member.obligations.values("round")
    if creditor := Obligation.objects.filter(round__in=rounds, settled_at=None).last():
        return steps.paying(10, news, creditor, sight)
    lesson = say(
        "Every creditor was paid in full. The defaulter's own money goes first, then the house's, and only "
        "then the other members', which is why they care how the house sets margin."
    )
    return Step(STEPS, news, sight=sight, lesson=lesson)


def _closing_out(play: Play, default: Default) -> Step:
    assert play.trade
    series = play.trade.legs.select_related("series")[0].series
    bid = money.rounded(play.trade.price - LOSS / (CONTRACTS * series.multiplier))
    prices = defaults.latest_prices(play.member) | {series.code: bid}
    held = {
        f"price {one.series.code}": prices[one.series.code] for one in defaults.open_positions(play.member)
    }
    taker = world.other_side()
    news = say(
        "{member} is in default, and the house carries its {contracts} futures, bought at {price:,}. The "
        "only bid for so many is {bid:,}, from {taker}: a loss of {loss}.",
        member=play.code,
        contracts=CONTRACTS,
        price=money.rounded(play.trade.price),
        bid=bid,
        taker=taker.member,
        loss=cop(LOSS),
    )
    url = steps.action(default, "close_out", taker=taker, reason=say("It is the only bid."), **held)
    return steps.by_two(
        Step(6, news, task=Place(RISK, url, steps.previewing()), sight=steps.page(default, RISK)),
        Proposal.objects.filter(kind="close-out", arguments__default=default.pk),
        say("The price decides how much others lose, so a second risk officer checks it."),
        RISK_OFFICERS,
    )


def _is_open(play: Play) -> bool:
    pending = owing.pending(play.member).exclude(concept=Concept.FEE)  # which stays a claim on it
    left = (defaults.open_positions(play.member), waterfall.unsettled(play.member), pending)
    return any(rows.exists() for rows in left)


@transaction.atomic
def _beyond_every_layer(default: Default) -> Decimal:
    try:
        draws = waterfall.apply(default, rehearsing=True)
    except Refused:
        draws = []  # the action's own page gives the reason
    transaction.set_rollback(True)
    return sum((one.amount for one in draws if one.layer == Draw.Layer.UNFUNDED), money.ZERO)


def _put_up(amount: Decimal, *, more: bool = False) -> None:
    """Leave this much in the house's tranche, or this much more."""
    name, today = f"house-tranche-{Segment.DERIVATIVES}", clock.today()
    rows = Figure.objects.filter(name=name, effective_from__lte=today).order_by("effective_from")
    last = rows.last()
    assert last
    value = (last.value if more else ledger.balance(Book.TRANCHE, Segment.DERIVATIVES)) + amount
    row = (
        last
        if last.effective_from == today
        else Figure(name=name, effective_from=today, meaning=last.meaning)
    )
    row.value, row.article = value, "operator (invented)"
    books.change().save(row)


def _short_in_the_fund(default: Default) -> dict[Account, Decimal]:
    """Those that bore a part of this loss, and have not posted to the fund since."""
    short = {}
    for draw in default.draws.filter(layer=Draw.Layer.SURVIVORS, amount__gt=0).select_related(
        "account__member"
    ):
        assert draw.account
        member, terms = draw.account.member, (draw.segment, Purpose.DEFAULT_FUND)
        required = collateral.guarantee_required(member, *terms, clock.today()) or money.ZERO
        lacking = required - collateral.guarantee(member, *terms)
        since = draw.account.requests.filter(purpose=Purpose.DEFAULT_FUND, received_at__gt=draw.at)
        if lacking > 0 and not (member.defaulted or since.exists()):
            short[draw.account] = lacking
    return short


def _restore(short: dict[Account, Decimal]) -> None:
    if clock.now().time() >= time(18) or clock.now().time() < time(8):
        world.to_morning()
    else:
        world.wait()
    for account, amount in short.items():
        world.deposit(account, amount, Purpose.DEFAULT_FUND)


STORY = Story(
    say("A late payer who defaults"),
    say("A member's bank refuses to pay. Declare its default, and follow the loss to the last layer."),
    MEMBER,
    MARGIN,
    STEPS,
    set_up,
    step,
)
