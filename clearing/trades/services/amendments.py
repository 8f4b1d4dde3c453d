"""Managing trades in the administration session: allocation, give-up, transfer, adjustment and the sweep."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import F, Q, Sum
from django.utils.translation import gettext_noop

from clearing.trades import selectors
from clearing.trades.models import Amendment, Leg, Mark, Position, Trade
from clearing.trades.services import acceptance, eligibility, lots, overdue_moves
from clearing.trades.services.booking import Booking, Side
from collateral.services import cover
from core import clock, money
from core.db import locks
from core.errors import Conflict, Forbidden, Invalid, Refused
from core.facts import say
from instruments.models import Series, SessionKind
from instruments.selectors.rules import rulebook
from members import roles
from members import selectors as members
from members.models import Account, Member, Scope
from members.services import events

Kind, Status = Amendment.Kind, Amendment.Status
MOVABLE = (Leg.Kind.TRADE, Leg.Kind.ALLOCATION, Leg.Kind.GIVE_UP, Leg.Kind.SWEEP)


@transaction.atomic
def allocate(*, user: Any, leg: Leg, target: Account, quantity: int | None = None) -> Amendment:
    """Move a trade, or part of it, out of the daily or residual account."""
    day = _begin(user, leg.account.member, target.member)
    if (
        leg.account.kind not in (Account.Kind.DAILY, Account.Kind.RESIDUAL)
        or target.member_id != leg.account.member_id
    ):
        raise Invalid(
            "A trade is allocated from the daily or residual account to another of the same member.",
            code="wrong_account",
        )
    quantity = _how_many(leg, quantity, day)
    _check_target(leg.account, target, is_position=False)
    return _execute(_of_leg(Kind.ALLOCATION, day, leg, quantity, target.member, user), target)


@transaction.atomic
def give_up(*, user: Any, leg: Leg, receiver: Member, quantity: int | None = None) -> Amendment:
    """Offer a trade to another member. Nothing moves until that one consents."""
    day = _begin(user, leg.account.member)
    if receiver == leg.account.member:
        raise Invalid("A trade is given up to another member.", field="receiver")
    quantity = _how_many(leg, quantity, day)
    return _save(_of_leg(Kind.GIVE_UP, day, leg, quantity, receiver, user), Status.WAITING)


@transaction.atomic
def consent(amendment: Amendment, *, user: Any, target: Account) -> Amendment:
    day = _begin(user, amendment.source.member, amendment.receiver)
    if (
        target.member_id != amendment.receiver_id
        or not members.members(user).filter(pk=target.member_id).exists()
    ):
        raise Forbidden("Only the receiver consents, into an account of its own.")
    if _waiting(amendment).date != day:
        return _save(amendment, Status.LAPSED)
    assert amendment.leg
    _check_source(amendment.source, amendment.series, amendment.leg.date, day)
    if _left(amendment.leg, offers=[]) < abs(amendment.quantity):
        amendment.reason = "not_held"
        return _save(amendment, Status.REFUSED)
    return _execute(amendment, target)


@transaction.atomic
def turn_down(amendment: Amendment, *, user: Any) -> Amendment:
    """The receiver declines it, or the giver cancels it."""
    roles.require(user, Scope.TRADES)
    cover.lock([amendment.source.member.clearing_member_id])
    is_giver = members.members(user).filter(pk=amendment.source.member_id).exists()
    return _save(_waiting(amendment), Status.CANCELLED if is_giver else Status.DECLINED)


@transaction.atomic
def move_position(
    *, user: Any, kind: str, source: Account, target: Account, series: Series, quantity: int
) -> Amendment:
    """A transfer moves open contracts. An adjustment closes them against opposite ones of the same member."""
    day = _begin(user, source.member, target.member)
    held = {
        one.account_id: one for one in Position.objects.filter(account__in=[source, target], series=series)
    }
    own, other = (held.get(account.pk, Position()) for account in (source, target))
    if not 0 < quantity <= abs(own.quantity):
        raise _not_held(source, series, own.quantity)
    signed = quantity if own.quantity > 0 else -quantity
    if kind == Kind.ADJUSTMENT and (
        source.member_id != target.member_id or signed * other.quantity > -(quantity**2)
    ):
        raise Refused(
            "An adjustment needs as many opposite contracts in another account of the same member.",
            code="not_held",
        )
    _check_source(source, series, day, day)
    _check_target(source, target, is_position=True)
    step = lots.Step(day, kind, source.pk, -signed, taker=target.pk)
    moving = lots.until_now(series, [source.pk, target.pk]).transfer(step)
    if sum(lot.size for lot in moving) != quantity:
        raise _not_held(source, series, own.quantity)
    asked = Amendment(
        kind=kind, date=day, series=series, quantity=signed, source=source, receiver=target.member
    )
    asked.from_earlier_day, asked.requested_by = sum(lot.size for lot in moving if lot.is_carried), user
    return _execute(asked, target, moving)


def _not_held(source: Account, series: Series, held: int) -> Refused:
    text = say("{source} holds {quantity:,} of {series}.", source=source, quantity=held, series=series)
    return Refused(text, code="not_held", field="quantity")


def end_session(day: date) -> None:
    """Give-ups that still wait lapse, and what is left in each daily account goes to the residual one."""
    locks.acquire([locks.DAY])
    for waiting in Amendment.objects.filter(status=Status.WAITING):
        _save(waiting, Status.LAPSED)
    acceptance.decide_waiting()
    unmoved = (
        Leg.objects.filter(date=day, account__kind=Account.Kind.DAILY, origin=None, kind__in=MOVABLE)
        .exclude(Q(account__member__defaulted=True) | Q(account__member__clearer__defaulted=True))
        .alias(moved=Sum("amendments__quantity", filter=Q(amendments__status=Status.DONE), default=0))
        .exclude(moved=F("quantity"))
    )
    legs = list(
        unmoved.prefetch_related("account__member__clearer", "series__product", "trade").order_by("pk")
    )
    if not legs:
        return
    open_residual = Account.objects.filter(kind=Account.Kind.RESIDUAL, closed=False).order_by("-code")
    residual = {(account.member_id, account.segment): account for account in open_residual}
    legs = [leg for leg in legs if (leg.account.member_id, leg.account.segment) in residual]
    holders = defaultdict(set)
    for leg in legs:
        holders[leg.series].add(leg.account_id)
    runs = {series: lots.until_now(series, accounts) for series, accounts in holders.items()}
    booking = Booking(day, {*residual.values(), *(leg.account for leg in legs)})
    for leg in legs:
        if left := runs[leg.series].claim(leg.pk, abs(leg.quantity)):
            sweep = _of_leg(Kind.SWEEP, day, leg, left, leg.account.member, None)
            sweep.target = residual[leg.account.member_id, leg.account.segment]
            # The house cannot refuse its own sweep: any shortfall is called at the close.
            booking.book(_sides(sweep, sweep.target), checked=False)
            _save(sweep, Status.DONE)
    booking.save()


def sweep_stragglers(day: date) -> None:
    """Since the session ended, a trade that was set aside may have been accepted, or its hours may have changed."""
    end_session(day)


def withdraw_for(member: Member) -> None:
    """The give-ups from or to a clearing member's structure. The caller holds the day."""
    concerned = members.in_structure(member.pk, "source__member") | members.in_structure(
        member.pk, "receiver"
    )
    for waiting in Amendment.objects.filter(concerned, status=Status.WAITING):
        _save(waiting, Status.CANCELLED)


