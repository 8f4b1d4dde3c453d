"""The invariants of defaults, and what a defaulter still owes."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Max, Sum

from clearing.oversight.models import Default, Draw, Seizure
from clearing.oversight.services.layers import OTHERS, OWN_LAYERS, Layer, Layers
from collateral.models import Holding, Request
from core import ledger, money
from core.models import Balance, Book, Entry, Line
from instruments.models import Segment
from members import debts
from members.models import Member


def kept_from_the_layers(default: Default) -> list[Holding]:
    """What the defaulter has in a segment in which others bear its loss. Applying the loss takes it."""
    layers = Layers(default)
    return [
        one
        for segment in Segment.values
        if layers.borne_by_others(segment)
        for one in layers.own_holdings(segment)
    ]


@debts.reporter
def _debts(member: Member, due_by: datetime | None) -> Iterator[debts.Debt]:
    """These have no deadline. The member is overdue for being in default."""
    if due_by is None and member.defaulted:
        drawn = Draw.objects.filter(default__member=member, layer__in=OTHERS).order_by("segment", "layer")
        for segment, layer, amount in (
            drawn.values_list("segment", "layer").annotate(total=Sum("amount")).filter(total__gt=0)
        ):
            yield debts.Debt("", Layer(layer), str(Segment(segment).label), amount)
        if claim := ledger.balance(Book.CLAIM, member.code):
            yield debts.Debt("", Book.CLAIM, "", claim)


def breaches() -> Iterator[str]:
    for left in Balance.objects.filter(book=Book.DEFAULT).exclude(amount=0):
        yield f"{left.amount} of the loss of {left.owner} was taken over and not applied"
    for default in Default.objects.select_related("member"):
        yield from _draws(default)
        yield from _seizures(default)
        last = Entry.objects.filter(key__startswith=f"default:{default.pk}:").aggregate(
            pk=Max("pk", default=0)
        )["pk"]
        for one in kept_from_the_layers(default):
            came_later = Line.objects.filter(
                owner=one.account.code, book=one.purpose, asset=one.asset_id, entry__gt=last
            )
            came_back = Request.objects.filter(
                account=one.account, out_asset=one.asset, ended_at__gte=default.declared_at
            )
            if not (
                came_later.exists()
                or came_back.exclude(status=Request.Status.SETTLED).exclude(transfer=None).exists()
            ):
                yield f"Others bear the loss of {default.member}, which still has {one}"


def _draws(default: Default) -> Iterator[str]:
    for draw in default.draws.exclude(account=None).select_related("account"):
        account = draw.account
        assert account
        is_own = account.member_id == default.member_id and account.kind != account.Kind.THIRD_PARTY
        if is_own != (draw.layer in OWN_LAYERS):
            yield f"{account} bore {draw.amount} of the default of {default.member} as {draw.layer}"
    sums = (
        default.draws.order_by()
        .values_list("segment", "layer", "account__code")
        .annotate(total=Sum("amount"))
    )
    for _, layer, account, total in sums.filter(total__lt=0):
        yield f"{account or layer} got back {-total} more than it bore of the default of {default.member}"


def _seizures(default: Default) -> Iterator[str]:
    lots = Seizure.objects.filter(default=default).order_by()
    held = {asset: -total for asset, total in lots.values_list("asset").annotate(Sum("quantity"))}
    held[money.CASH] = lots.aggregate(total=Sum("value", default=0))["total"]
    booked = dict(
        Balance.objects.filter(book=Book.SEIZED, owner=default.member.code).values_list("asset", "amount")
    )
    for asset in sorted(held.keys() | booked.keys()):
        if held.get(asset, 0) != booked.get(asset, 0):
            yield f"What was seized from the default of {default.member} differs from the ledger in {asset}"
