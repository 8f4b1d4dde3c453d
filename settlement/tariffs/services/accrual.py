"""From real events to charges. Each close looks back over the days since the last, and keys keep that from doubling."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise

from django.db.models import Count, Q, Sum

from collateral.models import Call, Extension, Purpose, Request
from core import clock, money
from core.db import sql
from instruments.calendar import add_months
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members.models import Member
from settlement.models import LateEvent, Party
from settlement.tariffs.models import Charge, Fee, MakerCertificate, Terminal
from settlement.tariffs.services import pricing

MAKERS_PRODUCT = "COL"


def record(charges: Iterable[Charge]) -> None:
    wanted = {charge.key: charge for charge in charges if charge.quantity}
    if not wanted:
        return
    for (key,) in sql.rows("SELECT key FROM tariffs_charge WHERE key = ANY(%(keys)s)", keys=list(wanted)):
        del wanted[key]
    pricing.price(wanted.values())
    Charge.objects.bulk_create(wanted.values(), ignore_conflicts=True)


def reverse(parts: Iterable[Charge], *, day: date) -> None:
    """Take back these parts of stored charges, at the rates that they had. If one is invoiced, the next invoice does."""
    by_key = {part.key: part for part in parts if part.quantity}
    for stored in Charge.objects.filter(key__in=by_key) if by_key else ():
        part, stored.pk, stored.line = by_key[stored.key], None, None
        stored.key, stored.quantity, stored.on_exchange = (
            f"reversal:{day}:{part.key}",
            -part.quantity,
            -part.on_exchange,
        )
        stored.status = Charge.Status.ACCRUED if stored.status == Charge.Status.INVOICED else stored.status
        stored.save(force_insert=True)


def reprice(charges: Q) -> None:
    found = list(Charge.objects.filter(charges).select_related("member"))
    pricing.price(found)
    Charge.objects.bulk_update(found, ["rate", "explanation", "status"])


def accrue(day: date, *, last_close: date, activity: Iterable[Charge], opened: date = date.min) -> None:
    """`activity` is what clearing knows and this app does not: trades, their management, and interest.

    A member that had joined when the books were `opened` from another system's has paid for its membership there.
    """
    since = clock.at(last_close, time.min)
    due = {
        name
        for (name,) in sql.rows(RECENT, since=since, day=last_close, month=add_months(day.replace(day=1), -2))
    }
    if "waiting" in due:
        reprice(Q(status=Charge.Status.WAITING))
    found = [charge for name, source in SOURCES.items() if name in due for charge in source(since)]
    record([*activity, *_fixed(day, opened), *found])
    if "certificates" in due:
        record(_discounts(day))


# Most days have none of these, and one query says so.
RECENT = """
    SELECT 'waiting' WHERE EXISTS (SELECT FROM tariffs_charge WHERE status = 'waiting')
    UNION SELECT 'certificates' WHERE EXISTS (SELECT FROM tariffs_makercertificate WHERE month >= %(month)s)
    UNION SELECT 'deliveries' WHERE EXISTS (SELECT FROM settlement_delivery WHERE started_at >= %(since)s)
    UNION SELECT 'lateness' WHERE EXISTS (SELECT FROM settlement_lateevent WHERE coalesce(ended_at, %(since)s) >= %(since)s)
    UNION SELECT 'releases' WHERE EXISTS (SELECT FROM collateral_request WHERE ended_at >= %(since)s)
    UNION SELECT 'chasing' WHERE EXISTS (SELECT FROM collateral_call WHERE escalated_at >= %(since)s)
    UNION SELECT 'extensions' WHERE EXISTS (SELECT FROM collateral_extension WHERE requested_at >= %(since)s)
    UNION SELECT 'agents' WHERE EXISTS (SELECT FROM members_historicalmember WHERE history_date >= %(since)s)
