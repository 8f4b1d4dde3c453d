"""The invariants of what leaves the house, read from the books without asking the gate."""

from collections.abc import Iterator

from core import money
from core.db import sql
from core.models import Balance, Book
from gateways.services import gate

# The comparisons are strict, since a simulated clock gives one instant to many things.
WHILE_OVERDUE = """
    SELECT reference, member.code, cause FROM gateways_transfer transfer
    JOIN members_member member ON member.id = member_id
    JOIN (
        SELECT member_id, 'a payment was late', greatest(due_at, reopened_at), obligation.settled_at,
            '{exchange}'::text[]
        FROM settlement_obligation obligation JOIN settlement_round round ON round.id = round_id
        WHERE amount < 0 AND coalesce(obligation.settled_at, 'infinity') > due_at
        UNION ALL SELECT member_id, 'it was in default', declared_at, NULL, '{remainder}' FROM oversight_default
        UNION ALL SELECT member_id, 'a call was late', greatest(deadline, issued_at), ended_at, '{exchange}'
        FROM collateral_call JOIN members_account account ON account.id = account_id
        WHERE coalesce(ended_at, 'infinity') > deadline
    ) overdue (member_id, cause, since, until, but) USING (member_id)
    WHERE passed_at > since AND passed_at < coalesce(until, 'infinity') AND ground <> '' AND ground <> ALL(but)
"""
UNPOSTED = """
    SELECT reference FROM gateways_transfer transfer
    WHERE status = 'confirmed' AND NOT EXISTS (SELECT FROM core_entry WHERE key = 'transfer:' || reference)
        AND NOT EXISTS (SELECT FROM core_job WHERE arguments ->> 'transfer_id' = transfer.id::text)
"""


def breaches() -> Iterator[str]:
    for reference, member, cause in sql.rows(WHILE_OVERDUE):
        yield f"Transfer {reference} left for {member} while {cause}"
    for (reference,) in sql.rows(UNPOSTED):
        yield f"Transfer {reference} is confirmed, and is neither in the ledger nor on its way there"
    # What a buy-in cost above its price is the house's own money too, until the seller has paid it.
    advanced = sql.value(
        "SELECT coalesce(sum(bought_for - amount), 0) FROM settlement_pair WHERE bought_for > amount"
    )
    if (cash := gate.cash() + advanced) < 0:
        yield f"The house has paid out {-cash} more than it has"
    for held in Balance.objects.filter(book=Book.DEPOSITORY, amount__lt=money.ZERO):
        yield f"The house has delivered {-held.amount} {held.asset} more than it has"