def withdraw_offers(trade: Trade) -> None:
    """The give-ups of a trade that is annulled. The caller holds the day."""
    for waiting in Amendment.objects.filter(status=Status.WAITING, leg__trade=trade):
        _save(waiting, Status.CANCELLED)


def movable(leg: Leg) -> int:
    """How many of a leg's contracts are still in its account, and have not been offered."""
    if selectors.has_ended(leg.series, traded_on=leg.date, day=selectors.open_day()):
        return 0
    offers = Amendment.objects.filter(status=Status.WAITING, source=leg.account_id, series=leg.series_id)
    return _left(leg, offers.order_by("pk").values_list("leg", "quantity"))


def _left(leg: Leg, offers: Iterable[tuple[int, int]]) -> int:
    if leg.kind not in MOVABLE or leg.origin_id or leg.account_id in selectors.successors():
        return 0
    run = lots.until_now(leg.series, [leg.account_id])
    for offered, quantity in offers:
        run.claim(offered, abs(quantity))
    return run.left(leg.pk)


def _begin(user: Any, *parties: Member) -> date:
    roles.require(user, Scope.TRADES)
    cover.lock(member.clearing_member_id for member in parties)
    day = selectors.open_day()
    hours = rulebook(day).hours(SessionKind.ADMINISTRATION)
    if not hours.opens_on(day) <= clock.now() < hours.closes_on(day):
        raise Refused(
            say(
                "Trades are managed from {opens:%H:%M} to {closes:%H:%M} on a business day.",
                opens=hours.opens,
                closes=hours.closes,
            ),
            code="outside_hours",
        )
    return day


