"""Changes of members, accounts and rules against the work that is under way. docs/debts.md has the whole table."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from django.db.models import Q, QuerySet

from clearing.day.models import Close
from clearing.trades import selectors as trades
from clearing.trades.models import Amendment, Position
from clearing.trades.services import eligibility
from collateral import selectors as collateral
from collateral.models import MEMBER_PURPOSES, Cover, Holding, Request
from collateral.services import calls, holdings
from core import changes, clock
from core.errors import Refused
from core.facts import say
from instruments.calendar import Calendar
from instruments.models import CalendarChange, Figure, SessionHours, SessionKind
from instruments.selectors.rules import calendar
from members import debts
from members.models import Account, Member
from settlement.models import CarriedFlow, CashFlow, Concept, Delivery, Obligation, Party, PendingFlow, Round
from settlement.services import owing

UNFINISHED = Delivery.objects.exclude(status=Delivery.Status.DONE).select_related("series")
LIVE_REQUESTS = Request.objects.filter(ended_at=None)
HELD = Position.objects.filter(trades.IS_OPEN).select_related("account", "series__product")


@changes.refuses(Member, "clearer_id")
def _change_of_clearer(old: Member, new: Member) -> Iterator[str]:
    """A member that leaves a defaulter cannot wait for what that one owes, nor for a limit."""
    before, after = old.clearing_member, new.clearing_member
    for request in LIVE_REQUESTS.filter(account__member=old).exclude(status=Request.Status.RECEIVED):
        yield say("{request} has a transfer under way through {before}.", request=request, before=before)
    if new.clearer and after.suspended:
        yield say("{after} is suspended, and can take nothing on.", after=after)
    elif new.clearer and debts.overdue(after):
        yield say("{after} is overdue.", after=after)
    elif not new.suspended:
        yield from _ineligible(new)
    if not old.clearer:
        yield from _as_clearing_member(old)
    if old.clearer and before.defaulted:
        return
    if debts.overdue(before):
        yield say("{before} is overdue.", before=before)
    for delivery in UNFINISHED.filter(
        parties__account__member=old, parties__clearer__isnull=False
    ).distinct():
        yield say("{delivery} is under way.", delivery=delivery)
    if PendingFlow.objects.filter(account__member=old).exists():
        yield say("{old} has cash that waits for the next close.", old=old)
    unsettled = list(Obligation.objects.filter(member=before, settled_at=None))
    for obligation in unsettled:
        if any(
            rows.objects.filter(obligation=obligation, account__member=old).exists()
            for rows in (CashFlow, CarriedFlow)
        ):
            yield say("{obligation} is not settled.", obligation=obligation)
    uncovered = sum(
        collateral.limit_used(one.account, one, one.required)
        for one in Cover.objects.filter(member=old, moves_limit=True).select_related("account__member")
    )
    if uncovered and uncovered > collateral.limits([after])[after.pk].available:
        yield say("{after} would pass its intraday limit.", after=after)


def _ineligible(member: Member) -> Iterator[str]:
    for one in HELD.filter(account__member=member, account__closed=False):
        one.account.member = member
        try:
            eligibility.check_account(one.account, one.series.product, one.account.segment)
        except Refused as refusal:
            yield refusal.message
            return


def _as_clearing_member(member: Member) -> Iterator[str]:
    if Holding.objects.filter(account__member=member, purpose__in=MEMBER_PURPOSES).exists():
        yield say("{member} has guarantees of a clearing member posted.", member=member)
    for call in calls.LIVE.filter(account__member=member, purpose__in=MEMBER_PURPOSES):
        yield say("{call} is under way.", call=call)


@changes.converts(Member, "clearer_id")
def _under_the_new_clearer(old: Member, new: Member) -> None:
    """What it owed through a defaulter stays with that one's layers. Its fees are no loss, and go with it."""
    waiting = PendingFlow.objects.filter(account__member=new, clearer=None).exclude(concept=Concept.FEE)
    waiting.update(clearer=old.clearing_member_id)
    holdings.revalue(new.accounts.values_list("pk", flat=True))
    owing.refresh()


@changes.refuses(Member, "segments")
def _leaving_a_segment(old: Member, new: Member) -> Iterator[str]:
    for one in HELD.filter(account__member__clearer=old).exclude(account__segment__in=new.segments or []):
        if one.account.segment in old.segments:
            yield say(
                "{account} holds {series} in a segment that its clearing member would leave.",
                account=one.account,
                series=one.series,
            )


