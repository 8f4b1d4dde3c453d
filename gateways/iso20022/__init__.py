"""ISO 20022 messages. Orders go out, and replies and statements come in."""

from gateways.iso20022.documents import MAX_BYTES, MAX_STATEMENT_BYTES, NAMESPACE
from gateways.iso20022.orders import write
from gateways.iso20022.replies import CASH_OUTCOMES, Answer, Party, read

__all__ = [
    "CASH_OUTCOMES",
    "MAX_BYTES",
    "MAX_STATEMENT_BYTES",
    "NAMESPACE",
    "Answer",
    "Party",
    "read",
    "write",
]
