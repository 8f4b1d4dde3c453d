"""What a delivery still lacks, from whom, and by when."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from core import clock, money
from core.db import sql
from instruments.models import SessionKind
from instruments.selectors.rules import rulebook
from members import debts
from members.models import Member
from settlement.models import Concept, Delivery, Party
from settlement.services.delivery.escrow import Escrow, Pot, cash_of, clearer

Status = Delivery.Status


class Deadlines(NamedTuple):
    releasing: datetime  # the second stage begins, and with it partial delivery if securities are missing
    due: datetime
    last: datetime
    buy_in: datetime


class Debt(NamedTuple):
    member: Member
    party: Party | None
    asset: str
    quantity: Decimal
    worth: Decimal

    @property
    def pot(self) -> Pot:
        return (
            self.member.pk if self.asset == money.CASH or self.party is None else self.party.pk
        ), self.asset


def deadlines(delivery: Delivery) -> Deadlines:
    """If the house itself started late, members get as long as they would have had."""
    day, family = delivery.series.settlement_date, delivery.series.product.family
    rules, delay = (
        rulebook(day),
        max((delivery.started_at or opens(delivery)) - opens(delivery), timedelta()),
    )
    delay = delay if delay >= timedelta(minutes=1) else timedelta()
    partial = rules.hours(SessionKind.DELIVERY, f"partial-{family}")
    stage = rules.hours(SessionKind.DELIVERY, "total") if delivery.status == Status.TOTAL else partial
    last_day = rules.calendar.add(day, int(rules.figure(f"buy-in-days-{family}")))
    moments = (partial.opens_on(day), stage.closes_on(day), stage.latest_on(day), stage.latest_on(last_day))
    return Deadlines(*(moment + delay for moment in moments))


def opens(delivery: Delivery) -> datetime:
    day = delivery.series.settlement_date
    return rulebook(day).hours(SessionKind.DELIVERY, "total").opens_on(day)


def lacking(escrow: Escrow, *, net: bool) -> list[Debt]:
    """What has not come in. Cash is net by clearing member in a total delivery, and by buyer otherwise."""
    asked: dict[tuple[Pot, Party | None], Debt] = {}
    credit = defaultdict(Decimal, escrow.held)
    for pair in escrow.open_pairs:
        parts = [(cash_of(pair.buyer), pair.buyer, None if net else pair.buyer, pair.amount)]
        if pair.bought_for is None:
            parts.append(((pair.seller_id, pair.asset_id), pair.seller, pair.seller, pair.quantity))
            credit[cash_of(pair.seller)] += pair.amount if net else 0
        for pot, owing, party, quantity in parts:
            so_far = asked.get((pot, party), Debt(clearer(owing), party, pot[1], money.ZERO, money.ZERO))
            asked[pot, party] = so_far._replace(
                quantity=so_far.quantity + quantity, worth=so_far.worth + pair.amount
            )
    found = []
    for (pot, _), debt in asked.items():
        met = min(credit[pot], debt.quantity)
        credit[pot] -= met
        if left := debt.quantity - met:
            found.append(debt._replace(quantity=left, worth=money.rounded(debt.worth * left / debt.quantity)))
    return found


def owed(escrow: Escrow) -> list[tuple[Debt, datetime | None]]:
    """What each member is held to, and by when.

    Another's failure can leave a member owing what it was never asked for. It is not late for that until it has
    been asked, and has had as long as a call gives.
    """
    due = deadlines(escrow.delivery).due
    net = escrow.delivery.status == Status.PAIRED or all(map(escrow.has_securities, escrow.open_pairs))

    def deadline(debt: Debt) -> datetime | None:
        if (asked_at := escrow.asked_at(debt.pot)) is None:
            return None if escrow.delivery.started_at else due
        return due if asked_at < due else asked_at + rulebook(due.date()).minutes("call-minutes")

    return [(debt, deadline(debt)) for debt in lacking(escrow, net=net)]


def under_way(member: Member) -> Iterator[Escrow]:
    """The member's deliveries whose day has begun."""
    ids = sql.rows(
        """
        SELECT id FROM settlement_delivery delivery WHERE status NOT IN ('done', 'notifying', 'paired')
            AND EXISTS (SELECT FROM settlement_party WHERE delivery_id = delivery.id AND clearer_id = %(member)s)
        ORDER BY id
        """,
        member=member.pk,
    )
    return (Escrow(Delivery.objects.select_related("series__product").get(pk=pk)) for (pk,) in ids)


@debts.reporter
def _debts(member: Member, due_by: datetime | None) -> Iterator[debts.Debt]:
    """Securities count for what their buyers pay."""
    coming = () if due_by else Delivery.objects.filter(status=Status.PAIRED)
    for escrow in (*under_way(member), *map(Escrow, coming)):
        for debt, due_at in owed(escrow):
            if debt.member == member:
                amount = debt.quantity if debt.asset == money.CASH else debt.worth
                due_at = due_at if escrow.delivery.started_at or (due_at and due_at > clock.now()) else None
                yield debts.Debt(
                    str(debt.party or ""), Concept.DELIVERY, str(escrow.delivery), amount, due_at
                )
