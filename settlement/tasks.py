from core import outbox
from settlement.models import Obligation
from settlement.services import payments


@outbox.job("settlement.payment_answered")
def payment_answered(transfer_id: int) -> None:
    for round_id in Obligation.objects.filter(transfer=transfer_id).values_list("round", flat=True):
        payments.advance(round_id)
