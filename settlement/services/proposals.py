"""What staff do to a delivery that decides who gets what, and so takes two people."""

from decimal import Decimal

from django.db import transaction

from core import approvals
from core.audit import Change
from core.facts import dotted, say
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
        summary=say("Record a buy-in for {pair}", pair=pair),
        pair=pair.pk,
        cost=str(cost),
    )
    *outside, _paid = proposal.effect
    if outside:
        bands.require_reason(change.reason, outside)
    return proposal


def propose_cash(pair: Pair, *, change: Change) -> Proposal:
    summary = say("Settle {pair} in cash", pair=pair)
    return approvals.propose(
        "pair-in-cash", change=change, permission="settlement.change_pair", summary=summary, pair=pair.pk
    )


@approvals.action("pair-in-cash")
def _settle_in_cash(proposal: Proposal, change: Change) -> list[str]:
    pair = Pair.objects.get(pk=proposal.arguments["pair"])
    interventions.settle_in_cash(pair)
    pair.refresh_from_db()
    return [
        say("{quantity:,} of {asset} are not delivered.", quantity=pair.quantity, asset=pair.asset_id),
        say(
            "The buyer gets a difference of {difference:,$} and a penalty of {penalty:,$}.",
            difference=pair.difference,
            penalty=pair.penalty,
        ),
    ]


def propose_bond(party: Party, asset: str, *, change: Change) -> Proposal:
    return approvals.propose(
        "delivered-bond",
        change=change,
        permission="settlement.change_party",
        summary=say("Choose the bond that {account} delivers", account=party.account),
        party=party.pk,
        asset=asset,
    )


@approvals.action("delivered-bond")
def _choose_bond(proposal: Proposal, change: Change) -> list[str]:
    party = Party.objects.get(pk=proposal.arguments["party"])
    before = party.asset_id or "—"
    notification.notify(party, user=change.actor, asset=proposal.arguments["asset"])
    return [
        dotted(party.delivery, party.account),
        say("asset: {before} → {asset}", before=before, asset=party.asset_id),
    ]
