"""From the last close to the pairs: the three windows of art. 8.1, items 6 to 8, and the change of segment."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_noop

from collateral.models import Asset
from collateral.services import conversion
from core import clock, money
from core.audit import Change
from core.errors import Conflict, Invalid, MissingData, Refused
from core.facts import joined, say
from instruments.models import Series, SessionKind
from instruments.selectors.rules import rulebook
from members import roles
from members.models import Account, Member, Scope
from members.services import accounts, events
from settlement.models import Deliverable, Delivery, Pair, Party
from settlement.services import delivery as signals
from settlement.services.delivery import pairing

MINUTE = timedelta(minutes=1)  # a window "until 19:59" lasts through that minute
WINDOWS = ("members", "clearing-members", "house")


def begin(series: Series, price: Decimal, positions: Iterable[tuple[int, int]]) -> Delivery:
    """`positions` are each account's id and contracts."""
    delivery = Delivery.objects.create(series=series, price=price)
    Party.objects.bulk_create(
        Party(delivery=delivery, account_id=account, settles_in_id=account, contracts=contracts)
        for account, contracts in positions
    )
    wording = gettext_noop("{series} goes to delivery on {date}. Notify tonight.")
    events.tell(
        members_of(delivery), "delivery.notifying", wording, series=series, date=series.settlement_date
    )
    return delivery


def members_of(delivery: Delivery) -> Iterable[Member]:
    return Member.objects.filter(pk__in=delivery.parties.values("account__member"))


@transaction.atomic
def notify(party: Party, *, user: Any, asset: str | None = None) -> Party:
    """Any member may in the first window, only a clearing member in the second, and only staff in the third."""
    delivery = Delivery.objects.select_for_update().get(pk=party.delivery_id)
    if not user.has_perm("settlement.change_delivery"):
        roles.require(user, Scope.TRADES)
    if (window := _open_window(user, delivery)) is None:
        raise Refused("Your window to notify is not open.", code="outside_hours")
    if asset:
        if party.contracts > 0 or asset not in deliverables(delivery):
            raise Invalid(
                say("A seller delivers one of {assets}.", assets=joined(", ", deliverables(delivery))),
                code="not_deliverable",
                field="asset",
            )
        party.asset_id = asset
    party.notified_in = window
    party.save(update_fields=["asset", "notified_in"])
    return party


def is_open_to(user: Any, delivery: Delivery) -> bool:
    return _open_window(user, delivery) is not None


def _open_window(user: Any, delivery: Delivery) -> str | None:
    allowed = WINDOWS[2:] if user.is_staff else WINDOWS[:1] if user.member.clearer_id else WINDOWS[:2]
    window = _window(delivery, clock.now())
    return window if delivery.status == Delivery.Status.NOTIFYING and window in allowed else None


@transaction.atomic
def choose_cash(party: Party, *, user: Any) -> Party:
    """A buyer asks for cash, and not the house's buy-in, should its seller fail (art. 8.1, item 10)."""
    roles.require(user, Scope.TRADES)
    if (
        party.contracts < 0
        or Delivery.objects.select_for_update().get(pk=party.delivery_id).status == Delivery.Status.DONE
    ):
        raise Conflict("Only a buyer can choose cash, and only until the delivery ends.", code="too_late")
    party.prefers_cash = True
    party.save(update_fields=["prefers_cash"])
    return party


def deliverables(delivery: Delivery) -> dict[str, tuple[Decimal, Decimal]]:
    """For each asset that may be delivered, its quantity and its price in pesos for one contract."""
    series, size = delivery.series, delivery.series.multiplier
    if series.product.underlying:
        return {delivery.share or series.product.underlying: (size * delivery.factor, size * delivery.price)}
    bonds = Deliverable.objects.filter(product=series.product_id, expiry=series.expiry).order_by("asset_id")
    if not bonds:
        raise MissingData([say("the deliverable bonds of {series}", series=series)])
    return {
        bond.asset_id: (size * 100, size * (delivery.price * bond.conversion_factor + bond.accrued))
        for bond in bonds
    }


def is_over(delivery: Delivery, now: datetime) -> bool:
    day = delivery.series.final_day
    return now >= rulebook(day).hours(SessionKind.NOTIFICATION, WINDOWS[-1]).closes_on(day) + MINUTE


def pair_off(delivery: Delivery) -> None:
    """A seller for whom nobody notified delivers the first deliverable by code."""
    terms, series = deliverables(delivery), delivery.series
    for code in terms:
        if not Asset.objects.filter(code=code).exists():
            Change.by_system("delivery", say("Delivered under {series}", series=series)).save(
                Asset(code=code, kind=Asset.Kind.SHARE)
            )
    segment = rulebook(series.final_day).terms[series.product_id].delivery_segment
    parties = {
        party.account.code: party for party in delivery.parties.select_related("account__member__clearer")
    }
    for party in parties.values():
        party.asset_id = (party.asset_id or next(iter(terms))) if party.contracts < 0 else None
        party.settles_in = accounts.final_account(party.account, segment) if segment else party.account
    Party.objects.bulk_update(parties.values(), ["asset", "settles_in"])
    pairs = []
    for match in pairing.pair(
        [pairing.Place(code, one.contracts, _homes(one.account)) for code, one in parties.items()]
    ):
        seller = parties[match.seller]
        quantity, amount = (money.rounded(match.contracts * figure) for figure in terms[str(seller.asset_id)])
        quantity = quantity if delivery.factor == 1 else conversion.shares(quantity, Decimal(1))
        pairs.append(
            Pair(
                delivery=delivery,
                seller=seller,
                buyer=parties[match.buyer],
                level=match.level,
                contracts=match.contracts,
                asset_id=str(seller.asset_id),
                quantity=quantity,
                amount=amount,
            )
        )
    Pair.objects.bulk_create(pairs)
    signals.paired.send(Delivery, delivery=delivery)
    wording = gettext_noop("{series} is paired. Securities and cash are due on {date}.")
    events.tell(members_of(delivery), "delivery.paired", wording, series=series, date=series.settlement_date)


def _homes(account: Account) -> tuple[int | None, ...]:
    member = account.member
    return (
        member.pk if member.clearer_id else None,
        member.clearing_member_id,
        member.clearing_member.payment_agent_id,
        0,
    )


def _window(delivery: Delivery, now: datetime) -> str | None:
    day = delivery.series.final_day
    for scope in WINDOWS:
        hours = rulebook(day).hours(SessionKind.NOTIFICATION, scope)
        if hours.opens_on(day) <= now < hours.closes_on(day) + MINUTE:
            return scope
    return None
