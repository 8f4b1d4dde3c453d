from core import outbox
from settlement.models import Movement, Obligation
from settlement.services import payments
from settlement.services.delivery import stages

outbox.job("settlement.advance_round")(payments.advance)
outbox.job("settlement.advance_delivery")(stages.advance)


@outbox.job("settlement.payment_answered")
def payment_answered(transfer_id: int) -> None:
    for round_id in Obligation.objects.filter(transfer=transfer_id).values_list("round", flat=True):
        payments.advance(round_id)


@outbox.job("settlement.delivery_answered")
def delivery_answered(transfer_id: int) -> None:
    stages.advance(Movement.objects.get(transfer=transfer_id).delivery_id)
