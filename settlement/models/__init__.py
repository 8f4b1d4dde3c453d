from settlement.models.delivery import Deliverable, Delivery, EscrowEntry, Movement, Pair, Party
from settlement.models.lateness import LateEvent
from settlement.models.payments import CashFlow, Concept, Obligation, PendingFlow, Round
from settlement.models.set_off import CarriedFlow, SetOff, SetOffPart

__all__ = [
    "CarriedFlow",
    "CashFlow",
    "Concept",
    "Deliverable",
    "Delivery",
    "EscrowEntry",
    "LateEvent",
    "Movement",
    "Obligation",
    "Pair",
    "Party",
    "PendingFlow",
    "Round",
    "SetOff",
    "SetOffPart",
]
