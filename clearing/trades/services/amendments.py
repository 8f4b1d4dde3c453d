"""Managing trades in the administration session: allocation, give-up, transfer, adjustment and the sweep."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, cast

from django.db import transaction
from django.db.models import Q, Sum
from django.utils.translation import gettext_noop

from clearing.trades import selectors
from clearing.trades.models import Amendment, Leg, Mark, Position, Trade
from clearing.trades.services import acceptance, eligibility
from clearing.trades.services.booking import Booking, Side
from collateral.services import cover
from core import clock, locks, money
from core.errors import Conflict, Forbidden, Invalid, Refused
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
    return _execute(_of_leg(Kind.ALLOCATION, day, leg, quantity, target.member, user), target)


@transaction.atomic
def give_up(*, user: Any, leg: Leg, receiver: Member, quantity: int | None = None) -> Amendment:
    """Offer a trade to another member. Nothing moves until that one consents."""
    day = _begin(user, leg.account.member)
    if receiver == leg.account.member:
        raise Invalid("A trade is given up to another member.", field="receiver")
    return _save(_of_leg(Kind.GIVE_UP, day, leg, quantity, receiver, user), Status.WAITING)


@transaction.atomic
def consent(amendment: Amendment, *, user: Any, target: Account) -> Amendment:
    _begin(user, amendment.source.member, amendment.receiver)
    if (
        target.member_id != amendment.receiver_id
        or not members.members(user).filter(pk=target.member_id).exists()
    ):
        raise Forbidden("Only the receiver consents, into an account of its own.")
    return _execute(_waiting(amendment), target)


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
        raise Refused(f"{source} holds {own.quantity:,} of {series}.", code="not_held", field="quantity")
    signed = quantity if own.quantity > 0 else -quantity
    if kind == Kind.ADJUSTMENT and (
        source.member_id != target.member_id or signed * other.quantity > -(quantity**2)
    ):
        raise Refused(
            "An adjustment needs as many opposite contracts in another account of the same member.",
            code="not_held",
        )
    carried = own.quantity - (own.day_quantity if own.traded_on == day else 0)
    earlier = min(quantity, abs(carried)) if carried * signed > 0 else 0
    asked = Amendment(
        kind=kind, date=day, series=series, quantity=signed, source=source, receiver=target.member
    )
    asked.from_earlier_day, asked.requested_by = earlier, user
    return _execute(asked, target)


def end_session(day: date) -> None:
    """Give-ups that still wait lapse, and what is left in each daily account goes to the residual one."""
    locks.acquire([locks.DAY])
    for waiting in Amendment.objects.filter(status=Status.WAITING):
        _save(waiting, Status.LAPSED)
    acceptance.decide_waiting()
    legs = list(
        Leg.objects.filter(date=day, account__kind=Account.Kind.DAILY, origin=None, kind__in=MOVABLE)
        .exclude(Q(account__member__defaulted=True) | Q(account__member__clearer__defaulted=True))
        .order_by("pk")
    )
    if not legs:
        return
    open_residual = Account.objects.filter(kind=Account.Kind.RESIDUAL, closed=False).order_by("-code")
    residual = {(account.member_id, account.segment): account for account in open_residual}
    booking = Booking(day, {*residual.values(), *(leg.account for leg in legs)})
    room: Counter[tuple[int, int, bool]] = Counter()
    for leg in legs:
        room[leg.account_id, leg.series_id, leg.quantity > 0] += movable(leg)
    for moved in Amendment.objects.filter(date=day, leg=None, status=Status.DONE):
        room[moved.source_id, moved.series_id, moved.quantity > 0] -= abs(moved.quantity)
    # What is left of an annulled trade's legs in an account is what such a move took, and is no other trade's.
    annulled = Leg.objects.filter(
        date=day,
        account__kind=Account.Kind.DAILY,
        trade__status=Trade.Status.ANNULLED,
        trade__received_at__date=day,
    )
    for account, series, _, left in (
        annulled.order_by().values_list("account", "series", "trade").annotate(Sum("quantity"))
    ):
        room[account, series, left > 0] += abs(left)
    for leg in legs:
        # Contracts that left the account by a transfer or an adjustment are not there to sweep.
        left = min(movable(leg), max(room[leg.account_id, leg.series_id, leg.quantity > 0], 0))
        if (target := residual.get((leg.account.member_id, leg.account.segment))) and left:
            room[leg.account_id, leg.series_id, leg.quantity > 0] -= left
            sweep = _of_leg(Kind.SWEEP, day, leg, left, target.member, None)
            # The house cannot refuse its own sweep: any shortfall is called at the close.
            booking.book(_sides(sweep, target), checked=False)
            sweep.target = target
            _save(sweep, Status.DONE)
    booking.save()


def sweep_stragglers(day: date) -> None:
    """A trade that was set aside may have been accepted since the session ended."""
    locks.acquire([locks.DAY])
    acceptance.decide_waiting()
    ended = rulebook(day).hours(SessionKind.ADMINISTRATION).closes_on(day)
    if Leg.objects.filter(date=day, account__kind=Account.Kind.DAILY, trade__decided_at__gt=ended).exists():
        end_session(day)


def withdraw_offers(trade: Trade) -> None:
    """The give-ups of a trade that is annulled. The caller holds the day."""
    for waiting in Amendment.objects.filter(status=Status.WAITING, leg__trade=trade):
        _save(waiting, Status.CANCELLED)


def movable(leg: Leg) -> int:
    """How many of a leg's contracts have not been moved on, or offered."""
    if leg.kind not in MOVABLE or leg.origin_id or Trade.objects.filter(legs=leg, status="annulled").exists():
        return 0
    moved = leg.amendments.filter(status__in=[Status.WAITING, Status.DONE]).aggregate(
        total=Sum("quantity", default=0)
    )
    return abs(leg.quantity - moved["total"])


