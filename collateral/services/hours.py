"""When the house acts on a request (art. 8.1, item 4). A cut-off's own minute is still in time."""

from datetime import datetime, time
from typing import Any

from django.db import transaction
from django.db.models import Max

from collateral.models import Extension, Investment, Request
from collateral.services import cover
from core import clock, money
from core.errors import Refused
from core.facts import say
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members import roles
from members.models import Member, Scope


def due_at(request: Request) -> datetime:
    now, member = clock.local(request.received_at), request.account.member
    rules = rulebook(now.date())
    session = SessionKind.RELEASES if request.out_asset_id else SessionKind.DEPOSITS
    is_cash_out = request.out_asset_id == money.CASH
    if rules.calendar.is_business_day(rules.day) and not (is_cash_out and member.invests_cash):
        hours = rules.hours(session)
        if now <= (hours.closes_on(rules.day) if is_cash_out else _ends(member, session, now)):
            return max(now, hours.opens_on(rules.day))
    following = rules.calendar.add(rules.day, 1)
    return rulebook(following).hours(session).opens_on(following)


def is_due(request: Request, now: datetime) -> bool:
    if now < request.due_at:
        return False
    if request.out_asset_id != money.CASH or not request.account.member.invests_cash:
        return True
    rules, asked = rulebook(now.date()), clock.local(request.received_at).date()
    last_day = rules.calendar.add(asked, int(rules.figure("repo-delay-days")))
    if rules.day >= last_day:
        return now >= rulebook(last_day).hours(SessionKind.RELEASES).opens_on(last_day)
    held_up = Investment.objects.filter(date=clock.local(request.due_at).date(), repos_pending=True).exists()
    hours = rules.hours(SessionKind.DEPOSITS)
    in_session = rules.calendar.is_business_day(rules.day) and hours.opens_on(
        rules.day
    ) <= now <= hours.closes_on(rules.day)
    return in_session and not held_up


@transaction.atomic
def extend(*, user: Any, until: time, deposits_only: bool = False) -> Extension:
    roles.require(user, Scope.COLLATERAL)
    cover.lock([user.member.clearing_member_id])
    now = clock.now()
    rules, end = rulebook(now.date()), clock.at(now.date(), until)
    if not rules.calendar.is_business_day(rules.day):
        raise Refused("There is no session to extend today.", code="outside_hours")
    latest, notice = (
        rules.hours(SessionKind.DEPOSITS).latest_on(rules.day),
        rules.minutes("extension-notice-minutes"),
    )
    if end > latest:
        raise Refused(
            say("Hours end by {latest:%H:%M} at the latest.", latest=latest),
            code="outside_hours",
            field="until",
        )
    sessions = [SessionKind.DEPOSITS] if deposits_only else [SessionKind.DEPOSITS, SessionKind.RELEASES]
    ends = {session: _ends(user.member, session, now) for session in sessions}
    in_time = {session for session, ends_at in ends.items() if now <= ends_at - notice}
    if not in_time:
        raise Refused(
            say("It had to be asked for by {deadline:%H:%M}.", deadline=max(ends.values()) - notice),
            code="too_late",
        )
    if all(end <= ends[session] for session in in_time):
        raise Refused(
            "What can still be extended already runs until then.", code="nothing_to_extend", field="until"
        )
    return Extension.objects.create(
        member=user.member,
        until=end,
        covers_releases=SessionKind.RELEASES in in_time,
        requested_by=user,
        requested_at=now,
    )


def may_extend(member: Member) -> bool:
    """Whether some extension could still be asked for today."""
    now = clock.now()
    rules = rulebook(now.date())
    if not rules.calendar.is_business_day(rules.day):
        return False
    latest, notice = (
        rules.hours(SessionKind.DEPOSITS).latest_on(rules.day),
        rules.minutes("extension-notice-minutes"),
    )
    ends = (_ends(member, session, now) for session in (SessionKind.DEPOSITS, SessionKind.RELEASES))
    return any(now + notice <= end < latest for end in ends)


def _ends(member: Member, session: str, now: datetime) -> datetime:
    usual = rulebook(now.date()).hours(session).closes_on(now.date())
    granted = Extension.objects.filter(member__in=[member.pk, member.clearing_member_id], until__gt=usual)
    if session == SessionKind.RELEASES:
        granted = granted.filter(covers_releases=True)
    return clock.local(granted.aggregate(until=Max("until", default=usual))["until"])
