"""Cash collateral whose payment comes back."""

import pgtrigger

from collateral import selectors
from collateral.models import Purpose, Request
from collateral.services import calls, holdings
from core import clock, money
from core.facts import joined
from gateways.models import Transfer
from gateways.services import returns
from gateways.services.returns import Return
from members.models import Account


@returns.reopener
def _request(back: Return) -> bool:
    """A release is collateral again, and a deposit no longer. Not a deposit that has since been spent."""
    if back.book not in Purpose.values:
        return False
    [account] = selectors.now_in(Account.objects.filter(code=back.owner)).values()
    is_deposit = back.transfer.direction == Transfer.Direction.IN
    if is_deposit and holdings.free(back.book, account.code, money.CASH) < back.transfer.quantity:
        return False
    back.undo(account.code)
    # A substitution's other asset has come for good.
    whole = Request.objects.filter(transfer=back.transfer).exclude(kind=Request.Kind.SUBSTITUTION)
    with pgtrigger.ignore("collateral.Request:final_once"):
        detail = joined(" ", ("The payment came back.", back.transfer.reason))
        whole.update(status=Request.Status.REFUSED, reason="transfer_refused", detail=detail)
    revalue(account, has_lost=is_deposit)
    return True


def revalue(account: Account, *, has_lost: bool) -> None:
    """An account that is left short is called at once. The caller holds the day."""
    holdings.revalue([account.pk])
    if has_lost and not account.member.clearing_member.defaulted:
        calls.call_extraordinary({account.pk: selectors.covers([account.pk])[account.pk].margin})
        calls.call_guarantees(clock.today())
