"""The end of a default: selling what was seized, later recoveries, and returning what is left."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet, Sum

from clearing.oversight.models import Default, Draw, Recovery, Seizure
from clearing.oversight.services import waterfall
from clearing.oversight.services.layers import Layer, Layers
from clearing.trades import selectors as trades
from clearing.trades.models import Position
from collateral.models import Holding, Income, Purpose, Request
from collateral.services import conversion, holdings, requests
from core import clock, ledger, money
from core.audit import Change
from core.db import locks
from core.errors import Conflict, Invalid
from core.facts import say
from core.ledger import Posting
from core.models import Book
from gateways.models import Transfer
from gateways.services import gate, transfers
from instruments.models import Segment
from members.models import Member
from members.selectors import in_structure
from settlement.models import CashFlow, Concept, Obligation, PendingFlow
from settlement.services import owing
from settlement.services.delivery import arrears
from settlement.tariffs.services import invoicing

MAX_AMOUNT = 10**15


@transaction.atomic
def sell(default: Default, asset: str, quantity: Decimal, proceeds: Decimal, *, reference: str) -> list[Draw]:
    """Record a sale that the house has made, and been paid for under this reference of the bank's."""
    locks.acquire([locks.DAY])
    lots = list(unsold(default).filter(asset=asset))
    held = sum((lot.quantity for lot in lots), money.ZERO)
    places = 0 if lots and lots[0].asset.is_equity else 2
    if not 0 < quantity <= held or quantity != money.rounded(quantity, places):
        raise Invalid(
            say("The house holds {held:,} of {asset} for this default.", held=held, asset=asset),
            code="not_held",
            field="quantity",
        )
    if Income.objects.filter(asset=asset, kind=Income.Kind.PRINCIPAL, credited_at=None).exists():
        raise Conflict(say("{asset} has matured, and is being repaid in cash.", asset=asset), code="matured")
    layers, sold, left = Layers(default), {}, quantity
    for lot in lots:
        sold[lot] = min(lot.quantity, left)
        left -= sold[lot]
    what = say("Sale of {quantity:,} of {asset}", quantity=quantity, asset=asset)
    transfer = _receive(default, proceeds, reference, what, Book.SEIZED)
    layers.post(
        what,
        transfers.witnessed(
            [
                Posting(Book.SEIZED, default.member.code, quantity, asset),
                Posting(Book.DEPOSITORY, "", -quantity, asset),
            ]
        ),
    )
    Recovery.objects.create(
        default=default, at=layers.now, asset_id=asset, quantity=quantity, amount=proceeds, transfer=transfer
    )
    return _realise(layers, sold, money.allocate(proceeds, sold))


@transaction.atomic
def recover(default: Default, segment: str, amount: Decimal, *, reference: str) -> list[Draw]:
    """Record what the defaulter or its estate has paid, for its loss in a segment."""
    locks.acquire([locks.DAY])
    if segment not in Segment.values:
        raise Invalid(say("There is no segment {segment}.", segment=segment), field="segment")
    layers = Layers(default)
    if (borne := [one for one in Segment.values if layers.borne_by_others(one)]) and segment not in borne:
        raise Invalid(
            say(
                "Others bear its loss in the {segment} segment, and not in this one.",
                segment=Segment(borne[0]),
            ),
            field="segment",
        )
    transfer = _receive(default, amount, reference, "Recovery", Book.DEFAULT)
    Recovery.objects.create(default=default, at=layers.now, amount=amount, transfer=transfer)
    layers.members_losses[segment] -= amount
    return layers.run()


@transaction.atomic
def return_remainder(default: Default, *, change: Change) -> list[Request]:
    """The defaulter gets back what is left once all the others and the house's claim are paid.

    If that takes securities, nothing is returned until they are sold.
    """
    locks.acquire([locks.DAY])
    member = default.member
    if obstacles := list(_at_risk(default)):
        raise Conflict(
            say("The default of {member} has not run its course.", member=member),
            code="under_way",
            details=obstacles,
        )
    for one in Member.objects.filter(in_structure(member.pk)):
        invoicing.issue_accrued(one)
    layers = waterfall.take_over(default)
    layers.run()
    layers.run_out()
    if unsold(default).exists():
        return []
    return [
        requests.place(
            account=one.account,
            by=change.actor,
            purpose=one.purpose,
            outgoing=(one.asset_id, quantity),
            is_remainder=True,
        )
        for one in list(_collateral(member))
        if (quantity := holdings.unpromised(one)) > 0
    ]


def can_return(default: Default) -> bool:
    return not any(_at_risk(default)) and _collateral(default.member).exists()


def remaining(default: Default) -> list[str]:
    """What is still to do. With nothing, the default has ended."""
    return [
        *_at_risk(default),
        *(["Collateral is left to apply or return."] if _collateral(default.member).exists() else []),
    ]


def unsold(default: Default) -> QuerySet[Seizure]:
    return default.seizures.filter(quantity__gt=0).select_related("account", "asset")


