"""All that a clearing member's structure owes. Each app reports its own part, and the gate reads the total."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Choices

from core import clock, money
from members.models import Member


class Debt(NamedTuple):
    """In pesos. A negative one is a gain that is netted in the same payment."""

    account: str  # empty for what the clearing member owes as a whole
    source: Choices
    what: str
    amount: Decimal
    due_at: datetime | None = None  # None until it has a deadline


# Given a moment, it need report only what was due by then.
Reporter = Callable[[Member, datetime | None], Iterable[Debt]]
_reporters: list[Reporter] = []


def reporter(report: Reporter) -> Reporter:
    _reporters.append(report)
    return report


@dataclass(frozen=True)
class Debts:
    member: Member
    at: datetime
    lines: list[Debt]

    def is_past_due(self, debt: Debt) -> bool:
        return debt.due_at is not None and debt.due_at <= self.at

    @property
    def total(self) -> Decimal:
        return sum((one.amount for one in self.lines), money.ZERO)

    @property
    def past_due(self) -> Decimal:
        return sum((one.amount for one in self.lines if self.is_past_due(one)), money.ZERO)

    @property
    def is_overdue(self) -> bool:
        return overdue(self.member.clearing_member)


def of(member: Member) -> Debts:
    """A non-clearing member's are those of its own accounts, through its clearer or a defaulter that it has left."""
    lines = list(_reported(member.clearing_member, None))
    if member.clearer_id:
        for left_behind in Member.objects.filter(defaulted=True).exclude(pk=member.clearer_id):
            lines += _reported(left_behind, None)
        own = set(member.accounts.values_list("code", flat=True))
        lines = [one for one in lines if one.account in own]
    now = clock.now()
    return Debts(member, now, sorted(lines, key=lambda one: (one.due_at is None, one.due_at, one.account)))


def any_past_due(clearing_member: Member) -> bool:
    now = clock.now()
    return any(one.due_at and one.due_at <= now for one in _reported(clearing_member, now))


def in_default(clearing_member: Member) -> bool:
    """As it is stored now: the caller may have read the member before it took its lock."""
    return Member.objects.filter(pk=clearing_member.pk, defaulted=True).exists()


def overdue(clearing_member: Member) -> bool:
    return in_default(clearing_member) or any_past_due(clearing_member)


def _reported(clearing_member: Member, due_by: datetime | None) -> Iterator[Debt]:
    for report in _reporters:
        yield from report(clearing_member, due_by)
