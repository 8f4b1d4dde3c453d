"""Handling a default: declaring it, moving the clients away, and closing out what is left."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_noop

from clearing.margin import valuing
from clearing.margin.gains import gain as gain_of
from clearing.oversight.models import Default, Draw, Port
from clearing.oversight.services import waterfall
from clearing.oversight.services.layers import Layers
from clearing.trades import selectors as trades
from clearing.trades.models import Leg, Mark, Position
from clearing.trades.services import amendments, eligibility, sanity
from clearing.trades.services.booking import Booking, Side
from collateral import selectors as collateral
from collateral.models import Request
from collateral.services import calls, moves
from core import approvals, changes, clock, money
from core.audit import Change
from core.db import locks
from core.errors import Conflict, Invalid, MissingData, Refused
from core.facts import joined, say
from core.models import Proposal
from gateways.services import gate
from instruments import bands
from instruments.bands import Band
from instruments.models import SessionKind
from instruments.selectors import market as markets
from members import debts
from members.models import Account, Member
from members.selectors import in_structure
from members.services import events
from settlement.models import Concept, Party, PendingFlow
from settlement.services import owing


def propose(member: Member, *, change: Change) -> Proposal:
    summary = say("Declare {member} in default", member=member)
    return approvals.propose(
        "default", change=change, permission="oversight.change_default", summary=summary, member=member.pk
    )


@approvals.action("default")
def _approved(proposal: Proposal, change: Change) -> list[str]:
    return [
        say(
            "{member} is in default.",
            member=declare(Member.objects.get(pk=proposal.arguments["member"]), change=change),
        )
    ]


@transaction.atomic
def declare(member: Member, *, change: Change) -> Default:
    """From now it trades nothing, takes no collateral back, and its rounds are neither paid nor debited."""
    locks.acquire([locks.DAY])
    member.refresh_from_db()
    if member.clearer:
        raise Invalid(
            say(
                "{member} is not a clearing member: {clearer} answers for it.",
                member=member,
                clearer=member.clearer,
            ),
            field="member",
        )
    if member.defaulted:
        raise Conflict(say("{member} is already in default.", member=member), field="member")
    member.suspended = member.collateral_held = member.defaulted = True
    change.save(member)
    waterfall.halt(member)
    amendments.withdraw_for(member)
    wording = gettext_noop("{member} is declared in default.")
    events.tell(Member.objects.all(), "default.declared", wording, copy_to_clearers=False, member=member)
    return Default.objects.create(member=member, reason=change.reason, declared_at=clock.now())


def clients(member: Member) -> QuerySet[Account]:
    return member.accounts.filter(kind=Account.Kind.THIRD_PARTY).exclude(pk__in=Port.objects.values("source"))


@transaction.atomic
def port_account(default: Default, source: Account, receiver: Member, *, change: Change) -> Account:
    """To a new account of the receiver's, since an account never changes its member."""
    _check_receiver(receiver)
    if not clients(default.member).filter(pk=source.pk).exists():
        raise Invalid(
            say(
                "{source} is not a client's account that is still with {member}.",
                source=source,
                member=default.member,
            )
        )
    _check_repaid(default, [source])
    if Request.objects.filter(account=source, ended_at=None).exists():
        raise Conflict(
            say("{source} has a request for collateral under way. It must end first.", source=source)
        )
    positions = list(source.positions.select_related("series__product", "account"))
    delivering = Party.objects.filter(Q(account=source) | Q(settles_in=source)).exclude(
        delivery__status="done"
    )
    if delivering.exists():
        raise Conflict(say("{source} has a delivery under way. It must end first.", source=source))
    kept = {name: getattr(source, name) for name in ("kind", "segment", "holder", "equity_only")}
    code = f"{source.code}.{receiver.code}"
    target = change.save(
        Account(code=code if len(code) <= 40 else f"{code[:28]}.{source.pk}", member=receiver, **kept)
    )
    calls.withdraw(calls.LIVE.filter(account=source))
    moves.to_new_account(source, target)
    _hand_over(positions, target, Leg.Kind.PORT)
    source.refresh_from_db()
    source.closed = True
    change.save(source)
    owing.refresh()
    Port.objects.create(default=default, source=source, target=target)
    wording = gettext_noop("{account} has moved to {target}, with its positions and collateral.")
    events.tell([default.member, receiver], "default.ported", wording, account=source, target=target)
    return target


