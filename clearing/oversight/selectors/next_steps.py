"""What is left to do in a default, read without trying it."""

from clearing.oversight.models import Default
from clearing.oversight.services import defaults, waterfall
from clearing.oversight.services.layers import Layers
from core import ledger
from core.errors import Refused
from core.models import Book
from gateways.models import Transfer
from instruments.models import Segment
from members.models import Account, Member
from settlement.models import SetOffPart
from settlement.services import owing
from settlement.services.delivery import arrears
from settlement.services.delivery.escrow import Escrow, clearer

SHOWN = 50


def clients(default: Default) -> list[Account | Member]:
    """The first of those that are still with the defaulter."""
    return [*default.member.cleared.all()[:SHOWN], *defaults.clients(default.member)[:SHOWN]]


def has_client_to_move(default: Default) -> bool:
    """Not if each is an account whose loss others bear. Past the first few, one is taken to be free."""
    left = clients(default)
    accounts = [one for one in left if isinstance(one, Account)]
    if not accounts or len(accounts) < len(left) or len(accounts) == SHOWN:
        return bool(left)
    try:
        return len(defaults.arrears(default, accounts)) < len(accounts)
    except Refused:
        return True


def takers(member: Member) -> list[Account]:
    """The first of the other clearing members' own accounts, in the segments that are to be closed out."""
    segments = defaults.open_positions(member).order_by().values("account__segment")
    own = Account.objects.filter(
        kind=Account.Kind.OWN,
        closed=False,
        segment__in=segments,
        member__clearer=None,
        member__suspended=False,
    )
    return list(own.select_related("member").order_by("code")[:SHOWN])


def unanswered(default: Default) -> list[Transfer]:
    """No loss is applied while the bank may yet pay one of these."""
    unsettled = waterfall.unsettled(default.member).select_related("transfer")
    return [
        one.transfer
        for one in unsettled
        if one.transfer and one.may_be_paid and not one.transfer.is_at_the_gate
    ]


def has_loss_to_apply(default: Default) -> bool:
    """Cash is unsettled, a delivery has something to take over, or whoever left a loss to others has collateral."""
    member, layers = default.member, Layers(default)
    return (
        waterfall.unsettled(member).exists()
        or owing.pending(member).exists()
        or SetOffPart.objects.filter(set_off__member=member).exists()
        or any(_has_to_take_over(escrow, member) for escrow in arrears.under_way(member))
        or any(layers.borne_by_others(one) > 0 and layers.own_holdings(one) for one in Segment.values)
        or bool(layers.debtors_holdings())
    )


def has_to_recover(default: Default) -> bool:
    """The layers have borne a loss, or the house has a claim that none of them bears."""
    return default.draws.exists() or ledger.balance(Book.CLAIM, default.member.code) > 0


def _has_to_take_over(escrow: Escrow, member: Member) -> bool:
    """What is spare of the member's, or a pair that an earlier release bought in before the member had paid."""
    return any(escrow.owner(pot)[0] == member for pot in escrow.spare()) or any(
        pair.bought_for is not None and clearer(pair.buyer) == member for pair in escrow.open_pairs
    )
