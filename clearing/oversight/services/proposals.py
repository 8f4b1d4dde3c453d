"""The steps of a default that put cash in the books or send it out on staff's word, and so take two people."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.db.models import Max

from clearing.oversight.models import Default, Draw
from clearing.oversight.services import recovery
from core import approvals
from core.audit import Change
from core.errors import Conflict
from core.models import Proposal


def propose_sale(default: Default, *, change: Change, **terms: Any) -> Proposal:
    return _propose(
        "default-sale", f"Record a sale of what was seized from {default.member}", default, change, terms
    )


def propose_recovery(default: Default, *, change: Change, **terms: Any) -> Proposal:
    return _propose("default-recovery", f"Record a recovery from {default.member}", default, change, terms)


def propose_return(default: Default, *, change: Change) -> Proposal:
    return _propose("default-remainder", f"Return what is left to {default.member}", default, change, {})


def _propose(kind: str, summary: str, default: Default, change: Change, terms: dict[str, Any]) -> Proposal:
    given: dict[str, Any] = {name: str(value) for name, value in terms.items()}
    return approvals.propose(
        kind,
        change=change,
        permission="oversight.change_default",
        summary=summary,
        default=default.pk,
        **given,
    )


@approvals.action("default-sale")
def _sell(proposal: Proposal, change: Change) -> list[str]:
    given, default = proposal.arguments, _default(proposal)
    asset, quantity, amount = given["asset"], Decimal(given["quantity"]), Decimal(given["amount"])
    lots = list(recovery.unsold(default).filter(asset=asset))
    held, value = sum(lot.quantity for lot in lots), sum(lot.value for lot in lots)
    draws = recovery.sell(default, asset, quantity, amount, reference=given["reference"])
    return [
        f"{quantity:,} of {asset} are sold for {amount:,}, under the reference {given['reference']}.",
        f"The house took {held:,} of it for {value:,}.",
        *_lines(draws),
    ]


@approvals.action("default-recovery")
def _recover(proposal: Proposal, change: Change) -> list[str]:
    given, amount = proposal.arguments, Decimal(proposal.arguments["amount"])
    draws = recovery.recover(_default(proposal), given["segment"], amount, reference=given["reference"])
    return [f"{amount:,} is recovered, under the reference {given['reference']}.", *_lines(draws)]


@approvals.action("default-remainder")
def _return(proposal: Proposal, change: Change) -> list[str]:
    default = _default(proposal)
    last = default.draws.aggregate(last=Max("pk", default=0))["last"]
    returned = recovery.return_remainder(default, change=change)
    lines = [
        *_lines(default.draws.filter(pk__gt=last)),
        *(
            f"{lot.quantity:,} of {lot.asset} is seized, and must be sold first."
            for lot in recovery.unsold(default)
        ),
        *(
            f"{one.out_quantity:,} of {one.out_asset} is returned from {one.account}. {one.detail}".strip()
            for one in returned
        ),
    ]
    if not lines:
        raise Conflict(f"{default.member} has nothing left.", code="nothing_to_return")
    return lines


def _default(proposal: Proposal) -> Default:
    return Default.objects.get(pk=proposal.arguments["default"])


def _lines(draws: Iterable[Draw]) -> list[str]:
    return [
        " · ".join(
            [str(one.get_layer_display()), *([one.account.code] if one.account else []), _outcome(one.amount)]
        )
        for one in draws
    ]


def _outcome(amount: Decimal) -> str:
    return f"It bears {amount:,}" if amount > 0 else f"It gets back {-amount:,}"
