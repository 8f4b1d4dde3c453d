"""Annulling a trade, and replacing it with one on other terms."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q

from clearing.margin.gains import gain
from clearing.mends import selectors
from clearing.mends.models import Mend, MendLine
from clearing.mends.services import recording, tracing
from clearing.trades import selectors as trades
from clearing.trades.models import CorporateEvent, Leg, Mark, Position, Trade
from clearing.trades.services import acceptance, amendments, booking, exposure, intake, undoing
from clearing.trades.services.booking import Side
from collateral import selectors as collateral
from collateral.services import calls, cover
from core import money
from core.audit import Change
from core.db import locks
from core.errors import Conflict, Refused
from core.facts import say
from instruments.models import Product, ProvisionalPrice, Series
from instruments.selectors import market as markets
from instruments.selectors.rules import calendar
from members.models import Account
from settlement.models import Delivery

Status = Trade.Status


@transaction.atomic
def by_venue(trade: Trade, *, change: Change, replacement: Trade | None = None) -> Mend:
    """Until the close of the trade's day. Asked again, it gives the first answer."""
    _take(trade)
    if done := Mend.objects.filter(trade=trade).first():
        first = done.replacement
        if first == replacement is None or (
            first
            and replacement
            and first.reference == replacement.reference
            and not intake.difference(first, replacement)
        ):
            return done
    elif trade.legs.filter(date__lte=trades.closed_through()).exists():
        raise Conflict(
            say("The day of {trade} has closed. Only the house's staff can now annul it.", trade=trade),
            code="too_late",
        )
    mend = annul(trade, change=change, replacement=replacement)
    if mend.lines.filter(Q(member__defaulted=True) | Q(member__clearer__defaulted=True)).exists():
        raise Conflict(
            "Only the house's staff can annul a trade of a member in default.", code="member_in_default"
        )
    return mend


@transaction.atomic
def annul(trade: Trade, *, change: Change, replacement: Trade | None = None, **named: Any) -> Mend:
    """No risk check refuses the annulment. A replacement passes the usual ones, or neither happens."""
    _take(trade)
    if trade.status in (Status.REJECTED, Status.ANNULLED):
        raise Conflict(
            say("{trade} is already {status}.", trade=trade, status=trade.status), code="not_accepted"
        )
    if replacement and intake.submit(venue=trade.venue, drafts=[replacement])[0] is not replacement:
        raise Conflict(
            say("The new trade needs an id of its own, and {replacement} is taken.", replacement=replacement),
            code="id_conflict",
            field="id",
        )
    kind = Mend.Kind.CORRECTION if replacement else Mend.Kind.ANNULMENT
    mend = recording.begin(kind, trade, change, trade=trade, replacement=replacement, **named)
    shares = tracing.shares(trade) if trade.status == Status.ACCEPTED else {}
    before = {pk: one.required for pk, one in collateral.covers(account.pk for account in shares).items()}
    Trade.objects.filter(pk=trade.pk).update(status=Status.ANNULLED)
    trade.status, lines = Status.ANNULLED, []
    if first := trade.legs.select_related("series__product").order_by("pk").first():
        lines = recording.pay(mend, _undo(trade, first, shares))
        amendments.withdraw_offers(trade)
        valued = exposure.refresh({*before, *_renew_provisional(first.series)}, calling=False)
        _restore_margins([account for account in shares if account.pk not in valued], first.date)
    if replacement:
        lines += _accept(replacement)
    if first:
        _call(first.series, list(shares), before)
    return recording.finish(mend, lines)


def obstacle(trade: Trade) -> str:
    """Why an accepted trade can no longer be annulled, if it cannot. Tracing is slow, so it needs a cause."""
    first = trade.legs.select_related("series__product").earliest("pk")
    closed_out = first.series.legs.filter(kind=Leg.Kind.CLOSE_OUT, date__gte=first.date)
    is_traced = closed_out.exists() or trade.legs.filter(account__closed=True).exists()
    try:
        shares = tracing.shares(trade) if is_traced else {}
        _check_standing(first, shares, has_ended=first.series.final_day <= trades.closed_through())
    except Refused as refusal:
        return refusal.message
    return ""


def _take(trade: Trade) -> None:
    locks.acquire([locks.DAY])
    acceptance.decide_waiting()
    trade.refresh_from_db()


