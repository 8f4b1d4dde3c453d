"""A simulated bank and depository, which can refuse, delay and repeat. No real money moves."""

from datetime import timedelta

from django.db import transaction

from core import clock
from gateways import services
from gateways.models import Reply, SimulatedBehaviour, Transfer


class Simulator:
    def send(self, transfer: Transfer) -> None:
        self._answer(transfer.pk)

    def poll(self) -> None:
        for transfer_id in (
            Transfer.objects.filter(status=Transfer.Status.SENT).order_by("pk").values_list("pk", flat=True)
        ):
            self._answer(transfer_id)

    @transaction.atomic
    def _answer(self, transfer_id: int) -> None:
        transfer = Transfer.objects.select_for_update().get(pk=transfer_id)
        scripted = SimulatedBehaviour.objects.select_for_update().filter(member=transfer.member_id).first()
        behaviour = (
            scripted if scripted and transfer.direction == Transfer.Direction.IN else SimulatedBehaviour()
        )
        due = transfer.sent_at + timedelta(minutes=behaviour.delay_minutes)
        if transfer.status != Transfer.Status.SENT or transfer.is_at_the_gate or clock.now() < due:
            return
        outcome, reason = Reply.Outcome.CONFIRMED, ""
        if behaviour.refusals:
            outcome, reason = Reply.Outcome.REFUSED, "Insufficient balance (simulated)"
            behaviour.refusals -= 1
            behaviour.save()
        for _ in range(2 if scripted and scripted.repeats else 1):
            services.receive(reference=transfer.reference, outcome=outcome, reason=reason)


gateway = Simulator()
