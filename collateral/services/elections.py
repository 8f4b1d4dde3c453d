"""What a member's administrator declares about its collateral."""

from typing import Any

from django.db import transaction

from collateral.models import Asset
from collateral.services import cover, holdings
from core.audit import Change
from core.errors import Refused
from core.facts import say
from members import roles
from members.models import Account


@transaction.atomic
def declare_equity_only(*, user: Any, account: Account, declared: bool) -> Account:
    roles.require_administrator(user)
    cover.lock([account.member.clearing_member_id])
    account.refresh_from_db()
    if (
        not declared
        and account.holdings.filter(
            asset__kind__in=[Asset.Kind.SHARE, Asset.Kind.ETF], counted__gt=0
        ).exists()
    ):
        raise Refused(
            say("Release or substitute the shares of {account} first.", account=account), code="shares_posted"
        )
    if account.equity_only != declared:
        account.equity_only = declared
        Change(user, "Declared by the member").save(account)
        holdings.revalue([account.pk])
    return account


@transaction.atomic
def allow_investment(*, user: Any, allowed: bool) -> None:
    roles.require_administrator(user)
    cover.lock([user.member.clearing_member_id])
    user.member.refresh_from_db()  # or saving it would undo a measure that has just been taken
    user.member.invests_cash = allowed
    Change(user, "Declared by the member").save(user.member)
