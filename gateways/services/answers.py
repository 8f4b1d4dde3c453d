"""Believing a reply only if all that it states agrees with the order."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from django.conf import settings
from django.db import transaction

from core import money
from core.facts import joined, say
from core.tables.columns import fold
from gateways.iso20022 import Answer, Party
from gateways.models import Reply, Transfer
from gateways.services import references, transfers

Outcome, Effect = Reply.Outcome, Reply.Effect
HOUSE = "Contraparte"
DIGEST = 12  # how much of a message's digest a part keeps


class Part(NamedTuple):
    """What one message has settled of an order."""

    digest: str
    quantity: Decimal
    start: Decimal | None  # what had settled before it, if it says
    leaves_more: bool
    whole: Decimal  # the order, in the shares that it counts in

    @classmethod
    def of(cls, reply: Reply) -> Part:
        digest, start, leaves_more, whole = reply.part.split("/")
        quantity = reply.quantity or money.ZERO
        return cls(digest, quantity, Decimal(start) if start else None, bool(leaves_more), Decimal(whole))

    @property
    def name(self) -> str:
        start = "" if self.start is None else money.plain(self.start)
        return "/".join((self.digest, start, "+" * self.leaves_more, money.plain(self.whole)))

    def within(self, whole: Decimal) -> Part:
        """In the shares that a corporate event has made of the order. A fraction goes to the later part."""
        if whole == self.whole:
            return self
        before = self.start or money.ZERO
        start, end = (one * whole // self.whole for one in (before, before + self.quantity))
        return self._replace(quantity=end - start, start=None if self.start is None else start, whole=whole)

    def repeats(self, other: Part) -> bool:
        return self.start is not None and (self.start, self.quantity) == (other.start, other.quantity)

    def overlaps(self, other: Part) -> bool:
        if self.start is None or other.start is None:
            return False
        return self.start < other.start + other.quantity and other.start < self.start + self.quantity


@transaction.atomic
def take(answer: Answer, *, via: str) -> Reply:
    """For a payment that comes back, the caller holds the day."""
    named = references.spellings((answer.reference, *answer.also))
    found = list(Transfer.objects.select_for_update().filter(reference__in=named).order_by("pk"))
    transfer = found[0] if found else None
    if answer.fault:
        return transfers.keep(answer.reference, transfer, Effect.UNREADABLE, reason=answer.fault)
    if transfer is None:
        return transfers.receive(
            reference=answer.reference, outcome=answer.outcome, reason=answer.reason, via=via
        )
    doubts = (
        ["Its references name different orders."] if len(found) > 1 else [*_disagreements(answer, transfer)]
    )
    if doubts:
        said = joined(" ", (doubts[0], answer.reason))
        return transfers.keep(
            transfer.reference, transfer, Effect.CONTRADICTS, outcome=answer.outcome, reason=said
        )
    is_whole = not (answer.before or answer.leaves_more) and (
        answer.quantity in (None, transfer.lot[1])
        or (answer.quantity == transfer.quantity and not answer.is_part)
    )
    if answer.outcome == Outcome.CONFIRMED and not is_whole:
        return _take_part(answer, transfer, via)
    return transfers.receive(
        reference=transfer.reference, outcome=answer.outcome, reason=answer.reason, via=via
    )


def parts(transfer: Transfer) -> dict[str, Decimal]:
    """What the depository has said that it settled of an order, in the shares of today."""
    return {one.digest: one.quantity for one in _parts(transfer)}


def _parts(transfer: Transfer) -> list[Part]:
    return [Part.of(one).within(transfer.lot[1]) for one in transfer.replies.exclude(part="")]


def _stated(answer: Answer, transfer: Transfer) -> Part | None:
    """None if it cannot be a part of this order. One that settled before a corporate event may be told after it."""
    quantity, start, whole = answer.quantity or money.ZERO, answer.before, transfer.lot[1]
    if answer.remaining is not None and start is not None:
        whole = start + quantity + answer.remaining
    elif answer.remaining is not None:
        start = whole - quantity - answer.remaining
    left = whole - quantity - (start or 0)
    if not quantity or whole not in (transfer.lot[1], transfer.quantity) or min(start or 0, left) < 0:
        return None
    leaves_more = answer.leaves_more or (start is not None and left > 0)
    return Part(answer.digest[:DIGEST], quantity, start, leaves_more, whole)


def _take_part(answer: Answer, transfer: Transfer, via: str) -> Reply:
    """The order is confirmed once its parts add up. One that does not say that it is a part goes to staff too."""
    whole, known, quantity = transfer.lot[1], _parts(transfer), answer.quantity
    stated = _stated(answer, transfer)
    misfit = say(
        "It is for {quantity:,}, which does not fit the order of {whole:,}.", quantity=quantity, whole=whole
    )

    def keep(effect: str, reason: str, part: str = "") -> Reply:
        said: dict[str, Any] = {
            "outcome": answer.outcome,
            "reason": reason,
            "quantity": quantity,
            "part": part,
        }
        return transfers.keep(transfer.reference, transfer, effect, **said)

    if any(one.digest == answer.digest[:DIGEST] for one in known):
        return keep(Effect.NONE, "")
    if stated is None:
        return keep(Effect.CONTRADICTS, misfit)
    new, name = stated.within(whole), stated.name
    if any(map(new.repeats, known)):
        return keep(Effect.NONE, "")
    total = sum(one.quantity for one in known) + new.quantity
    # If each says that more is to come, then one of them repeats another in other words.
    lacks_an_end = total == whole and all(one.leaves_more for one in (*known, new))
    if total > whole or lacks_an_end or any(map(new.overlaps, known)):
        return keep(Effect.CONTRADICTS, misfit)
    if transfer.has_failed or transfer.is_at_the_gate or transfer.gateway not in ("", via):
        return keep(Effect.CONTRADICTS, "It settles a part of an order that is not with the depository.")
    if total < whole and not answer.is_part:
        return keep(
            Effect.CONTRADICTS,
            say("It is for {quantity:,}, and the order is for {whole:,}.", quantity=quantity, whole=whole),
            name,
        )
    reply = keep(Effect.PART, say("{total:,.2f} of {whole:,} have settled.", total=total, whole=whole), name)
    if total < whole:
        return reply
    return transfers.receive(reference=transfer.reference, outcome=Outcome.CONFIRMED, via=via)


def _disagreements(answer: Answer, transfer: Transfer) -> Iterator[str]:
    if answer.is_cash != (transfer.asset == money.CASH):
        yield "It is for another kind of asset."
    if answer.doubt:
        yield answer.doubt
    for amount, currency in answer.amounts:
        if amount != transfer.quantity or currency not in ("", transfer.asset):
            said = say("{amount:,} {currency}", amount=amount, currency=currency or money.CASH)
            yield say(
                "It is for {said}, and the order is for {quantity:,$}.", said=said, quantity=transfer.quantity
            )
    if answer.direction not in ("", transfer.direction):
        yield "It is in the other direction."
    if not _is_same_security(answer, transfer):
        yield "It is for another security."
    settled = sum(parts(transfer).values())
    quantities = (None, transfer.quantity, transfer.lot[1], transfer.lot[1] - settled)
    if answer.outcome != Outcome.CONFIRMED and answer.quantity not in quantities:
        yield say(
            "It is for {quantity:,}, and the order is for {lot:,}.",
            quantity=answer.quantity,
            lot=transfer.lot[1],
        )
    if not all(_is_same_party(party, transfer) for party in answer.parties):
        yield "It names another party."
    if answer.outcome == Outcome.REFUSED and transfer.status == Transfer.Status.SENT and settled:
        yield "It refuses an order of which a part has settled."


def _is_same_security(answer: Answer, transfer: Transfer) -> bool:
    """An ISIN that the house has no record of cannot be checked, and neither can a new ticker's."""
    if answer.is_nominal and not transfer.is_nominal:
        return False
    is_renamed = transfer.new_asset not in ("", transfer.asset)
    if answer.isin and transfer.isin and not is_renamed and answer.isin.upper() != transfer.isin:
        return False
    if answer.isin and (is_renamed or not transfer.isin):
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
