"""The steps of oversight that move value on staff's word, or let it leave again, and so take two people."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.db.models import Max

from clearing.oversight.models import Default, Draw, Measure
from clearing.oversight.services import defaults, fund, measures, recovery, waterfall
from collateral.models import Request
from core import approvals
from core.audit import Change
from core.errors import Conflict, Invalid
from core.facts import dotted, joined, say
from core.models import Proposal
from instruments.models import Segment
from members.models import Member


def propose_fund_call(*, change: Change) -> Proposal:
    return approvals.propose(
        "fund-call", change=change, permission="oversight.add_fundsizing", summary="Call the default fund"
    )


def propose_lifting(measure: Measure, *, change: Change) -> Proposal:
    return approvals.propose(
        "lift-measures",
        change=change,
        permission="oversight.change_measure",
        summary=say("Lift the preventive measures on {member}", member=measure.member),
        measure=measure.pk,
    )


def propose_port(default: Default, *, client: str, receiver: Member, change: Change) -> Proposal:
    """`client` is the code of an account, or of a non-clearing member."""
    terms = {"client": client, "receiver": receiver.code}
    return _propose(
        "default-port", say("Move a client of {member}", member=default.member), default, change, terms
    )


def propose_applying(default: Default, *, change: Change) -> Proposal:
    return _propose(
        "default-loss", say("Apply the loss of {member}", member=default.member), default, change, {}
    )


def propose_sale(default: Default, *, change: Change, **terms: Any) -> Proposal:
    return _propose(
        "default-sale",
        say("Record a sale of what was seized from {member}", member=default.member),
        default,
        change,
        terms,
    )


def propose_recovery(default: Default, *, change: Change, **terms: Any) -> Proposal:
    return _propose(
        "default-recovery",
        say("Record a recovery from {member}", member=default.member),
        default,
        change,
        terms,
    )


def propose_return(default: Default, *, change: Change) -> Proposal:
    return _propose(
        "default-remainder",
        say("Return what is left to {member}", member=default.member),
        default,
        change,
        {},
    )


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


@approvals.action("fund-call")
def _call_fund(proposal: Proposal, change: Change) -> list[str]:
    return [
        say(
            "{member} must hold {share:,$} in the {segment} fund.",
            member=one.member,
            share=one.share,
            segment=Segment(one.segment),
        )
        for one in fund.call(by=change.actor)
    ]


@approvals.action("lift-measures")
def _lift(proposal: Proposal, change: Change) -> list[str]:
    measure = Measure.objects.get(pk=proposal.arguments["measure"])
    measures.lift(measure, change=change)
    return [say("This measure ends: {kind}", kind=Measure.Kind(kind).label) for kind in measure.kinds]


@approvals.action("default-port")
def _port(proposal: Proposal, change: Change) -> list[str]:
    default, client = _default(proposal), proposal.arguments["client"]
    receiver = Member.objects.get(code=proposal.arguments["receiver"])
    if account := defaults.clients(default.member).filter(code=client).first():
        target = defaults.port_account(default, account, receiver, change=change)
        return [
            say(
                "{account} moves to {receiver} as {target}, with its positions and collateral.",
                account=account,
                receiver=receiver,
                target=target,
            )
        ]
    if cleared := default.member.cleared.filter(code=client).first():
        defaults.port_member(default, cleared, receiver, change=change)
        return [say("{cleared} will be cleared by {receiver}.", cleared=cleared, receiver=receiver)]
    raise Invalid(
        say("{client} is not a client of {member}.", client=client, member=default.member), field="client"
    )


@approvals.action("default-loss")
def _apply(proposal: Proposal, change: Change) -> list[str]:
    default = _default(proposal)
    return [
        say("The house takes over what {member} owes and is owed.", member=default.member),
        *_lines(waterfall.apply(default)),
    ]


@approvals.action("default-sale")
def _sell(proposal: Proposal, change: Change) -> list[str]:
    given, default = proposal.arguments, _default(proposal)
    asset, quantity, amount = given["asset"], Decimal(given["quantity"]), Decimal(given["amount"])
    lots = list(recovery.unsold(default).filter(asset=asset))
    held, value = sum(lot.quantity for lot in lots), sum(lot.value for lot in lots)
    draws = recovery.sell(default, asset, quantity, amount, reference=given["reference"])
    return [
        say(
            "{quantity:,} of {asset} are sold for {amount:,$}, under the reference {reference}.",
            quantity=quantity,
            asset=asset,
            amount=amount,
            reference=given["reference"],
        ),
        say("The house took {held:,} of it for {value:,$}.", held=held, value=value),
        *_lines(draws),
    ]


@approvals.action("default-recovery")
def _recover(proposal: Proposal, change: Change) -> list[str]:
    given, amount = proposal.arguments, Decimal(proposal.arguments["amount"])
    draws = recovery.recover(_default(proposal), given["segment"], amount, reference=given["reference"])
    return [
        say(
            "{amount:,$} is recovered, under the reference {reference}.",
            amount=amount,
            reference=given["reference"],
        ),
        *_lines(draws),
    ]


@approvals.action("default-remainder")
def _return(proposal: Proposal, change: Change) -> list[str]:
    default = _default(proposal)
    last = default.draws.aggregate(last=Max("pk", default=0))["last"]
    returned = recovery.return_remainder(default, change=change)
    lines = [
        *_lines(default.draws.filter(pk__gt=last)),
        *(
            say(
                "{quantity:,} of {asset} is seized, and must be sold first.",
                quantity=lot.quantity,
                asset=lot.asset,
            )
            for lot in recovery.unsold(default)
        ),
        *map(_returned, returned),
    ]
    if not lines:
        raise Conflict(say("{member} has nothing left.", member=default.member), code="nothing_to_return")
    return lines


def _returned(request: Request) -> str:
    sentence = say(
        "{quantity:,} of {asset} is returned from {account}.",
        quantity=request.out_quantity,
        asset=request.out_asset,
        account=request.account,
    )
    return joined(" ", (sentence, request.detail))


def _default(proposal: Proposal) -> Default:
    return Default.objects.get(pk=proposal.arguments["default"])


def _lines(draws: Iterable[Draw]) -> list[str]:
    return [
        dotted(one.get_layer_display(), one.account and one.account.code, _outcome(one.amount))
        for one in draws
    ]


def _outcome(amount: Decimal) -> str:
    return (
        say("It bears {amount:,$}", amount=amount)
        if amount > 0
        else say("It gets back {amount:,$}", amount=-amount)
    )
