"""Whose a delivery's cash is, account by account, and its place in statements."""

from collections import defaultdict
from decimal import Decimal

from core import clock, money
from instruments.models import SessionKind
from members.models import Member
from settlement.models import CashFlow, Concept, Pair, Party
from settlement.services import netting
from settlement.services.delivery.escrow import Escrow, clearer


def state(escrow: Escrow) -> bool:
    """State the cash of each member that has had it all, and say whether none is left to state."""
    # While anything of a member's is still here, a default can settle what one of its accounts has paid for another.
    waiting = {
        escrow.owner(pot)[0]
        for pot in (*escrow.spare(), *(pot for pot, going in escrow.going.items() if going))
    }
    is_whole = True
    for member, unstated in _unstated(escrow).items():
        if member in waiting or (member.defaulted and any(shares(escrow, member).values())):
            is_whole = False
        else:
            state_for(member, unstated)
    return is_whole


def state_for(member: Member, unstated: dict[Party, Decimal]) -> None:
    flows = []
    for party, amount in unstated.items():
        flows.append(CashFlow(account_id=party.account_id, concept=Concept.DELIVERY, amount=amount))
        party.stated += amount
    netting.state(clock.today(), SessionKind.DELIVERY, member, flows)
    Party.objects.bulk_update(list(unstated), ["stated"])


def unstated(escrow: Escrow, member: Member) -> dict[Party, Decimal]:
    return _unstated(escrow).get(member, {})


def shares(escrow: Escrow, member: Member) -> dict[Party, Decimal]:
    """Each party's part of the cash that is spare for a member. A buyer that its member's sellers paid for has a debt.

    What the member has paid in is its buyers', and what it has been paid already was its sellers'.
    """
    found = defaultdict(Decimal, unstated(escrow, member))
    rest = escrow.spare().get((member.pk, money.CASH), money.ZERO) - sum(found.values())
    weights = {party: abs(amount) for party, amount in found.items() if amount * rest < 0}
    covered = min(abs(rest), sum(weights.values(), money.ZERO))
    for party, part in money.allocate(covered, weights).items():
        found[party] += part.copy_sign(rest)
    if left := rest - covered.copy_sign(rest):  # it paid for pairs that were not delivered
        own = [pair for pair in escrow.pairs if clearer(pair.buyer) == member]
        weights = defaultdict(Decimal)
        for pair in [one for one in own if one.status == Pair.Status.CASH] or own:
            weights[pair.buyer] += pair.amount
        weights = weights or {
            party: Decimal(abs(party.contracts))
            for party in escrow.parties.values()
            if clearer(party) == member
        }
        for party, part in money.allocate(left, weights).items():
            found[party] += part
    return dict(found)


def _unstated(escrow: Escrow) -> dict[Member, dict[Party, Decimal]]:
    cash = {party: -party.stated for party in escrow.parties.values()}
    for pair in escrow.pairs:
        if pair.status == Pair.Status.DELIVERED:
            cash[pair.buyer] -= pair.amount
            cash[pair.seller] += pair.amount if pair.bought_for is None else 0
    found: dict[Member, dict[Party, Decimal]] = defaultdict(dict)
    for party, amount in cash.items():
        if amount:
            found[clearer(party)][party] = amount
    return found
