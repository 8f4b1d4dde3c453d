from core import outbox
from gateways import services
from gateways.models import Transfer


@outbox.job("gateways.send")
def send(transfer_id: int) -> None:
    services.gateway().send(Transfer.objects.select_related("member", "agent").get(pk=transfer_id))


@outbox.job("gateways.poll")
def poll() -> None:
    services.gateway().poll()
