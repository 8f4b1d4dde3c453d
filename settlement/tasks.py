from typing import Any

from django.dispatch import receiver

from core import outbox
from gateways.models import Withheld
from gateways.services import gate
from settlement.models import Movement, Obligation
from settlement.services import payments, reopening, set_off  # noqa: F401  (one registers what reopens)
from settlement.services.delivery import stages

outbox.job("settlement.advance_round", "Advance a payment round")(payments.advance)
outbox.job("settlement.advance_delivery", "Advance a delivery")(stages.advance)
outbox.job("settlement.set_off", "Set off a member's debts")(set_off.apply)


@outbox.job("settlement.payment_answered", "Act on the answer to a payment")
def payment_answered(transfer_id: int) -> None:
    for round_id, member_id in Obligation.objects.filter(transfer=transfer_id).values_list("round", "member"):
        payments.advance(round_id)
        _set_off_for(member_id)


@outbox.job("settlement.delivery_answered", "Act on the answer to a delivery's transfer")
def delivery_answered(transfer_id: int) -> None:
    movement = Movement.objects.get(transfer=transfer_id)
    stages.advance(movement.delivery_id)
    _set_off_for(movement.member_id)


@receiver(gate.withheld)
def withheld(withheld: Withheld, **_: Any) -> None:
    _set_off_for(withheld.member_id)


def _set_off_for(member_id: int) -> None:
    """In a job of its own, since it takes the whole day's lock."""
    if member_id in set_off.waiting():
        outbox.enqueue("settlement.set_off", member_id=member_id)
