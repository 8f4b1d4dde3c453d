"""A whole default, through the real steps, in a transaction that is rolled back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal

import numpy as np
from django.db import transaction

from clearing.margin import valuing
from clearing.oversight.models import Default, Draw
from clearing.oversight.services import defaults, stress, waterfall
from clearing.risk import options
from clearing.trades import selectors as trades
from core import money
from core.audit import Change
from core.errors import Conflict, Invalid
from core.facts import joined, say
from instruments.models import Segment, Series
from instruments.selectors import market as markets
from members import debts
from members.models import Account, Member


def rehearse(member: Member, *, prices: Mapping[str, Decimal], receiver: Member | None = None) -> list[Draw]:
    with closed_out(member, prices=prices, receiver=receiver) as default:
        return waterfall.apply(default, rehearsing=True)


def prices_under(scenario: stress.Scenario, member: Member) -> dict[str, Decimal]:
    """The house's prices now, moved as the stress test moves a close's. One that cannot be valued is left out."""
    market, prices = markets.latest(trades.open_day()), {}
    for series in {one.series for one in defaults.open_positions(member)}:
        product = market.rules.products[series.product_id]
        move, shift = scenario.shock(product.code, product.underlying, product.family)
        with suppress(*valuing.CANNOT_VALUE):
            if option := valuing.valued(market, series)[1]:
                values, _ = options.value_and_delta([option], np.array([move]), np.array([1 + shift]))
                price = Decimal(f"{values[0, 0]:.6f}")
            else:
                price = moved(series, valuing.quote(market, series), Decimal(repr(move)))
            prices[series.code] = max(money.rounded(price, 6), money.ZERO)
    return prices


def moved(series: Series, quote: Decimal, move: Decimal) -> Decimal:
    """The quote at which its price has moved by that fraction. A swap's quote is a rate, and not its price."""
    base = series.price_of(Decimal(0))
    return (series.price_of(quote) * (1 + move) - base) / (series.price_of(Decimal(1)) - base)


@contextmanager
def closed_out(
    member: Member, *, prices: Mapping[str, Decimal], receiver: Member | None
) -> Iterator[Default]:
    """Inside, only the loss is left to apply. All is undone on leaving."""
    with transaction.atomic():
        yield _close_out(member, prices, receiver)
        transaction.set_rollback(True)


def _close_out(member: Member, prices: Mapping[str, Decimal], receiver: Member | None) -> Default:
    """A series with no entered price goes at its latest. With a receiver, every client that may moves first."""
    change, member = Change.by_system("rehearsal", "Rehearsal"), Member.objects.get(pk=member.pk)
    default = Default.objects.filter(member=member).first() or defaults.declare(member, change=change)
    latest = defaults.latest_prices(member)
    if unheld := prices.keys() - latest.keys():
        raise Invalid(
            say(
                "{member} holds no {unheld}. It holds: {latest}.",
                member=member,
                unheld=joined(", ", sorted(unheld)),
                latest=", ".join(latest) or "nothing",
            )
        )
    if receiver:
        for account in defaults.clients(member).filter(closed=False):
            with _unless_in_arrears():
                defaults.port_account(default, account, receiver, change=change)
        for cleared in member.cleared.all():
            with _unless_in_arrears():
                defaults.port_member(default, cleared, receiver, change=change)
    by_segment: dict[str, dict[str, Decimal]] = {}
    for one in defaults.open_positions(member):
        code = one.series.code
        by_segment.setdefault(one.account.segment, {})[code] = prices.get(code, latest[code])
    for segment, own in by_segment.items():
        defaults.close_out(default, _any_taker(member, segment), own)
    return default


@contextmanager
def _unless_in_arrears() -> Iterator[None]:
    try:
        yield
    except Conflict as refusal:
        if refusal.code != "in_arrears":
            raise


def _any_taker(member: Member, segment: str) -> Account:
    """Who takes the positions does not change who bears the loss."""
    others = Account.objects.filter(
        segment=segment, closed=False, member__clearer=None, member__suspended=False
    )
    for taker in others.order_by("-member__fx_intermediary", "member_id", "code").distinct(
        "member__fx_intermediary", "member_id"
    ):
        if not debts.overdue(taker.member):
            return taker
    raise Invalid(
        say(
            "No other clearing member has an account in the {segment} segment to take on those of {member}.",
            segment=Segment(segment),
            member=member,
        )
    )
