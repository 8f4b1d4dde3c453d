"""What staff do to a delivery that decides who gets what, and so takes two people."""

from decimal import Decimal

from django.db import transaction

from core import approvals
from core.audit import Change
from core.models import Proposal
from instruments import bands
from settlement.models import Pair, Party
from settlement.services.delivery import interventions, notification


@transaction.atomic
def propose_buy_in(pair: Pair, *, cost: Decimal, change: Change) -> Proposal:
    """A price outside its band needs a reason too."""
    proposal = approvals.propose(
        "buy-in",
        change=change,
        permission="settlement.change_pair",
        summary=f"Record a buy-in for {pair}",
        pair=pair.pk,
        cost=str(cost),
    )
    *outside, _paid = proposal.effect
    if outside:
        bands.require_reason(change.reason, outside)
    return proposal


def propose_cash(pair: Pair, *, change: Change) -> Proposal:
    summary = f"Settle {pair} in cash"
    return approvals.propose(
        "pair-in-cash", change=change, permission="settlement.change_pair", summary=summary, pair=pair.pk
    )


@approvals.action("pair-in-cash")
def _settle_in_cash(proposal: Proposal, change: Change) -> list[str]:
    pair = Pair.objects.get(pk=proposal.arguments["pair"])
    interventions.settle_in_cash(pair)
    pair.refresh_from_db()
    return [
        f"{pair.quantity:,} of {pair.asset_id} are not delivered.",
        f"The buyer gets a difference of {pair.difference:,} and a penalty of {pair.penalty:,}.",
    ]


def propose_bond(party: Party, asset: str, *, change: Change) -> Proposal:
    return approvals.propose(
        "delivered-bond",
        change=change,
        permission="settlement.change_party",
        summary=f"Choose the bond that {party.account} delivers",
        party=party.pk,
        asset=asset,
    )


@approvals.action("delivered-bond")
def _choose_bond(proposal: Proposal, change: Change) -> list[str]:
    party = Party.objects.get(pk=proposal.arguments["party"])
    before = party.asset_id or "—"
    notification.notify(party, user=change.actor, asset=proposal.arguments["asset"])
    return [f"{party.delivery} · {party.account}", f"asset: {before} → {party.asset_id}"]
