"""How every member stands now, the worst first. It makes the same queries however many there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Count, F, IntegerChoices, Max, Min, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce, Greatest
from django.utils.translation import gettext_lazy as _

from clearing.day.models import Close
from clearing.oversight.models import Draw, StressResult
from clearing.oversight.services.layers import OTHERS
from collateral.models import Cover
from collateral.selectors import REQUIRED, Limit
from collateral.selectors import limits as limits_of
from collateral.standing import live_calls
from core import clock, money
from core.models import Balance, Book
from members.models import Member
from members.selectors import in_structure
from settlement.models import Delivery, Obligation, PendingFlow
from settlement.services import lateness
from settlement.services.delivery import arrears
from settlement.services.delivery.escrow import escrows


class State(IntegerChoices):
    """From the worst."""

    DEFAULT = 1, _("In default")
    NOTICE = 2, _("Default notice")
    OVERDUE = 3, _("Overdue")
    OVER_LIMIT = 4, _("Over its limit")
    CALLED = 5, _("Has a call")
    IN_ORDER = 6, _("In order")


@dataclass
class Standing:
    """A clearing member's figures include those of the members that it clears for, which have no limit or stress."""

    member: Member
    required: Decimal = money.ZERO
    collateral: Decimal = money.ZERO
    uncovered: Decimal = money.ZERO
    uncovered_accounts: int = 0
    calls: int = 0
    called: Decimal = money.ZERO
    call_due: datetime | None = None
    debts: Decimal = money.ZERO
    past_due: Decimal = money.ZERO
    is_overdue: bool = False
    is_under_notice: bool = False
    limit: Limit | None = None
    stress: StressResult | None = None  # with the most beyond collateral
    largest_loss: StressResult | None = None

    @property
    def state(self) -> State:
        holds = {
            State.DEFAULT: self.member.defaulted,
            State.NOTICE: self.is_under_notice,
            State.OVERDUE: self.is_overdue,
            State.OVER_LIMIT: self.limit and self.limit.available < 0,
            State.CALLED: self.calls,
        }
        return next((state for state, is_so in holds.items() if is_so), State.IN_ORDER)

    @property
    def limit_percent(self) -> Decimal | None:
        if not (self.limit and self.limit.total):
            return None
        return money.rounded(self.limit.used * 100 / self.limit.total, 1)

    @property
    def rank(self) -> tuple[object, ...]:
        is_wound_up = self.member.defaulted and not (self.required or self.collateral or self.debts)
        used = self.limit.used / self.limit.total if self.limit and self.limit.total else 0
        stress = (self.stress.uncovered, self.stress.loss) if self.stress else (0, 0)
        figures = (self.past_due, self.called, used, self.uncovered, *stress)
        return is_wound_up, self.state, *(-one for one in figures), self.member.code


def last_close() -> date | None:
    return Close.objects.aggregate(last=Max("date"))["last"]


def of_all(stressed_on: date | None, within: Member | None = None) -> list[Standing]:
    """`within` is a clearing member, to read only it and those that it clears for."""
    now, members = clock.now(), Member.objects.filter(in_structure(within.pk) if within else Q()).in_bulk()
    found = {pk: Standing(member) for pk, member in members.items()}
    for member in members.values():
        member.clearer = members[member.clearer_id] if member.clearer_id else None

    def answering(pk: int) -> list[Standing]:
        """A member approved since the list was read waits for the next look."""
        return [found[one] for one in {pk, members[pk].clearing_member_id}] if pk in members else []

    short = Greatest(REQUIRED - F("position"), money.ZERO)
    covers = (
        Cover.objects.filter(Q(member__in=members) if within else Q())
        .order_by()
        .values_list("member")
        .annotate(
            Sum("position"), r=Sum(REQUIRED), s=Sum(short), n=Count("pk", filter=Q(position__lt=REQUIRED))
        )
    )
    for pk, posted, required, uncovered, number in covers:
        for one in answering(pk):
            one.required += required
            one.collateral += posted
            one.uncovered += uncovered
            one.uncovered_accounts += number
    # As the gate counts it, a call is a debt only beyond the account's other debts.
    owed = Greatest(F("lacking") - F("unpaid"), money.ZERO)
    calls = live_calls().order_by().values_list("account__member")
    for pk, number, first, lacking, debt, past_due in calls.annotate(
        Count("pk"),
        Min("deadline"),
        Sum("lacking"),
        debt=Sum(owed),
        past_due=Sum(owed, filter=Q(deadline__lte=now), default=money.ZERO),
    ):
        for one in answering(pk):
            one.calls += number
            one.called += lacking
            one.call_due = min(first, one.call_due or first)
            one.debts += debt
            one.past_due += past_due
            one.is_overdue |= first <= now
    for pk, amount, due_at in _debts():
        if pk in found:
            found[pk].debts += amount
            if due_at and due_at <= now:
                found[pk].past_due += amount
                found[pk].is_overdue = True
    limits, noticed = (
        limits_of(one for one in members.values() if not one.clearer_id),
        lateness.under_notice(),
    )
    results = StressResult.objects.filter(date=stressed_on or date.min).order_by(
        "member_id", "-uncovered", "-loss", "pk"
    )
    worst = {one.member_id: one for one in results.distinct("member_id")}
    largest = {
        one.member_id: one for one in results.order_by("member_id", "-loss", "pk").distinct("member_id")
    }
    for pk, one in found.items():
        one.largest_loss = largest.get(pk)
        one.limit, one.stress, one.is_under_notice = limits.get(pk), worst.get(pk), pk in noticed
    return sorted(found.values(), key=lambda one: one.rank)


def _debts() -> Iterator[tuple[int, Decimal, datetime | None]]:
    """What `members.debts` reports besides calls, for every clearing member at once. A test holds the two together."""
    unpaid = Obligation.objects.filter(settled_at=None, amount__lt=0).order_by()
    yield from unpaid.values_list("member", -F("amount") - F("set_off"), "round__due_at")
    clearer = Coalesce("clearer", "account__member__clearer", "account__member")
    pending = PendingFlow.objects.values_list(clearer, "account", "concept", "session").annotate(
        total=Sum("amount")
    )
    for pk, *_rest, total in pending.filter(total__lt=0):
        yield pk, -total, None
    paired = Delivery.objects.exclude(status__in=[Delivery.Status.DONE, Delivery.Status.NOTIFYING])
    for escrow in escrows(paired).values():
        for debt, due_at in arrears.owed(escrow):
            amount = debt.quantity if debt.asset == money.CASH else debt.worth
            yield debt.member.pk, amount, due_at if escrow.delivery.started_at else None
    drawn = (
        Draw.objects.filter(layer__in=OTHERS).order_by().values_list("default__member", "segment", "layer")
    )
    for pk, *_rest, total in drawn.annotate(total=Sum("amount")).filter(total__gt=0):
        yield pk, total, None
    claim = Balance.objects.filter(book=Book.CLAIM, asset=money.CASH, owner=OuterRef("code")).values("amount")
    for pk, amount in Member.objects.filter(defaulted=True).values_list("pk", Subquery(claim)):
        yield pk, amount or money.ZERO, None
