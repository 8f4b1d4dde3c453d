from gateways.models.link import Link
from gateways.models.simulated import SimulatedBehaviour, SimulatedEntry
from gateways.models.statements import Break, Statement, StatementEntry
from gateways.models.transfers import Reply, Transfer, Withheld

__all__ = [
    "Break",
    "Link",
    "Reply",
    "SimulatedBehaviour",
    "SimulatedEntry",
    "Statement",
    "StatementEntry",
    "Transfer",
    "Withheld",
]