"""


def default_interest(
    key: str, member: Member, amount: Decimal, began_at: datetime, ended_at: datetime
) -> Charge:
    """A part of a day counts as a day."""
    days = max(math.ceil((ended_at - began_at) / timedelta(days=1)), 1)
    return Charge(
        key=key, member=member, date=_day(ended_at), fee=Fee.LATE_INTEREST, quantity=amount, measure=days
    )


def _fixed(day: date, opened: date) -> Iterator[Charge]:
    month, following = day.replace(day=1), rulebook(day).calendar.add(day, 1)
    for member in Member.objects.exclude(joined_on__gt=day):
        own = {
            "member": member,
            "date": day,
            "quantity": 1,
            "subject": "non-clearing" if member.clearer_id else "clearing",
        }
        if member.joined_on and member.joined_on > opened:
            yield Charge(key=f"membership:{member.pk}", fee=Fee.MEMBERSHIP, **own)
        yield Charge(key=f"maintenance:{member.pk}:{month}", fee=Fee.MAINTENANCE, **own)
    if following.month == day.month:
        return
    # Terminals and users are counted at the month's last close. Each terminal includes one portal user.
    terminals = Terminal.objects.filter(since__lte=day).exclude(until__lt=month)
    counts = Counter(terminals.values_list("member", "kind"))
    can_sign_in = Q(users__is_active=True) & ~Q(users__password__startswith="!")
    for member in Member.objects.annotate(logins=Count("users", filter=can_sign_in)):
        kinds = {kind: counts[member.pk, kind] for kind in Terminal.Kind.values}
        for kind, number in (kinds | {"portal": max(member.logins - sum(kinds.values()), 0)}).items():
            yield Charge(
                key=f"terminal:{member.pk}:{month}:{kind}",
                member=member,
                date=day,
                fee=Fee.TERMINAL,
                subject=kind,
                quantity=number,
            )


def _discounts(day: date) -> Iterator[Charge]:
    """On exchange trades in index and share futures. A certificate that comes late catches up."""
    for certificate in MakerCertificate.objects.filter(
        month__gte=add_months(day.replace(day=1), -2)
    ).select_related("member"):
        earned, month = certificate.month, add_months(certificate.month, 1)
        cleared = certificate.member.charges.filter(fee=Fee.CLEARING)
        made = cleared.filter(subject=MAKERS_PRODUCT, date__gte=earned, date__lt=month).aggregate(
            n=Sum("on_exchange", default=0)
        )["n"]
        products = rulebook(day).products
        for charge in cleared.filter(date__gte=month, date__lt=add_months(month, 1), rate__isnull=False):
            if charge.rate and (
                charge.subject == MAKERS_PRODUCT or products[charge.subject].family == "shares"
            ):
                yield Charge(
                    key=f"discount:{charge.pk}",
                    member=certificate.member,
                    date=charge.date,
                    fee=Fee.DISCOUNT,
                    subject=str(certificate.rank),
                    quantity=money.rounded(charge.on_exchange * charge.rate),
                    measure=int(made),
                )


def _deliveries(since: datetime) -> Iterator[Charge]:
    for party in Party.objects.filter(delivery__started_at__gte=since).select_related(
        "account__member", "delivery__series"
    ):
        series = party.delivery.series
        yield Charge(
            key=f"delivery:{party.pk}",
            member=party.account.member,
            date=series.final_day,
            fee=Fee.DELIVERY,
            subject=series.product_id,
            quantity=abs(party.contracts),
        )


def _lateness(since: datetime) -> Iterator[Charge]:
    for late in LateEvent.objects.exclude(ended_at__lt=since).select_related("member"):
        yield Charge(
            key=f"lateness:{late.pk}",
            member=late.member,
            date=_day(late.began_at),
            fee=Fee.LATENESS,
            quantity=1,
        )
        if late.ended_at:
            yield default_interest(
                f"late-interest:{late.pk}", late.member, late.amount, late.began_at, late.ended_at
            )


def _releases(since: datetime) -> Iterator[Charge]:
    settled = Request.objects.filter(status=Request.Status.SETTLED, out_asset__isnull=False).select_related(
        "account__member"
    )
    numbers: Counter[tuple[int, int]] = Counter()
    for request in settled.filter(ended_at__gte=since.replace(day=1)).order_by("ended_at", "pk"):
        member, day = request.account.member, _day(request.ended_at or since)
        numbers[member.pk, day.month] += 1
        yield Charge(
            key=f"release:{request.pk}",
            member=member,
            date=day,
            fee=Fee.RELEASES,
            quantity=1,
            measure=numbers[member.pk, day.month],
        )


def _chasing(since: datetime) -> Iterator[Charge]:
    chased = Call.objects.filter(escalated_at__gte=since).exclude(purpose=Purpose.EXTRAORDINARY)
    for call in chased.select_related("account__member"):
        yield Charge(
            key=f"chasing:{call.pk}",
            member=call.account.member,
            date=_day(call.deadline),
            fee=Fee.CHASING,
            quantity=call.amount,
        )


def _extensions(since: datetime) -> Iterator[Charge]:
    """By the hour or part, once for deposits and releases together."""
    billed: Counter[tuple[int, date]] = Counter()
    starts: dict[tuple[int, date], datetime] = {}
    for extension in (
        Extension.objects.filter(requested_at__gte=since).select_related("member").order_by("pk")
    ):
        day = _day(extension.until)
        key, session = (
            (extension.member_id, day),
            SessionKind.RELEASES if extension.covers_releases else SessionKind.DEPOSITS,
        )
        start = starts.setdefault(key, rulebook(day).hours(session).closes_on(day))
        hours = max(math.ceil((extension.until - start) / timedelta(hours=1)) - billed[key], 0)
        billed[key] += hours
        yield Charge(
            key=f"extension:{extension.pk}",
            member=extension.member,
            date=day,
            fee=Fee.EXTENSION,
            quantity=hours,
        )


def _agents(since: datetime) -> Iterator[Charge]:
    for member in Member.objects.filter(pk__in=Member.history.filter(history_date__gte=since).values("id")):
        numbers: Counter[tuple[int, int]] = Counter()
        for before, after in pairwise(member.history.order_by("history_id")):
            if (before.payment_agent_id, before.custodian_id) != (after.payment_agent_id, after.custodian_id):
                day = _day(after.history_date)
                numbers[quarter := (day.year, (day.month - 1) // 3)] += 1
                yield Charge(
                    key=f"agent:{after.history_id}",
                    member=member,
                    date=day,
                    fee=Fee.AGENT_CHANGE,
                    quantity=1,
                    measure=numbers[quarter],
                )


def _day(moment: datetime) -> date:
    return clock.local(moment).date()


SOURCES = {
    "deliveries": _deliveries,
    "lateness": _lateness,
    "releases": _releases,
    "chasing": _chasing,
    "extensions": _extensions,
    "agents": _agents,
}
