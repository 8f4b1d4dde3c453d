from core.models.audited import Audited
from core.models.ledger import Balance, Book, Entry, Line
from core.models.machinery import Job, SimulatedTime, Stamp
from core.models.proposals import Proposal
from core.models.shell import ShellChange

__all__ = [
    "Audited",
    "Balance",
    "Book",
    "Entry",
    "Job",
    "Line",
    "Proposal",
    "ShellChange",
    "SimulatedTime",
    "Stamp",
]
