"""Calls for more collateral: making them, chasing them, and seeing them met."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext_noop

from collateral import selectors
from collateral.models import MEMBER_PURPOSES, Call, Purpose
from collateral.services import cover
from core import clock, money, outbox
from core.db import sql
from core.facts import say
from instruments.models import Quote, SessionKind
from instruments.selectors.rules import rulebook
from members import debts
from members.models import Account, Member, Role
from members.selectors import in_structure
from members.services import events

WORDINGS = {
    "made": gettext_noop("{account} is called for {amount}, by {deadline}."),
    "raised": gettext_noop("The call on {account} has risen to {amount}, by {deadline}."),
    "lowered": gettext_noop("The call on {account} has fallen to {amount}, by {deadline}."),
    "reminder": gettext_noop("Reminder: {account} is called for {amount}, by {deadline}."),
    "escalated": gettext_noop(
        "The call on {account} for {amount} passed its deadline, and goes to the risk officers."
    ),
    "met": gettext_noop("The call on {account} is met."),
    "lapsed": gettext_noop("The call on {account} is replaced by the close."),
    "withdrawn": gettext_noop("The call on {account} is withdrawn."),
    "moved": gettext_noop("The call on {account} for {amount} is now due by {deadline}."),
}

LIVE = Call.objects.filter(ended_at=None).select_related("account__member")


class Wanted(NamedTuple):
    account: Account
    target: Decimal
    unpaid: Decimal
    held: Decimal


def call_extraordinary(needs: Mapping[int, Decimal]) -> None:
    """`needs` is each account's margin at the new prices, with its loss since the close. The caller holds their members."""
    short = needs and sql.rows(
        """
        SELECT account_id, need + unpaid, unpaid, position + extraordinary
        FROM unnest(%(ids)s::bigint[], %(needs)s::numeric[]) given(account_id, need)
        JOIN collateral_cover USING (account_id)
        WHERE need + unpaid > position + extraordinary ORDER BY 1
        """,
        ids=sql.array(needs),
        needs=sql.array(needs.values()),
    )
    if short:
        now, accounts = (
            clock.now(),
            Account.objects.select_related("member").in_bulk([row[0] for row in short]),
        )
        deadline = now + rulebook(now.date()).minutes("call-minutes")
        _call(Purpose.EXTRAORDINARY, [Wanted(accounts[pk], *figures) for pk, *figures in short], deadline)


def lower(call: Call, need: Decimal) -> None:
    """What an extraordinary call asked for a position that has been undone, it asks no longer."""
    call.unpaid = selectors.covers([call.account_id])[call.account_id].unpaid
    target = need + call.unpaid
    if (amount := target - _held(call.account, call.purpose)) <= 0:
        _end(call, Call.Status.MET)
    elif target < call.target:
        call.amount, call.target = amount, target
        _save(call, "lowered")


def lower_for_what_was_paid(clearing_member_id: int | None) -> None:
    """A call asks for cover of an account's debts only until they are paid."""
    stale = """
        SELECT id FROM collateral_call call JOIN collateral_cover cover USING (account_id)
        WHERE ended_at IS NULL AND call.unpaid > cover.unpaid ORDER BY id
    """
    for (pk,) in sql.rows(stale):
        call = LIVE.get(pk=pk)
        if clearing_member_id in (None, call.account.member.clearing_member_id):
            lower(call, call.target - call.unpaid)


def review_at_close(day: date) -> None:
    """The close's own cash call replaces the day's extraordinary ones. Guarantees below their minimum are called."""
    lapsing = LIVE.filter(purpose=Purpose.EXTRAORDINARY)
    if lapsed := list(lapsing.all()):
        lapsing.update(status=Call.Status.LAPSED, ended_at=clock.now())
        _tell(lapsed, Call.Status.LAPSED)
    call_guarantees(day)


def call_guarantees(day: date) -> None:
    """By the next business day, even if the house is catching up. The caller holds the day."""
    following = rulebook(day).calendar.add(max(day, clock.today()), 1)
    deadline = rulebook(following).hours(SessionKind.DEPOSITS).closes_on(following)
    segments = {segment for _, segment, _ in selectors.minimums(day)} | selectors.sized_segments()
    own = Account.objects.filter(
        kind=Account.Kind.OWN,
        closed=False,
        member__clearer=None,
        member__defaulted=False,
        segment__in=segments,
    )
    for account in (
        own.select_related("member").order_by("member_id", "segment", "pk").distinct("member_id", "segment")
    ):
        for purpose in MEMBER_PURPOSES:
            if target := selectors.guarantee_required(account.member, account.segment, purpose, day):
                _call(purpose, [Wanted(account, target, money.ZERO, _held(account, purpose))], deadline)


