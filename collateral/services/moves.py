"""Collateral that goes with a position to another account. The caller holds the members' locks, or the day's."""

import uuid
from decimal import Decimal

from django.db.models import F

from collateral import selectors
from collateral.models import Cover, Purpose
from collateral.services import holdings
from core import clock, ledger, money
from core.audit import Change
from core.facts import say
from core.models import Balance
from members.models import Account
from members.selectors import in_structure


def to_new_account(source: Account, target: Account) -> None:
    """All of it. What the old account still owes counts in the new one from then on."""
    balances = Balance.objects.filter(owner=source.code, book__in=Purpose.values)
    lots = [(one.book, one.asset, -one.amount) for one in balances]
    _move(f"port:{source.pk}", source, target, lots)
    Cover.objects.filter(moved_to=source).update(moved_to=target)
    Cover.objects.filter(pk=source.pk).update(moved_to=target)


def to_final_accounts(clearing_member_id: int | None = None) -> None:
    """Whatever a final account lacks comes from what the account that traded can now spare."""
    short = Cover.objects.filter(moves_limit=True, position__lt=selectors.REQUIRED).values("pk")
    origins = Account.objects.filter(final_account__isnull=False, final_account__in=short).exclude(
        final_account=F("pk")
    )
    if clearing_member_id:
        origins = origins.filter(in_structure(clearing_member_id, "member"))
    for origin in origins.select_related("final_account"):
        final = origin.final_account
        assert final
        covers = selectors.covers([origin.pk, final.pk])
        spare = covers[origin.pk].position - covers[origin.pk].required
        if (wanted := min(spare, covers[final.pk].uncovered)) > 0:
            _follow(origin, final, wanted)


def _follow(origin: Account, final: Account, wanted: Decimal) -> None:
    """Cash first. What a request is taking out stays."""
    lots: list[tuple[str, str, Decimal]] = []
    held = origin.holdings.filter(purpose=Purpose.POSITION, counted__gt=0).select_related("asset")
    for one in sorted(held, key=lambda holding: holding.asset_id != money.CASH):
        quantity = min(one.quantity_worth(min(wanted, one.counted)), holdings.unpromised(one))
        if wanted > 0 and quantity > 0:
            lots.append((one.purpose, one.asset_id, quantity))
            wanted -= one.worth_of(quantity)
            if one.asset.is_equity and not final.equity_only:
                final.equity_only = True
                Change.by_system("delivery", say("As {origin}, whose shares it takes", origin=origin)).sign(
                    final
                ).save()
    _move(f"follow:{uuid.uuid4().hex}", origin, final, lots)


def _move(key: str, source: Account, target: Account, lots: list[tuple[str, str, Decimal]]) -> None:
    ledger.post(
        key=key,
        day=clock.today(),
        description=say("The collateral of {source} moves to {target}", source=source, target=target),
        postings=[
            ledger.Posting(purpose, account.code, sign * quantity, asset)
            for purpose, asset, quantity in lots
            for account, sign in ((source, 1), (target, -1))
        ],
    )
    holdings.revalue([source.pk, target.pk])
