"""Taking over all that a defaulter owes and is owed, and settling it through the layers."""

from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from clearing.oversight.models import Default, Draw
from clearing.oversight.services.layers import Layers
from clearing.trades import selectors as trades
from collateral import selectors as collateral
from collateral.models import Purpose, Request
from collateral.services import calls, holdings, requests
from core import money
from core.db import locks
from core.errors import Conflict
from core.facts import say
from core.ledger import Posting
from core.models import Book
from gateways.models import Transfer
from gateways.services import transfers
from instruments.selectors.rules import calendar
from members.models import Account, Member
from members.selectors import in_structure
from settlement.models import CashFlow, Concept, EscrowEntry, Obligation, SetOffPart
from settlement.models.payments import IN_DEFAULT
from settlement.services import netting, owing, payments
from settlement.services.delivery import arrears, proceeds, stages
from settlement.services.delivery.escrow import Escrow, cash_of
from settlement.services.owing import Part

OWED_TO_THE_HOUSE = (
    Concept.FEE,
)  # a claim on the defaulter, which no layer pays. So is its part of a penalty


@transaction.atomic
def apply(default: Default, *, rehearsing: bool = False) -> list[Draw]:
    """Meet all that the defaulter owes by now, so that its creditors are paid. Later losses and gains take another run."""
    layers = take_over(default, rehearsing=rehearsing)
    draws = layers.run()
    if not (layers.step > layers.first_step or layers.has_settled or rehearsing):
        raise Conflict(say("{member} has nothing unsettled.", member=default.member), code="nothing_to_apply")
    stages.advance_all()
    return draws


def take_over(default: Default, *, rehearsing: bool = False) -> Layers:
    """The caller runs the layers."""
    locks.acquire([locks.DAY])
    member = default.member
    halt(member, remainder_too=unsettled(member).exists() or owing.pending(member).exists())
    obligations = list(unsettled(member).select_related("transfer", "round"))
    if not rehearsing and any(one.may_be_paid for one in obligations):
        raise Conflict(
            say(
                "A payment order for {member} may yet be paid. Record the bank's answer to it first.",
                member=member,
            )
        )
    layers = Layers(default, rehearsing=rehearsing)
    taken = [(part, Book.MEMBER.value, member.code) for one in obligations for part in owing.parts(one)]
    exchanged = SetOffPart.objects.filter(set_off__member=member)  # they add up to zero
    taken += [(Part(*row), Book.MEMBER.value, member.code) for row in exchanged.values_list(*Part._fields)]
    exchanged.delete()
    flows = []
    for one in owing.pending(member).order_by("pk"):
        taken.append(
            (
                Part(one.account_id, one.concept, one.amount, one.kept),
                netting.other_side(one.concept, is_mend=bool(one.reference)),
                "",
            )
        )
        flows.append(
            CashFlow(
                account_id=one.account_id, concept=one.concept, amount=one.amount, reference=one.reference
            )
        )
    owing.pending(member).delete()
    pay_date = calendar().add(
        trades.open_day(), 1
    )  # so it is in the statement of the close that would have taken it
    netting.state(
        pay_date, IN_DEFAULT, member, [flow for flow in flows if flow.concept not in OWED_TO_THE_HOUSE]
    )
    for escrow in arrears.under_way(member):
        taken += [(part, Book.DELIVERY, member.code) for part in _from_delivery(layers, escrow)]
    accounts = Account.objects.in_bulk({part.account_id for part, _, _ in taken})
    postings = []
    for part, book, owner in taken:
        postings += [Posting(book, owner, part.amount), *_take(layers, accounts[part.account_id], part)]
    layers.post("What it owes is taken over", postings)
    for obligation in obligations:
        payments.settle_otherwise(obligation)
    owing.refresh()
    layers.has_settled = bool(obligations or flows)
    return layers


def halt(member: Member, *, remainder_too: bool = False) -> None:
    """Cancel whatever has not gone out. The caller holds the day."""
    theirs, why = in_structure(member.pk, "account__member"), say("{member} is in default.", member=member)
    for request in Request.objects.filter(
        theirs, ended_at=None, is_remainder__in=[False, remainder_too]
    ).order_by("pk"):
        requests.withdraw(request, why)
    for transfer in member.transfers.filter(
        status=Transfer.Status.SENT, passed_at=None, ground=Transfer.Ground.SETTLEMENT
    ):
        transfers.stop(transfer, why)
    calls.withdraw(calls.LIVE.filter(theirs))


def unsettled(member: Member) -> QuerySet[Obligation]:
    return member.obligations.filter(settled_at=None)


def _take(layers: Layers, account: Account, part: Part) -> list[Posting]:
    if part.concept == Concept.MARGIN:  # a call that was never paid is withdrawn, and is no loss
        return [Posting(Book.CALLED, account.code, -part.amount)]
    claim = -part.amount if part.concept in OWED_TO_THE_HOUSE else part.kept or money.ZERO
    layers.losses[account] += (loss := -part.amount - claim)
    return [Posting(Book.CLAIM, layers.member.code, claim), Posting(Book.DEFAULT, layers.member.code, loss)]


def _from_delivery(layers: Layers, escrow: Escrow) -> list[Part]:
    """The securities that are withheld become their account's collateral, and the cash its gain."""
    member = layers.member
    escrow.post_confirmed()
    cash, parts = (member.pk, money.CASH), []
    for pair in escrow.open_pairs:  # earlier releases let the house buy in for a buyer that had not paid
        if (
            pair.bought_for is not None
            and cash_of(pair.buyer) == cash
            and (lack := pair.amount - escrow.held[cash]) > 0
        ):
            escrow.enter(cash, lack, EscrowEntry.Cause.DEFAULT)
            escrow.release([pair])
            parts.append(Part(pair.buyer.settles_in_id, Concept.DELIVERY, -lack))
    for pot, quantity in escrow.spare().items():
        owner, party = escrow.owner(pot)
        if owner == member and party:
            escrow.enter(pot, -quantity, EscrowEntry.Cause.DEFAULT)
            _post_securities(layers, party.settles_in, pot[1], quantity)
    if not escrow.going[cash]:  # otherwise it waits for the bank's answer, and for another run
        shares = proceeds.shares(escrow, member)
        proceeds.state_for(member, proceeds.unstated(escrow, member))
        if total := sum(shares.values(), money.ZERO):
            escrow.enter(cash, -total, EscrowEntry.Cause.DEFAULT)
        parts += [
            Part(party.settles_in_id, Concept.DELIVERY, amount) for party, amount in shares.items() if amount
        ]
    return parts


def _post_securities(layers: Layers, account: Account, asset: str, quantity: Decimal) -> None:
    account = collateral.now_in([account])[account]
    postings = [
        Posting(Book.DELIVERY, "", quantity, asset),
        Posting(Purpose.POSITION, account.code, -quantity, asset),
    ]
    layers.post(
        say(
            "{quantity:,} of {asset} become the collateral of {account}",
            quantity=quantity,
            asset=asset,
            account=account,
        ),
        postings,
    )
    holdings.revalue([account.pk])