def _begin(user: Any, *parties: Member) -> date:
    roles.require(user, Scope.TRADES)
    cover.lock(member.clearing_member_id for member in parties)
    day = selectors.open_day()
    hours = rulebook(day).hours(SessionKind.ADMINISTRATION)
    if not hours.opens_on(day) <= clock.now() < hours.closes_on(day):
        raise Refused(
            f"Trades are managed from {hours.opens:%H:%M} to {hours.closes:%H:%M} on a business day.",
            code="outside_hours",
        )
    return day


def _of_leg(kind: str, day: date, leg: Leg, quantity: int | None, receiver: Member, user: Any) -> Amendment:
    left = movable(leg)
    quantity = left if quantity is None else quantity
    if not 0 < quantity <= left:
        raise Refused(
            f"{left:,} contracts of this trade are left to move.", code="not_held", field="quantity"
        )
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
        raise Conflict(f"{amendment} is {amendment.status}.", code="too_late")
    return amendment


def _execute(amendment: Amendment, target: Account) -> Amendment:
    source, series = amendment.source, amendment.series
    if target == source or (target.kind == Account.Kind.DAILY and amendment.leg is None):
        raise Invalid(
            "Name another account, and for a position not the daily one.",
            code="wrong_account",
            field="target",
        )
    if series.final_day < amendment.date or (
        series.product.family == "shares" and not series.positions.exists()
    ):
        raise Refused(f"{series} has ended.", code="series_not_listed")
    if source.member.clearing_member.defaulted:
        raise Refused("Only the house moves the positions of a member in default.", code="member_suspended")
    amendment.target = target
    try:
        eligibility.check_account(target, series.product, source.segment)
        booking = Booking(amendment.date, [source, target])
        booking.book(_sides(amendment, target))
    except Refused as refusal:
        amendment.reason = refusal.code  # and no more: the figures behind it may be the other member's
        return _save(amendment, Status.REFUSED)
    booking.save()
    return _save(amendment, Status.DONE)


def _sides(amendment: Amendment, target: Account) -> list[Side]:
    leg, sides = amendment.leg, []
    trade_id, origin_id = (leg.trade_id, leg.pk) if leg else (None, None)
    for quantity, price in _lots(amendment):
        sides += [
            Side(amendment.source, amendment.series, -quantity, price, amendment.kind, trade_id, origin_id),
            Side(target, amendment.series, quantity, price, amendment.kind, trade_id),
        ]
    return sides


def _lots(amendment: Amendment) -> Iterator[tuple[int, Decimal]]:
    """The day's trades move at the account's own price. Anything older moves without the cash that it has settled."""
    series, leg, quantity = amendment.series, amendment.leg, amendment.quantity
    if leg and (series.start or leg.date == amendment.date):
        yield quantity, leg.price
        return
    if series.start:
        held = Position.objects.get(account=amendment.source, series=series)
        yield quantity, money.rounded(held.cost / held.quantity, 8)
        return
    sign = 1 if quantity > 0 else -1
    if older := sign * amendment.from_earlier_day:
        mark = Mark.objects.filter(series=series, date=selectors.closed_through()).first()
        # A series in which everyone was flat has no mark, and then only a trade can be older.
        yield older, money.ZERO if series.right else mark.price if mark else cast(Leg, leg).price
    if quantity != older:
        legs = amendment.source.legs.filter(series=series)
        size, cost = selectors.sums(selectors.days_trading(legs, amendment.date, sign))
        yield quantity - older, money.rounded(cost / size, 8)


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
