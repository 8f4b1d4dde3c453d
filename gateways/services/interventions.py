"""What staff can say in the bank's place. Each takes two people."""

from core import approvals, money
from core.audit import Change
from core.errors import Conflict
from core.facts import cut, dotted, named, say
from core.models import Proposal
from gateways.models import Break, Reply, Transfer
from gateways.services import answers, breaks, returns, transfers


def possible_answers(transfer: Transfer) -> list[Reply.Outcome]:
    if transfer.status == Transfer.Status.SENT:
        return [*(() if transfer.is_at_the_gate else [Reply.Outcome.CONFIRMED]), Reply.Outcome.REFUSED]
    can_come_back = transfer.status == Transfer.Status.CONFIRMED and transfer.asset == money.CASH
    return [Reply.Outcome.RETURNED] if can_come_back and not returns.has_come_back(transfer) else []


def propose_answer(transfer: Transfer, outcome: str, *, change: Change) -> Proposal:
    return approvals.propose(
        "transfer-answer",
        change=change,
        permission="gateways.change_transfer",
        summary=say("Record the answer to {transfer}", transfer=transfer),
        reference=transfer.reference,
        outcome=outcome,
    )


@approvals.action("transfer-answer")
def _answer(proposal: Proposal, change: Change) -> list[str]:
    reply = transfers.receive(**proposal.arguments, reason=named(change.actor, change.reason))
    transfer = reply.transfer
    if not transfer or reply.effect != Reply.Effect.APPLIED:
        raise Conflict("The transfer has its answer already, or has not been sent.", code="too_late")
    facts = (
        transfer.description,
        transfer.get_direction_display(),
        say("{quantity:,} {asset}", quantity=transfer.quantity, asset=transfer.asset),
    )
    effect = [dotted(*facts, reply.get_outcome_display())]
    if settled := sum(answers.parts(transfer).values()):
        effect.append(say("{settled:,.2f} of {lot:,} have settled.", settled=settled, lot=transfer.lot[1]))
    return effect


def propose_resolution(reply: Reply, *, change: Change) -> Proposal:
    """It lets go of whatever the gate keeps back because of the reply."""
    summary = say("Resolve the reply to {reference}", reference=reply.reference)
    return approvals.propose(
        "resolve-reply", change=change, permission="gateways.change_reply", summary=summary, id=reply.pk
    )


@approvals.action("resolve-reply")
def _resolve(proposal: Proposal, change: Change) -> list[str]:
    reply = Reply.objects.select_for_update().get(pk=proposal.arguments["id"])
    if reply.resolution:
        raise Conflict("This has already been decided.", code="too_late")
    reply.resolution = cut(named(change.actor, change.reason), 500)
    reply.save(update_fields=["resolution"])
    return [reply.reference, reply.get_effect_display(), reply.reason]


def propose_explanation(one: Break, *, change: Change) -> Proposal:
    summary = say("Explain break {number}", number=one.pk)
    return approvals.propose(
        "explain-break", change=change, permission="gateways.change_break", summary=summary, id=one.pk
    )


@approvals.action("explain-break")
def _explain(proposal: Proposal, change: Change) -> list[str]:
    one = Break.objects.select_for_update().get(pk=proposal.arguments["id"])
    if one.ended_at:
        raise Conflict("This break has ended.", code="too_late")
    breaks.end(one, Break.Ending.EXPLAINED, named(change.actor, change.reason))
    return [str(one), "It is explained, and nothing is posted."]