def settle_met(account_ids: Iterable[int]) -> None:
    ids = sql.array(account_ids)
    # Only these accounts' own calls can have been met, and their members' calls for guarantees.
    concerned = sql.rows(
        """
        SELECT call.id FROM collateral_call call WHERE ended_at IS NULL AND CASE
            WHEN purpose = 'extraordinary' THEN account_id = ANY(%(ids)s::bigint[])
            ELSE (SELECT member_id FROM members_account WHERE id = account_id)
                = ANY(ARRAY(SELECT member_id FROM members_account WHERE id = ANY(%(ids)s::bigint[])))
        END
        """,
        ids=ids,
    )
    for call in LIVE.filter(pk__in=[pk for (pk,) in concerned]):
        if _held(call.account, call.purpose) >= call.target:
            _end(call, Call.Status.MET)


def lacking(call: Call) -> Decimal:
    return call.target - _held(call.account, call.purpose)


@debts.reporter
def _debts(member: Member, due_by: datetime | None) -> Iterator[debts.Debt]:
    found = LIVE.filter(in_structure(member.pk, "account__member"))
    for call in found.filter(deadline__lte=due_by) if due_by else found:
        beyond_debts = max(lacking(call) - call.unpaid, money.ZERO)  # which are reported for themselves
        yield debts.Debt(call.account.code, Purpose(call.purpose), str(call), beyond_debts, call.deadline)


def postpone(call: Call, deadline: datetime) -> None:
    call.deadline = deadline
    call.remind_at = _next_reminder(call, clock.now())
    _save(call, "moved")


def withdraw(live: Iterable[Call]) -> None:
    """Those on a member in default, whose layers now answer for it."""
    for call in live:
        call.status, call.ended_at = Call.Status.LAPSED, clock.now()
        _save(call, "withdrawn")


def chase() -> None:
    due = "SELECT id FROM collateral_call WHERE ended_at IS NULL AND status = 'open' AND remind_at <= %(now)s ORDER BY id"
    for (pk,) in sql.rows(due, now=clock.now()):
        outbox.attempt("collateral.chase_call", call_id=pk)


@transaction.atomic
def chase_one(call_id: int) -> None:
    cover.lock([Call.objects.get(pk=call_id).account.member.clearing_member_id])
    now = clock.now()
    for call in LIVE.filter(pk=call_id, status=Call.Status.OPEN, remind_at__lte=now):
        if now < call.deadline:
            call.reminders, call.remind_at = call.reminders + 1, _next_reminder(call, now)
            _save(call, "reminder")
        else:
            call.status, call.escalated_at = Call.Status.ESCALATED, now
            _save(call, "escalated")
            events.alert(
                Role.RISK_OFFICER,
                say("{call} for {amount:,$} is overdue.", call=call, amount=call.amount),
            )


def _call(purpose: str, wanted: list[Wanted], deadline: datetime) -> None:
    """A call that is already live keeps its deadline. An extraordinary one never falls, if prices come back."""
    live = {
        one.account_id: one
        for one in LIVE.filter(account__in=[one.account for one in wanted], purpose=purpose)
    }
    now, last_quote, made, raised = clock.now(), _last_quote(), [], []
    remind_at = _next_reminder(Call(purpose=purpose, deadline=deadline), now)
    for account, target, unpaid, held in wanted:
        call, figures = (
            live.get(account.pk),
            {"amount": target - held, "target": target, "unpaid": unpaid, "last_quote": last_quote},
        )
        if call is None and target > held:
            made.append(
                Call(
                    account=account,
                    purpose=purpose,
                    issued_at=now,
                    deadline=deadline,
                    remind_at=remind_at,
                    **figures,
                )
            )
        elif call and target <= held:
            _end(call, Call.Status.MET)
        elif call and target > call.target:
            vars(call).update(figures)
            raised.append(call)
    if raised:
        sql.update(raised, ["amount", "target", "unpaid", "last_quote"])
    _tell(Call.objects.bulk_create(made), "made")
    _tell(raised, "raised")


def _last_quote() -> int:
    return Quote.objects.aggregate(last=Max("pk", default=0))["last"]


def _held(account: Account, purpose: str) -> Decimal:
    if purpose in MEMBER_PURPOSES:
        return selectors.guarantee(account.member, account.segment, purpose)
    held = selectors.covers([account.pk])[account.pk]
    return held.position + held.extraordinary


def _next_reminder(call: Call, now: datetime) -> datetime:
    """An extraordinary call is chased at intervals. Any other, which has a day, once near its end."""
    interval = rulebook(now.date()).minutes("reminder-minutes")
    earliest = now if call.purpose == Purpose.EXTRAORDINARY else max(now, call.deadline - 2 * interval)
    return min(earliest + interval, call.deadline)


def _end(call: Call, status: Call.Status) -> None:
    call.status, call.ended_at = status, clock.now()
    _save(call, status)


def _save(call: Call, news: str) -> None:
    call.save()
    _tell([call], news)


def _tell(changed: Iterable[Call], news: str) -> None:
    events.store(
        event
        for call in changed
        for event in events.drafts(
            [call.account.member],
            f"call.{news}",
            WORDINGS[news],
            subject=f"call:{call.pk}",
            account=call.account,
            purpose=call.purpose,
            amount=call.amount,
            deadline=call.deadline,
        )
    )