@transaction.atomic
def port_member(default: Default, member: Member, receiver: Member, *, change: Change) -> None:
    """A non-clearing member keeps its accounts, and only changes its clearer."""
    _check_receiver(receiver)
    member.refresh_from_db()
    if member.clearer_id != default.member_id or receiver.kind != Member.Kind.GENERAL:
        raise Invalid(
            say(
                "{member} must be cleared by {defaulter}, and move to a general clearing member.",
                member=member,
                defaulter=default.member,
            )
        )
    _check_repaid(default, member.accounts.all())
    member.clearer = receiver
    for one in (
        Position.objects.filter(account__member=member)
        .exclude(quantity=0)
        .select_related("account", "series__product")
    ):
        one.account.member = member
        eligibility.check_account(one.account, one.series.product, one.account.segment)
    change.save(member)
    wording = gettext_noop("{member} is now cleared by {receiver}.")
    events.tell([member, default.member], "default.ported", wording, member=member, receiver=receiver)


def open_positions(member: Member) -> QuerySet[Position]:
    """All that a close-out would take. What awaits delivery goes through the procedure for failed deliveries."""
    held = Position.objects.filter(
        in_structure(member.pk, "account__member"), series__final_day__gte=trades.open_day()
    )
    held = held.filter(trades.IS_OPEN)
    return held.select_related("account__member__clearer", "series__product").order_by(
        "series__code", "account__code"
    )


def latest_prices(member: Member) -> dict[str, Decimal]:
    """The house price of each series to close out: a starting point for the price to enter. Zero, if it has none."""
    return {code: band.price if band else money.ZERO for code, band in _bands(member).items()}


def _bands(member: Member) -> dict[str, Band | None]:
    market, found = markets.latest(trades.open_day()), dict[str, Band | None]()
    for series in {one.series for one in open_positions(member)}:
        try:
            found[series.code] = sanity.band(market, series)
        except valuing.CANNOT_VALUE:
            found[series.code] = None
    return dict(sorted(found.items()))


def ask_close_out(
    default: Default, taker: Account, prices: Mapping[str, Decimal], *, change: Change
) -> Proposal:
    """Propose it to a second person. A price outside its band needs a reason too."""
    if outside := _outside(default.member, prices):
        bands.require_reason(change.reason, outside)
    return approvals.propose(
        "close-out",
        change=change,
        permission="oversight.change_default",
        summary=say("Close out {member}", member=default.member),
        default=default.pk,
        taker=taker.pk,
        prices={code: str(price) for code, price in prices.items()},
    )


@approvals.action("close-out")
def _approved_close_out(proposal: Proposal, change: Change) -> list[str]:
    given = proposal.arguments
    default, taker = Default.objects.get(pk=given["default"]), Account.objects.get(pk=given["taker"])
    prices = {code: Decimal(price) for code, price in sorted(given["prices"].items())}
    locks.acquire([locks.DAY])
    lines = _outside(default.member, prices) + [
        say(
            "{taker} takes {quantity:,} of {series} from {account} at {price}.",
            taker=taker,
            quantity=one.quantity,
            series=one.series,
            account=one.account,
            price=money.plain(prices[one.series.code]),
        )
        for one in open_positions(default.member)
        if one.series.code in prices
    ]
    close_out(default, taker, prices)
    return lines


def _outside(member: Member, prices: Mapping[str, Decimal]) -> list[str]:
    return [
        say(
            "{price} is outside the band of {code}, which runs {band}.",
            price=money.plain(prices[code]),
            code=code,
            band=band,
        )
        if band
        else say("The house has no price for {code}.", code=code)
        for code, band in _bands(member).items()
        if code in prices and not (band and band.holds(prices[code]))
    ]


