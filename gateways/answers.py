"""Believing a reply only if all that it states agrees with the order."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.db import transaction

from core import money
from core.tables.columns import fold
from gateways import references, services
from gateways.iso20022 import Answer, Party
from gateways.models import Reply, Transfer

Outcome, Effect = Reply.Outcome, Reply.Effect
HOUSE = "Contraparte"


@transaction.atomic
def take(answer: Answer, *, via: str) -> Reply:
    """For a payment that comes back, the caller holds the day."""
    named = references.spellings((answer.reference, *answer.also))
    found = list(Transfer.objects.select_for_update().filter(reference__in=named).order_by("pk"))
    transfer = found[0] if found else None
    if answer.fault:
        return services.keep(answer.reference, transfer, Effect.UNREADABLE, reason=answer.fault)
    if transfer is None:
        return services.receive(
            reference=answer.reference, outcome=answer.outcome, reason=answer.reason, via=via
        )
    doubts = (
        ["Its references name different orders."] if len(found) > 1 else [*_disagreements(answer, transfer)]
    )
    if doubts:
        said = f"{doubts[0]} {answer.reason}".strip()
        return services.keep(
            transfer.reference, transfer, Effect.CONTRADICTS, outcome=answer.outcome, reason=said
        )
    is_whole = answer.quantity in (None, transfer.quantity, transfer.lot[1]) and not (
        answer.before or answer.remaining
    )
    if answer.outcome == Outcome.CONFIRMED and not (
        is_whole and (not answer.is_part or answer.quantity == transfer.lot[1])
    ):
        return _take_part(answer, transfer, via)
    return services.receive(
        reference=transfer.reference, outcome=answer.outcome, reason=answer.reason, via=via
    )


def parts(transfer: Transfer) -> dict[str, Decimal]:
    """What the depository has said that it settled of an order."""
    return {one.part: one.quantity for one in transfer.replies.exclude(part="") if one.quantity}


def _take_part(answer: Answer, transfer: Transfer, via: str) -> Reply:
    """The order is confirmed once its parts add up. One that does not say that it is a part goes to staff too."""
    assert answer.quantity is not None
    whole, known, quantity = transfer.lot[1], parts(transfer), answer.quantity
    # Where it says which part it is, a repeat is known whatever else differs.
    starts = {answer.before, None if answer.remaining is None else whole - quantity - answer.remaining} - {
        None
    }
    name = f"after:{min(map(str, starts))}" if starts else answer.digest

    def keep(effect: str, reason: str, part: str = "") -> Reply:
        said: dict[str, Any] = {
            "outcome": answer.outcome,
            "reason": reason,
            "quantity": quantity,
            "part": part,
        }
        return services.keep(transfer.reference, transfer, effect, **said)

    if known.get(name) == quantity:
        return keep(Effect.NONE, "")
    total = sum(known.values()) + quantity
    is_inside = len(starts) < 2 and all(0 <= (start or 0) <= whole - quantity for start in starts)
    if name in known or not (is_inside and quantity and total <= whole):
        return keep(Effect.CONTRADICTS, f"It is for {quantity:,}, which does not fit the order of {whole:,}.")
    if transfer.has_failed or transfer.is_at_the_gate or transfer.gateway not in ("", via):
        return keep(Effect.CONTRADICTS, "It settles a part of an order that is not with the depository.")
    if total < whole and not answer.is_part:
        return keep(Effect.CONTRADICTS, f"It is for {quantity:,}, and the order is for {whole:,}.", name)
    reply = keep(Effect.PART, f"{total:,} of {whole:,} have settled.", name)
    if total < whole:
        return reply
    return services.receive(reference=transfer.reference, outcome=Outcome.CONFIRMED, via=via)


def _disagreements(answer: Answer, transfer: Transfer) -> Iterator[str]:
    if answer.is_cash != (transfer.asset == money.CASH):
        yield "It is for another kind of asset."
    if answer.doubt:
        yield answer.doubt
    for amount, currency in answer.amounts:
        if amount != transfer.quantity or currency not in ("", transfer.asset):
            said = f"{amount:,} {currency or money.CASH}"
            yield f"It is for {said}, and the order is for {transfer.quantity:,}."
    if answer.direction not in ("", transfer.direction):
        yield "It is in the other direction."
    if not _is_same_security(answer, transfer):
        yield "It is for another security."
    if answer.outcome != Outcome.CONFIRMED and answer.quantity not in (
        None,
        transfer.quantity,
        transfer.lot[1],
    ):
        yield f"It is for {answer.quantity:,}, and the order is for {transfer.lot[1]:,}."
    if not all(_is_same_party(party, transfer) for party in answer.parties):
        yield "It names another party."
    if answer.outcome == Outcome.REFUSED and transfer.status == Transfer.Status.SENT and parts(transfer):
        yield "It refuses an order of which a part has settled."


def _is_same_security(answer: Answer, transfer: Transfer) -> bool:
    """An ISIN that the house has no record of cannot be checked, and neither can a new ticker's."""
    if answer.is_nominal and not transfer.is_nominal:
        return False
    is_renamed = transfer.new_asset not in ("", transfer.asset)
    if answer.isin and transfer.isin and not is_renamed and answer.isin.upper() != transfer.isin:
        return False
    if answer.isin and not transfer.isin:
        others = Transfer.objects.filter(isin=answer.isin.upper()).exclude(
            asset__in=[transfer.asset, transfer.new_asset]
        )
        if others.exists():
            return False
    names = {transfer.asset[:35], transfer.new_asset[:35], transfer.isin}
    return not answer.codes or not names.isdisjoint(code.upper() for code in answer.codes)


def _is_same_party(said: Party, transfer: Transfer) -> bool:
    """A name counts only where there is no BIC or account to compare, since banks respell names."""
    is_cash, party = transfer.asset == money.CASH, transfer.party
    if party is None or transfer.member is None:
        return True
    bic, account = (
        (transfer.party_bic, transfer.party_account) if transfer.gateway else (party.bic, party.cash_account)
    )
    theirs = Party("", bic, account if is_cash else transfer.member.code[:35], party.name)
    ours = Party("", settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT if is_cash else "", HOUSE)
    is_theirs = (said.role == "from") == (transfer.direction == Transfer.Direction.IN)
    expected, other = (theirs, ours) if is_theirs else (ours, theirs)
    if found := _compared(said, expected):
        return all(found)
    if any(_compared(said, other)):
        return False
    return not said.name or (fold(said.name) == fold(party.name)) == is_theirs


def _compared(said: Party, expected: Party) -> list[bool]:
    """Whether each thing that both give is the same. A BIC of eight letters is its head office's, XXX."""
    pairs = (
        (said.bic and said.bic.ljust(11, "X"), expected.bic and expected.bic.ljust(11, "X")),
        (said.account, expected.account),
    )
    return [fold(one) == fold(other) for one, other in pairs if one and other]