def _undo(trade: Trade, first: Leg, shares: dict[Account, tracing.Share]) -> list[MendLine]:
    """Opposite legs at the trade's own price, and each account's cash from it so far, paid back."""
    series, day = first.series, trades.open_day()
    has_ended = series.final_day <= trades.closed_through()
    _check_standing(first, shares, has_ended=has_ended)
    # The price up to which its cash has been settled, if any has.
    settled: Decimal | None = None
    if has_ended:
        settled = selectors.final_price(series)
    elif first.date < day and not series.start:
        settled = money.ZERO if series.right else _last_mark(series, trade)
    kind = Leg.Kind.ANNULMENT if settled is None else Leg.Kind.REVERSAL
    held = [(account, share.quantity) for account, share in shares.items() if share.quantity]
    if has_ended:  # its contracts are gone, so their expiry is undone with them
        Leg.objects.bulk_create(
            Leg(date=day, account=account, series=series, trade=trade, quantity=size, price=price, kind=which)
            for account, quantity in held
            for size, price, which in (
                (-quantity, trade.price, kind),
                (quantity, settled or 0, Leg.Kind.EXPIRY),
            )
        )
    elif held:
        sides = [Side(account, series, -quantity, trade.price, kind, trade.pk) for account, quantity in held]
        booking.store(day, sides, as_traded=settled is None)
        void = Position.objects.filter(
            series=series, account__in=shares, quantity=0, day_quantity=0, day_cost=0
        )
        (void.filter(cost=0) if series.start else void).delete()
    price = trade.price if settled is None else settled
    lines = (
        recording.line(
            account,
            series,
            0 if has_ended else -share.quantity,
            money.rounded(-gain(series, share.quantity, price, share.cost)),
        )
        for account, share in shares.items()
    )
    return [
        one for one in lines if one.quantity or one.amount or str(one.account) in (trade.buyer, trade.seller)
    ]


def _last_mark(series: Series, trade: Trade) -> Decimal:
    """A series that everyone had left has none, and gets one: the contracts that come back are carried from it."""
    level = markets.opening(trades.open_day()).level(series)
    reopened = {
        "price": money.rounded(level.price, 8) if level and level.price else trade.price,
        "source": Mark.Source.MEND,
    }
    return Mark.objects.get_or_create(series=series, date=trades.closed_through(), defaults=reopened)[0].price


def _check_standing(first: Leg, shares: dict[Account, tracing.Share], *, has_ended: bool) -> None:
    series, way_out = first.series, "An opposite trade and an adjustment can put it right."
    events = CorporateEvent.objects.filter(underlying=series.product.underlying, applied=True)
    # One dated on a holiday is applied at the next close.
    after, until = (calendar().add(day, -1) for day in (first.date, series.final_day))
    if event := events.filter(date__gt=after, date__lte=until).first():
        raise Conflict(
            say(
                "The corporate event in {event} has converted {series}. {way_out}",
                event=event,
                series=series,
                way_out=way_out,
            ),
            code="converted",
        )
    if has_ended and series.product.delivered:
        cash_settled = series.legs.filter(kind=Leg.Kind.EXPIRY).exists()
        if Delivery.objects.filter(series=series).exists() or not cash_settled:
            raise Conflict(
                say("{series} has gone to delivery. An adjustment can put its cash right.", series=series),
                code="in_delivery",
            )
    for account, share in shares.items():
        if share.quantity and account.closed and not has_ended:
            raise Conflict(
                say(
                    "{account} is closed, and would be left with a position. Reopen it first.",
                    account=account,
                ),
                code="account_closed",
            )


def _renew_provisional(series: Series) -> list[int]:
    """If the trade gave the series its price, the next one now does. Says whose requirement that changes."""
    provisional = ProvisionalPrice.objects.filter(date=(day := trades.open_day()), series=series)
    if not provisional.exists():
        return []
    traded = series.legs.filter(date=day, kind=Leg.Kind.TRADE, trade__status=Status.ACCEPTED)
    if first := traded.order_by("pk").first():
        provisional.update(price=first.price)
    else:
        provisional.delete()
    return list(series.positions.values_list("account", flat=True))


def _restore_margins(unvalued: list[Account], traded_on: date) -> None:
    """The trade may have freed the margin of a position that now comes back, and cannot be valued."""
    covers = collateral.covers(account.pk for account in unvalued)
    for account in unvalued:
        if last := account.closes.filter(date__lt=traded_on).first():
            cover.require(
                {account.pk: (max(covers[account.pk].margin, last.margin), covers[account.pk].owed)}
            )


def _accept(trade: Trade) -> list[MendLine]:
    acceptance.decide(trades.open_day(), [trade])
    if trade.status != Status.ACCEPTED:
        raise Refused(
            say("The new trade would be rejected, so nothing changes. {detail}", detail=trade.detail),
            code=trade.reason,
        )
    return [recording.line(leg.account, leg.series, leg.quantity) for leg in trade.legs.order_by("pk")]


def _call(series: Series, accounts: list[Account], before: dict[int, Decimal]) -> None:
    """A call that the trade caused falls. One follows where acceptance would have refused what is now left."""
    needs = {pk: need.total - need.gain for pk, need in exposure.refresh(before).items()}
    undoing.lower_calls(needs)
    covers = collateral.covers(before)
    limits = collateral.limits(account.member.clearing_member for account in accounts)
    by_collateral = series.product.risk_check == Product.RiskCheck.COLLATERAL
    calls.call_extraordinary(
        {
            account.pk: needs[account.pk]
            for account in accounts
            if account.pk in needs
            and covers[account.pk].required > before[account.pk]
            and (by_collateral or limits[account.member.clearing_member_id].available < 0)
        }
    )
