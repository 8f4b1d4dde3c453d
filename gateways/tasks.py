from django.conf import settings

from core import outbox
from gateways import simulator
from gateways.services import link, transfers
from gateways.services.reconciliation import bank, days

outbox.job("gateways.send", "Send a transfer")(transfers.send)
outbox.job("gateways.match_again", "Match the bank's statements again")(bank.match_again)


@outbox.job("gateways.poll", "Read the answers of the bank and the depository")
def poll() -> None:
    transfers.gateway().poll()
    current = link.current()
    if current.is_simulated:
        simulator.report(current)
        return
    days.find_late(current)
    if current.stray_seen_at and current.gateway == settings.GATEWAY and not current.shut_at:
        transfers.send_waiting()