@changes.refuses(Account, "closed")
def _closing(old: Account, new: Account) -> Iterator[str]:
    if new.closed:
        yield from _deliveries(old)
        for one in HELD.filter(account=old)[: changes.SHOWN]:
            yield say("{old} holds {series}.", old=old, series=one.series)
        for request in LIVE_REQUESTS.filter(account=old, in_asset__isnull=False):
            yield say("{request} is under way.", request=request)
        for offer in Amendment.objects.filter(source=old, status=Amendment.Status.WAITING):
            yield say("{offer} is under way.", offer=offer)


@changes.refuses(Account, "final_account_id")
def _change_of_final_account(old: Account, new: Account) -> Iterator[str]:
    if old.final_account and not old.final_account.closed:
        yield from _deliveries(old, paired=True)
        if collateral.covers([old.final_account.pk])[old.final_account.pk].uncovered:
            yield say("{final_account} is not covered.", final_account=old.final_account)


def _deliveries(account: Account, *, paired: bool = False) -> Iterator[str]:
    theirs = Party.objects.filter(
        Q(account=account) | Q(settles_in=account) | Q(account__final_account=account)
    )
    for delivery in UNFINISHED.filter(pk__in=theirs.values("delivery")):
        if not (paired and delivery.status == Delivery.Status.NOTIFYING):
            yield say("{delivery} is under way.", delivery=delivery)


@changes.refuses(CalendarChange)
def _opening_a_day(old: CalendarChange | None, new: CalendarChange) -> Iterator[str]:
    before = calendar()
    after = Calendar(
        {day: is_open for day, is_open in before.changes.items() if not (old and day == old.date)}
        | {_day(new.date): new.is_business_day}
    )
    for day in {_day(one.date) for one in (old, new) if one}:
        if day > trades.closed_through() and after.is_business_day(day) and not before.is_business_day(day):
            later: list[QuerySet[Any]] = [
                Close.objects.defer("model"),
                Round.objects.filter(status=Round.Status.SCHEDULED),
            ]
            if dates := [one.pay_date for rows in later for one in rows.filter(pay_date__gt=day)]:
                yield say(
                    "Payments are already scheduled for {pay_date}, after {day}.",
                    pay_date=min(dates),
                    day=day,
                )


@changes.converts(CalendarChange)
def _closing_a_day(old: CalendarChange | None, new: CalendarChange) -> None:
    """What was due on a day that is now closed is due at the same hour of the next. A round sees to that itself."""
    following = calendar().following
    days = [day for one in (old, new) if one and not calendar().is_business_day(day := _day(one.date))]

    def later(moment: datetime) -> datetime:
        return clock.at(following(clock.local(moment).date()), clock.local(moment).time())

    for delivery in UNFINISHED.filter(started_at=None, series__settlement_date__in=days):
        delivery.series.settlement_date = following(delivery.series.settlement_date)
        delivery.series.save(update_fields=["settlement_date"])
    for call in calls.LIVE.filter(deadline__date__in=days):
        calls.postpone(call, later(call.deadline))
    for request in LIVE_REQUESTS.filter(status=Request.Status.RECEIVED, due_at__date__in=days):
        request.due_at = later(request.due_at)
        request.save(update_fields=["due_at"])


@changes.refuses(SessionHours)
@changes.refuses(Figure)
def _terms_of_delivery(old: SessionHours | Figure | None, new: SessionHours | Figure) -> Iterator[str]:
    """A delivery reads the rules of its own day, so those cannot change under it."""
    for rule in filter(None, (old, new)):
        if (
            rule.kind in (SessionKind.DELIVERY, SessionKind.NOTIFICATION)
            if isinstance(rule, SessionHours)
            else rule.name.startswith(("buy-in-days", "failed-delivery"))
        ):
            for delivery in UNFINISHED.filter(series__settlement_date__gte=rule.effective_from):
                yield say(
                    "{delivery} is under way. Date the change after {settlement_date}.",
                    delivery=delivery,
                    settlement_date=delivery.series.settlement_date,
                )
            return


def _day(given: date | str) -> date:
    """A record that has not been read back holds its date as it was given."""
    return date.fromisoformat(str(given))