def _check_source(source: Account, series: Series, traded_on: date, day: date) -> None:
    if selectors.has_ended(series, traded_on=traded_on, day=day):
        raise Refused(say("{series} has ended.", series=series), code="series_not_listed")
    if Member.objects.filter(Q(defaulted=True) | Q(clearer__defaulted=True), pk=source.member_id).exists():
        raise Refused("Only the house moves the positions of a member in default.", code="member_suspended")


def _check_target(source: Account, target: Account, *, is_position: bool) -> None:
    if target == source or (target.kind == Account.Kind.DAILY and is_position):
        raise Invalid(
            "Name another account, and for a position not the daily one.",
            code="wrong_account",
            field="target",
        )


def _how_many(leg: Leg, asked: int | None, day: date) -> int:
    _check_source(leg.account, leg.series, leg.date, day)
    left = movable(leg)
    quantity = left if asked is None else asked
    if not 0 < quantity <= left:
        raise Refused(
            say("{left:,} contracts of this trade are left to move.", left=left),
            code="not_held",
            field="quantity",
        )
    return quantity


def _of_leg(kind: str, day: date, leg: Leg, quantity: int, receiver: Member, user: Any) -> Amendment:
    traded_on = clock.local(leg.trade.received_at).date() if leg.trade else leg.date
    return Amendment(
        kind=kind,
        date=day,
        leg=leg,
        series=leg.series,
        quantity=quantity if leg.quantity > 0 else -quantity,
        source=leg.account,
        receiver=receiver,
        from_earlier_day=quantity if traded_on < day else 0,
        requested_by=user,
    )


def _waiting(amendment: Amendment) -> Amendment:
    amendment.refresh_from_db()
    if amendment.status != Status.WAITING:
        raise Conflict(
            say("{amendment} is {status}.", amendment=amendment, status=amendment.status), code="too_late"
        )
    return amendment


def _execute(amendment: Amendment, target: Account, moving: Iterable[lots.Lot] = ()) -> Amendment:
    source, series = amendment.source, amendment.series
    amendment.target = target
    try:
        eligibility.check_account(target, series.product, source.segment)
        booking = Booking(amendment.date, [source, target])
        sides = _sides(amendment, target, moving)
        overdue_moves.check(booking.exposure.market, amendment, target, sides)
        booking.book(sides)
    except Refused as refusal:
        amendment.reason = refusal.code  # and no more: the figures behind it may be the other member's
        return _save(amendment, Status.REFUSED)
    booking.save()
    return _save(amendment, Status.DONE)


def _sides(amendment: Amendment, target: Account, moving: Iterable[lots.Lot] = ()) -> list[Side]:
    """Of its leg, or else of these lots."""
    leg, sign, sides = amendment.leg, 1 if amendment.quantity > 0 else -1, []
    trade_id, origin_id = (leg.trade_id, leg.pk) if leg else (None, None)
    priced = [(sign * lot.size, lot.price) for lot in moving]
    for quantity, price in [(amendment.quantity, _price(leg, amendment.date))] if leg else priced:
        sides += [
            Side(amendment.source, amendment.series, -quantity, price, amendment.kind, trade_id, origin_id),
            Side(target, amendment.series, quantity, price, amendment.kind, trade_id),
        ]
    return sides


def _price(leg: Leg, day: date) -> Decimal:
    """The day's trades move at their own price. Anything older moves without the cash that it has settled."""
    if leg.series.start or leg.date == day:
        return leg.price
    if leg.series.right:
        return money.ZERO
    mark = Mark.objects.filter(series=leg.series, date=selectors.closed_through()).first()
    return mark.price if mark else leg.price  # a series in which everyone was flat has none


def _save(amendment: Amendment, status: Amendment.Status) -> Amendment:
    amendment.status = status
    amendment.save()
    events.tell(
        {amendment.source.member, amendment.receiver},
        f"{amendment.kind}.{status}",
        WORDINGS[status],
        subject=f"amendment:{amendment.pk}",
        number=amendment.pk,
        quantity=amendment.quantity,
        series=amendment.series,
        giver=amendment.source.member,
        reason=amendment.reason,
        detail=amendment.detail,
    )
    return amendment


WORDINGS = {
    Status.WAITING: gettext_noop("Change {number}: {giver} offers to give up {quantity} of {series}."),
    Status.DONE: gettext_noop("Change {number} has moved {quantity} of {series}."),
    Status.REFUSED: gettext_noop("Change {number} is refused: {detail}"),
    Status.DECLINED: gettext_noop("Change {number} is declined."),
    Status.CANCELLED: gettext_noop("Change {number} is cancelled."),
    Status.LAPSED: gettext_noop("Change {number} lapsed with the session."),
}