def receive_income(member: str, income: Income, amount: Decimal) -> None:
    """What an issuer pays on seized securities is settled as their sale would be."""
    default = Default.objects.get(member__code=member)
    lots = list(default.seizures.filter(asset=income.asset_id).select_related("account"))
    if income.kind == Income.Kind.PRINCIPAL:
        sold = weights = {lot: lot.quantity for lot in lots if lot.quantity}
    else:
        weights = {
            lot: lot.quantity + sum(one.quantity for one in lot.disposals.filter(date__gte=income.date))
            for lot in lots
            if lot.taken_on < income.date
        }
        # The share may have changed its ticker since.
        weights = weights if any(weights.values()) else {default.seizures.latest("pk"): Decimal(1)}
        sold = dict.fromkeys(weights, money.ZERO)
    given = {
        "asset": income.asset,
        "quantity": sum(sold.values()),
        "amount": amount,
        "transfer": income.transfer,
    }
    Recovery.objects.create(default=default, at=clock.now(), **given)
    _realise(Layers(default), sold, money.allocate(amount, weights))


def convert_seized(old: str, new: str, factor: Decimal, *, day: date, change: Change) -> None:
    """Through a corporate event. What leaves no whole share is a loss."""
    for lot in Seizure.objects.filter(asset=old, quantity__gt=0).select_related("default__member"):
        conversion.register(old, new, day=day, change=change)
        after = (new, conversion.shares(lot.quantity, factor))
        postings = conversion.exchange(Book.SEIZED, lot.default.member.code, (old, lot.quantity), after)
        ledger.post(
            key=f"conversion:{old}:{day}:seizure:{lot.pk}",
            day=day,
            description=change.reason,
            postings=postings,
        )
        lot.asset_id, lot.quantity = after
        lot.save()
        if not lot.quantity:
            _realise(Layers(lot.default), {lot: money.ZERO}, {lot: money.ZERO})


@gate.condition
def _nothing_is_owed(transfer: Transfer) -> None:
    """A mend can give a defaulter a debt after its remainder was granted."""
    member = transfer.member
    if (
        member
        and transfer.ground == Transfer.Ground.REMAINDER
        and (waterfall.unsettled(member).exists() or owing.pending(member).exists())
    ):
        raise gate.Shut(
            say("{member} is in default, and has cash that is not settled.", member=member), code=gate.OVERDUE
        )


def _receive(default: Default, amount: Decimal, reference: str, what: str, book: str) -> Transfer:
    if not 0 < amount <= MAX_AMOUNT or amount != money.rounded(amount):
        raise Invalid(
            say(
                "An amount is in whole centavos, above zero, and at most {max_amount:,$}.",
                max_amount=MAX_AMOUNT,
            ),
            field="amount",
        )
    member, description = default.member, say("Default of {member}. {what}", member=default.member, what=what)
    transfer = transfers.record(
        reference=reference,
        member=member,
        direction=Transfer.Direction.IN,
        quantity=amount,
        description=description,
    )
    transfers.post(transfer, book=book, owner=member.code)
    return transfer


def _realise(layers: Layers, sold: Mapping[Seizure, Decimal], cash: Mapping[Seizure, Decimal]) -> list[Draw]:
    """What they bring above the value for which they were taken is their owner's, as far as its own loss allows."""
    for lot, quantity in sold.items():
        value = money.rounded(lot.value * quantity / lot.quantity) if lot.quantity else lot.value
        lot.quantity, lot.value = lot.quantity - quantity, lot.value - value
        lot.save()
        if quantity:
            lot.disposals.create(date=layers.now.date(), quantity=quantity)
        loss = value - cash[lot]
        layers.pay(say("{lot} is realised", lot=lot), Book.SEIZED, layers.member.code, -loss)
        if lot.layer == Layer.CLIENT:
            layers.losses[lot.account] += loss
        elif lot.layer == Layer.SURVIVORS and loss < 0:
            layers.credit(lot.account, -loss, Purpose.DEFAULT_FUND)
        else:
            layers.members_losses[lot.segment] += loss
    return layers.run()


def _at_risk(default: Default) -> Iterator[str]:
    member = default.member
    held = Position.objects.filter(in_structure(member.pk, "account__member"))
    if held.filter(trades.IS_OPEN).exists():
        yield "Positions are left to move, close out or deliver."
    for request in Request.objects.filter(
        in_structure(member.pk, "account__member"), ended_at=None, is_remainder=False
    ):
        yield say("{request} is under way.", request=request)
    for escrow in arrears.under_way(member):
        yield say("{delivery} is under way.", delivery=escrow.delivery)
    if waterfall.unsettled(member).exists() or owing.pending(member).exclude(concept=Concept.FEE).exists():
        yield "Cash is left to settle. Apply the loss."
    taken = {"concept": Concept.CLOSE_OUT, "amount__lt": 0, "account__member__defaulted": False}
    unsettled = list(Obligation.objects.filter(settled_at=None).exclude(member=member))
    if (
        PendingFlow.objects.filter(**taken).exists()
        or CashFlow.objects.filter(obligation__in=unsettled, **taken).exists()
    ):
        yield "A taker has yet to pay for part of a close-out, though on balance it may receive."
    for asset, quantity in unsold(default).order_by("asset").values_list("asset").annotate(Sum("quantity")):
        yield say("{quantity:,} of {asset} are left to sell.", quantity=quantity, asset=asset)


def _collateral(member: Member) -> QuerySet[Holding]:
    return Holding.objects.filter(in_structure(member.pk, "account__member")).select_related("account")
