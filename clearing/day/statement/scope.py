"""Whose statement it is, who may read it, and where it begins and ends."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from clearing.day.models import AccountClose, Close, Opening, PositionClose, Run
from clearing.day.selectors import published
from core import clock
from core.db import locks
from instruments.selectors.rules import calendar
from members.models import Account, Member
from settlement.models import CashFlow, Obligation

# The accounts of a scope, given its `parameters`.
OWN = """own AS NOT MATERIALIZED (
    SELECT account.id, account.code account, member.code member
    FROM members_account account JOIN members_member member ON member.id = member_id
    WHERE member_id = ANY(%(members)s::bigint[])
        AND (%(account)s::text IS NULL OR account.code = %(account)s)
        AND (%(through)s::text IS NULL OR account.code <= %(through)s)
)"""


@dataclass(frozen=True)
class Scope:
    """A member with those that it cleared for at the close, or one account of theirs.

    It runs from the moment at which the close before was published to that of its own.
    """

    member: Member
    close: Close
    account: str | None = None
    through: str | None = None  # the last account's code, for a page
    payer: int | None = None  # a clearer that reads another member's is shown only the cash that it settles

    @property
    def date(self) -> datetime.date:
        return self.close.date

    @cached_property
    def before(self) -> Close:
        """Before the first, one at which nothing had happened."""
        earlier = Close.objects.defer("model").filter(date__lt=self.date).first()
        return earlier or Close(date=datetime.date.min)

    @property
    def is_first(self) -> bool:
        return self.before.date == datetime.date.min

    @cached_property
    def previous_date(self) -> datetime.date | None:
        """Of the prices from which it starts."""
        opened = Opening.day() if self.is_first else self.before.date
        return opened if opened and opened < self.date else None

    @cached_property
    def members(self) -> list[int]:
        cleared = (int(pk) for pk, clearer in self.close.clearers.items() if clearer == self.member.pk)
        return [self.member.pk, *cleared]

    @property
    def margins(self) -> QuerySet[AccountClose]:
        rows = AccountClose.objects.filter(self.chosen(), date=self.date, account__member__in=self.members)
        return rows.order_by("account__code")

    @property
    def positions(self) -> QuerySet[PositionClose]:
        rows = PositionClose.objects.filter(self.chosen(), date=self.date, account__member__in=self.members)
        return rows.order_by("account__code", "series__code")

    @property
    def parameters(self) -> dict[str, Any]:
        return {"members": self.members, "account": self.account, "through": self.through}

    def chosen(self, path: str = "account__") -> Q:
        """Keeps the rows of the account that was asked for, or of a page's."""
        bounds = {f"{path}code": self.account, f"{path}code__lte": self.through}
        return Q(**{lookup: code for lookup, code in bounds.items() if code})

    @cached_property
    def following(self) -> datetime.date | None:
        return Close.objects.filter(date__gt=self.date).values_list("date", flat=True).last()

    @cached_property
    def pay_dates(self) -> tuple[datetime.date, datetime.date]:
        """The first and the last: from this close until the next. The first statement takes any earlier one too."""
        first = datetime.date.min if self.is_first else self.date + datetime.timedelta(days=1)
        return first, self.following or max(self.close.pay_date, calendar().add(self.date, 1))

    @property
    def has_all_its_cash(self) -> bool:
        return self.following is not None and self.following < clock.today()

    @property
    def obligations(self) -> QuerySet[Obligation]:
        """Of every member."""
        rows = Obligation.objects.filter(round__pay_date__range=self.pay_dates)
        return rows.filter(member=self.payer) if self.payer else rows

    @cached_property
    def flows(self) -> tuple[QuerySet[CashFlow], QuerySet[CashFlow]]:
        """Those that the member settles, whoever has their accounts now, and its own that another settles."""
        payers = dict(self.obligations.order_by().values_list("pk", "member"))
        own = [pk for pk, payer in payers.items() if payer == self.member.pk]
        return (
            CashFlow.objects.filter(obligation__in=own),
            CashFlow.objects.filter(obligation__in=payers.keys() - own, account__member=self.member),
        )

    def narrowed(self, account: str | None) -> Self | None:
        """To an account, if one is named. None if the statement has no such account."""
        if not account:
            return self
        is_own = Account.objects.filter(code=account, member__in=self.members).exists()
        is_known = is_own or self.flows[0].filter(account__code=account).exists()
        return replace(self, account=account) if is_known else None


def find(user: Any, day: datetime.date, member: str) -> Scope:
    """It is for the member, for its clearer at that close, and for staff. To others it does not exist."""
    close, whose = (
        get_object_or_404(published.closes(user), date=day),
        get_object_or_404(Member, code=member),
    )
    is_whole = user.is_staff or user.member_id == whose.pk
    if not (is_whole or user.member_id == close.clearers.get(str(whose.pk))):
        raise Http404
    if Run.objects.filter(kind=Run.Kind.COVER, date__lte=day).exists():
        with transaction.atomic():
            locks.acquire([locks.DAY], shared=True)  # which first writes the expiries that parts have left
    return Scope(whose, close, payer=None if is_whole else user.member_id)
