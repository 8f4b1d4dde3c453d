from core.models.audited import Audited
from core.models.ledger import Balance, Book, Entry, Line
from core.models.machinery import Job, SimulatedTime, Stamp

__all__ = ["Audited", "Balance", "Book", "Entry", "Job", "Line", "SimulatedTime", "Stamp"]
