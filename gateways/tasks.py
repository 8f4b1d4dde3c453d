from django.conf import settings

from core import outbox
from gateways import link, services, simulator
from gateways.reconciliation import bank, days

outbox.job("gateways.send")(services.send)
outbox.job("gateways.match_again")(bank.match_again)


@outbox.job("gateways.poll")
def poll() -> None:
    services.gateway().poll()
    current = link.current()
    if current.is_simulated:
        simulator.report(current)
        return
    days.find_late(current)
    if current.stray_seen_at and current.gateway == settings.GATEWAY and not current.shut_at:
        services.send_waiting()