@transaction.atomic
def close_out(default: Default, taker: Account, prices: Mapping[str, Decimal]) -> None:
    """The taker gets the positions in the series that have a price, and is paid what they have lost by it."""
    _check_receiver(taker.member)
    positions = [one for one in open_positions(default.member) if one.series.code in prices]
    if unheld := prices.keys() - {one.series.code for one in positions}:
        raise Invalid(
            say(
                "{member} has nothing to close out in {unheld}.",
                member=default.member,
                unheld=joined(", ", sorted(unheld)),
            )
        )
    if not positions or not all(price.is_finite() and 0 <= price <= 10**9 for price in prices.values()):
        raise Invalid("Enter at least one price, from 0 to 1,000,000,000.")
    if other := sorted({one.series.code for one in positions if one.account.segment != taker.segment}):
        raise Invalid(
            say("{taker} is in another segment than {other}.", taker=taker, other=joined(", ", other))
        )
    worth = sum(
        abs(gain_of(one.series, one.quantity, prices[one.series.code], money.ZERO)) for one in positions
    )
    if worth >= money.LARGEST:
        raise Invalid("At these prices the positions are worth more than the books can hold.")
    for one, cost in zip(positions, _hand_over(positions, taker, Leg.Kind.CLOSE_OUT), strict=True):
        gain = money.rounded(gain_of(one.series, one.quantity, prices[one.series.code], cost))
        PendingFlow.objects.bulk_create(
            PendingFlow(
                session=SessionKind.DAILY_SETTLEMENT,
                account=account,
                concept=Concept.CLOSE_OUT,
                amount=amount,
            )
            for account, amount in ((one.account, gain), (taker, -gain))
        )
    owing.refresh()
    wording = gettext_noop("Positions of {member} are closed out at: {prices}.")
    entered = joined(", ", (joined(" ", (code, money.plain(price))) for code, price in prices.items()))
    events.tell(
        [default.member, taker.member], "default.closed-out", wording, member=default.member, prices=entered
    )


def _check_receiver(member: Member) -> None:
    locks.acquire([locks.DAY])
    member.refresh_from_db()
    if member.suspended or member.clearing_member.suspended:
        raise Refused(
            say("{member} is suspended, and can take nothing on.", member=member), code="member_suspended"
        )
    if debts.overdue(member.clearing_member):
        raise Refused(
            say("{clearing_member} is overdue.", clearing_member=member.clearing_member), code=gate.OVERDUE
        )


def _check_repaid(default: Default, accounts: Iterable[Account]) -> None:
    for obstacle in arrears(default, list(accounts)):
        raise Conflict(obstacle, code="in_arrears")


@changes.refuses(Member, "clearer_id")
def _leaving_a_defaulter(old: Member, new: Member) -> list[str]:
    default = Default.objects.filter(member=old.clearer_id).first()
    return arrears(default, list(old.accounts.all())) if default else []


@transaction.atomic
def arrears(default: Default, accounts: list[Account]) -> list[str]:
    """A client whose loss others bear, or would once it is applied, cannot take its later gains elsewhere."""
    covers = collateral.covers(account.pk for account in accounts).values()
    if any(one.unpaid > one.position + one.extraordinary for one in covers):
        waterfall.apply(default, rehearsing=True)
    layers = Layers(default)
    short, owners = layers.shortfalls(), {layers.origins.get(account, account) for account in accounts}
    found = [
        say(
            "Others bear {short:,$} of the loss of {owner}. Close it out instead.",
            short=short[owner],
            owner=owner,
        )
        for owner in owners
        if owner in short
        and (layers.borne_by_others(owner.segment) or default.draws.filter(layer=Draw.Layer.UNFUNDED))
    ]
    transaction.set_rollback(True)
    return found


def _hand_over(positions: list[Position], target: Account, kind: str) -> list[Decimal]:
    """Move positions at the prices at which the books carry them, and say what each cost at those prices."""
    day, costs = trades.open_day(), []
    booking = Booking(day, {target, *(one.account for one in positions)})
    for one in positions:
        eligibility.check_account(target, one.series.product, one.account.segment)
        if lots := _lots(one):
            sides = [
                Side(account, one.series, sign * quantity, price, kind)
                for quantity, price in lots
                for account, sign in ((one.account, -1), (target, 1))
            ]
            booking.book(sides, checked=False)  # any shortfall is called at the close
        costs.append(sum((quantity * price for quantity, price in lots), money.ZERO))
    booking.save()
    return costs


def _lots(position: Position) -> list[tuple[int, Decimal]]:
    """A swap's every leg. Of any other, the day's legs, and the rest at what has been settled for it."""
    day, series = trades.open_day(), position.series
    legs = Leg.objects.filter(account=position.account_id, series=series).order_by("pk")
    if not series.start:
        legs = legs.filter(date=day).exclude(kind=Leg.Kind.REVERSAL)  # which changes what is carried
    lots = list(legs.values_list("quantity", "price"))
    if carried := position.quantity - sum(quantity for quantity, _ in lots):
        mark = Mark.objects.filter(series=series, date=trades.closed_through()).first()
        if mark is None and not series.right:
            raise MissingData([say("the last mark of {series}", series=series)])
        lots.append((carried, mark.price if mark and not series.right else money.ZERO))
    return lots
