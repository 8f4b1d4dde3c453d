"""What a payment had settled is owed again when it comes back."""

import pgtrigger

from collateral.models import Purpose
from collateral.services import holdings
from core import clock, ledger, money, outbox
from core.facts import say
from gateways.models import Transfer
from gateways.services import returns, transfers
from gateways.services.returns import Return
from settlement.models import LateEvent, Movement, Obligation, Round
from settlement.services import netting, payments
from settlement.services.delivery.escrow import IN, Escrow


@returns.reopener
def _obligation(back: Return) -> bool:
    """Not if it paid margin that has since left the account."""
    obligation = Obligation.objects.filter(transfer=back.transfer).select_related("round").first()
    if obligation is None:
        return False
    postings, accounts = payments.margin_postings(obligation)
    paid = [one for one in postings if one.book == Purpose.POSITION]
    if any(
        holdings.free(one.book, one.owner, money.CASH) < -sum(o.amount for o in paid if o.owner == one.owner)
        for one in paid
    ):
        return False
    back.undo()
    now, round_ = clock.now(), obligation.round
    ledger.post(
        key=f"margin-returned:{back.transfer.pk}",
        day=now.date(),
        description=say("Margin is called again: {obligation}", obligation=obligation),
        postings=[one._replace(amount=-one.amount) for one in postings],
    )
    obligation.settled_at, obligation.reopened_at = None, now
    obligation.save()
    LateEvent.objects.filter(subject=obligation.subject).update(ended_at=None)
    if round_.status in (Round.Status.PAYING, Round.Status.SETTLED):
        round_.status = Round.Status.COLLECTING if obligation.amount < 0 else Round.Status.PAYING
        round_.settled_at = None
        with pgtrigger.ignore("settlement.Round:final_once"):
            round_.save()
    if round_.status == Round.Status.COLLECTING:
        for payout in Transfer.objects.filter(obligation__round=round_, obligation__amount__gt=0):
            transfers.stop(payout, "A debtor's payment has come back.")
    holdings.revalue(accounts)
    netting.refresh_unpaid()
    outbox.enqueue("settlement.advance_round", round_id=round_.pk)
    return True


@returns.reopener
def _delivery(back: Return) -> bool:
    """Not a buyer's payment that has already bought its securities."""
    movement = Movement.objects.filter(transfer=back.transfer).first()
    if movement is None:
        return False
    held = Escrow(movement.delivery).held[movement.member_id, money.CASH]
    if back.transfer.direction == IN and held < back.transfer.quantity:
        return False
    back.undo()
    return True
