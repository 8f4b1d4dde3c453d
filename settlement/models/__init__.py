from settlement.models.delivery import Deliverable, Delivery, Movement, Pair, Party
from settlement.models.lateness import LateEvent
from settlement.models.payments import CashFlow, Concept, Obligation, PendingFlow, Round

__all__ = [
    "CashFlow",
    "Concept",
    "Deliverable",
    "Delivery",
    "LateEvent",
    "Movement",
    "Obligation",
    "Pair",
    "Party",
    "PendingFlow",
    "Round",
]
