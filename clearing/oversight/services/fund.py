"""Sizing each segment's default fund, and calling it."""

from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Max, Sum

from clearing.oversight.models import FundSizing, StressResult
from clearing.oversight.services import stress
from collateral import selectors as collateral
from collateral.models import Cover, FundShare, Purpose
from collateral.services import calls
from core import clock, money
from core.db import locks
from core.errors import Refused
from instruments.selectors.rules import rulebook
from members.models import Member

COVERED = 2


class Share(NamedTuple):
    segment: str
    member: Member
    size: Decimal
    risk: Decimal
    minimum: Decimal | None
    share: Decimal
    posted: Decimal


def sized() -> list[Share]:
    """A member's risk is its largest stressed loss beyond collateral, over recent closes and all scenarios."""
    day, rules = stress.latest_close(), rulebook(clock.today())
    recent = StressResult.objects.filter(date__gt=rules.calendar.add(day, -int(rules.figure("fund-closes"))))
    worst = {
        (segment, member): risk
        for segment, member, risk in recent.order_by()
        .values_list("segment", "member")
        .annotate(Max("uncovered"))
    }
    minimums, shares = collateral.minimums(rules.day), []
    contributions = (
        Cover.objects.filter(default_fund__gt=0).order_by().values_list("account__segment", "account__member")
    )
    posted = {
        (segment, member): total for segment, member, total in contributions.annotate(Sum("default_fund"))
    }
    clearers = list(Member.objects.filter(clearer=None, defaulted=False))
    segments = {segment for segment, _ in worst} | {key[1] for key in minimums} | collateral.sized_segments()
    for segment in sorted(segments):
        risks = {one: worst.get((segment, one.pk), money.ZERO) for one in clearers if segment in one.segments}
        size = sum(sorted(risks.values())[-COVERED:], money.ZERO)
        for member, part in (money.allocate(size, risks) if size else risks).items():
            minimum = minimums.get((Purpose.DEFAULT_FUND, segment, member.kind))
            shares.append(
                Share(
                    segment,
                    member,
                    size,
                    risks[member],
                    minimum,
                    max(part, minimum or money.ZERO),
                    posted.get((segment, member.pk), money.ZERO),
                )
            )
    return shares


@transaction.atomic
def call(*, by: Any) -> list[Share]:
    """Make the sizing binding. A member that holds less than its share is called for the rest."""
    locks.acquire([locks.DAY])
    shares, now = sized(), clock.now()
    if not shares:
        raise Refused("There is no stress result and no minimum to size a fund from.", code="nothing_to_size")
    FundShare.objects.all().delete()
    FundShare.objects.bulk_create(
        FundShare(member=one.member, segment=one.segment, amount=one.share) for one in shares
    )
    FundSizing.objects.bulk_create(
        FundSizing(
            at=now,
            by=by,
            segment=one.segment,
            member=one.member,
            size=one.size,
            risk=one.risk,
            share=one.share,
        )
        for one in shares
    )
    calls.call_guarantees(now.date())
    return shares
