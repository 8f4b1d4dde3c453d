import datetime
from decimal import Decimal
from typing import NamedTuple


class Line(NamedTuple):
    """Its fields are the columns of every format. A positive amount is paid to the account or the member."""

    section: str
    kind: str
    member: str | None = None
    account: str | None = None
    date: datetime.date | None = None
    item: str | None = None  # a series, an asset, or what a fee is for
    purpose: str | None = None
    concept: str | None = None
    session: str | None = None
    payer: str | None = None  # the clearing member through which the cash is settled
    number: int | None = None
    reference: str | None = None
    quantity: Decimal | None = None
    previous_price: Decimal | None = None
    price: Decimal | None = None
    cost: Decimal | None = None
    multiplier: Decimal | None = None
    divisor: int | None = None
    amount: Decimal | None = None
    status: str | None = None
    description: str | None = None


# The columns that each section fills, after `kind`.
COLUMNS = {
    name: ("kind", *columns.split())
    for name, columns in {
        "statement": "member account date status",
        "position": "member account date item concept session number reference quantity previous_price price"
        " cost multiplier divisor amount",
        "collateral": "member account date item purpose number reference quantity",
        "margin": "member account amount description",
        "mend": "member account date item reference quantity amount description",
        "fee": "member date item concept reference quantity price amount description",
        "cash": "member account date concept session payer reference amount",
        "payment": "date session payer reference amount status",
        "end": "number",
    }.items()
}


def trimmed(figure: Decimal) -> Decimal:
    """Without padding, and never minus zero."""
    return (figure + 0).normalize()
