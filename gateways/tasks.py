from core import outbox
from gateways import services

outbox.job("gateways.send")(services.send)


@outbox.job("gateways.poll")
def poll() -> None:
    services.gateway().poll()
