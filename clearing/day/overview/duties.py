"""What a member must do and by when, and what it only waits for. No source makes more queries for more accounts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, F, Min, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce, Greatest, Least
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.trades import moving
from clearing.trades import selectors as trades
from clearing.trades.models import Amendment
from collateral import selectors as collateral
from collateral import standing
from collateral.views.lists import meeting
from core import clock, money
from core.errors import MissingData
from core.templatetags.figures import cop, figure, series_name
from core.web.cells import Linked
from core.web.lists import only
from core.wording import local
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from members import selectors as members
from members.models import Scope
from settlement.models import CashFlow, Concept, Delivery, Obligation, Pair, Party, Round
from settlement.selectors import notices, records, waiting
from settlement.services.delivery import arrears
from settlement.services.delivery.escrow import Escrow
from settlement.tariffs import selectors as tariffs

SHOWN = 10  # of each kind


class Item(NamedTuple):
    text: str
    url: str  # of what it is made of
    note: str = ""
    due: datetime | None = None
    action: Linked | None = None
    scope: Scope | None = None  # that its action takes
    state: str = ""
    is_duty: bool = True


class Agenda(NamedTuple):
    duties: list[Item]
    awaited: list[Item]


def of(user: Any, closes: Sequence[Close]) -> Agenda:
    """The nearest deadline comes first. `closes` are the latest."""
    now, day = clock.now(), trades.open_day()
    found = [
        *_lateness(user),
        *_calls(user),
        *_guarantees(user, day),
        *(_payments_through(user) if user.member.clearer_id else _payments(user)),
        *_moves(user, day, now),
        *_notices(user),
        *_deliveries(user),
        *_invoices(user, closes),
    ]
    items = [one if one.scope in user.scopes else one._replace(action=None) for one in found]
    items.sort(key=lambda one: (one.due is None, one.due or now))
    return Agenda([one for one in items if one.is_duty], [one for one in items if not one.is_duty])


def _capped(items: list[Item], more: str, route: str) -> list[Item]:
    """Given one more than are shown, the last stands for all the rest."""
    return items if len(items) <= SHOWN else [*items[:SHOWN], Item(more, route, due=items[SHOWN].due)]


def _lateness(user: Any) -> Iterator[Item]:
    """A late payment is listed among the payments."""
    late = records.late_events(user).filter(ended_at=None).exclude(subject__startswith="obligation:")
    for one in late[:SHOWN]:
        text = _("You are late with {amount}: {what}").format(
            amount=cop(one.amount), what=local(one.description)
        )
        yield Item(text, reverse("debts"), due=one.began_at, state=one.status)


def _calls(user: Any) -> list[Item]:
    def item(call: Any) -> Item:
        address, note = meeting(call), str(call.get_purpose_display())
        if call.coming:
            note = _(
                "{purpose}. Deposits of {amount} are on their way, and count once the bank confirms them."
            ).format(purpose=note, amount=cop(call.coming))
        return Item(
            _("{account} is called for {amount}.").format(account=call.account, amount=cop(call.lacking)),
            reverse("call", args=[call.pk]),
            note,
            call.deadline,
            Linked(_("Meet the call"), address) if address else None,
            Scope.COLLATERAL,
        )

    live = standing.calls(user).filter(ended_at=None).order_by("deadline", "-amount", "pk")
    return _capped([*map(item, live[: SHOWN + 1])], _("More accounts are called."), reverse("calls"))


def _guarantees(user: Any, day: date) -> Iterator[Item]:
    """The close counts no extraordinary guarantee, and returns none."""
    unpaid = CashFlow.objects.filter(
        account=OuterRef("account"), concept=Concept.MARGIN, obligation__settled_at=None
    )
    called = Subquery(unpaid.order_by().values("account").annotate(total=-Sum("amount")).values("total"))
    lacking = F("margin") - F("position") - Coalesce(called, money.ZERO)
    free = Least(F("extraordinary"), F("extraordinary") - standing.GAP)
    is_short = Q(position__lt=collateral.REQUIRED)
    held = collateral.visible_covers(user).filter(moves_limit=True, extraordinary__gt=0)
    sums = held.aggregate(
        posted=Sum("extraordinary", default=0),
        call=Sum(Greatest(lacking, money.ZERO), default=0),
        losses=Sum("owed", filter=is_short, default=0),
        free=Sum(Greatest(free, money.ZERO), default=0),
    )
    amounts, address = {name: cop(one) for name, one in sums.items()}, reverse("cover")
    if cash := sums["call"] + sums["losses"]:
        pay_date, due = calendar().add(day, 1), None
        with suppress(MissingData):
            due = rulebook(pay_date).hours(SessionKind.DAILY_SETTLEMENT).closes_on(pay_date)
        text = _("Have about {amount} ready in cash, on top of your extraordinary guarantees.")
        note = _(
            "The close does not count them. At present prices it will charge the accounts that have them "
            "{call} for margin, and {losses} for premiums and losses. It fixes the exact amount, net of "
            "your other accounts."
        )
        yield Item(text.format(amount=cop(cash)), address, note.format(**amounts), due)
    if sums["posted"]:
        text = _("The house holds {posted} of yours as extraordinary guarantees.")
        note = _(
            "They do not come back by themselves. Ask for their release once the close's cash is paid. Your"
            " accounts can spare {free} of them now."
        )
        action = Linked(_("Release"), address) if sums["free"] and standing.offered(user)["release"] else None
        yield Item(
            text.format(**amounts),
            address,
            note.format(**amounts),
            None,
            action,
            Scope.COLLATERAL,
            is_duty=False,
        )


def _collection(debt: Obligation) -> Iterator[str]:
    """Where and when the house orders a payment, and what follows if the bank goes on refusing it."""
    now, last, transfer = clock.now(), debt.round.last_at, debt.transfer
    if debt.member.defaulted:
        return
    party = debt.member.payment_agent or debt.member
    if party.can_be_paid:
        yield _("The house draws on the bank account {number} of {holder}.").format(
            number=party.cash_account or party.bic, holder=party.name
        )
    if not (last and now < last):
        return
    if transfer and transfer.status == transfer.Status.REFUSED and transfer.answered_at:
        again = max(transfer.answered_at + rulebook(now.date()).minutes("retry-minutes"), now)
        if again < last:
            yield _("The next order goes at about {at:%H:%M}.").format(at=clock.local(again))
    if debt.round.is_extended:
        yield _(
            "At the last deadline the house stops trying and gives you a default notice, and it may then "
            "declare you in default."
        )


def _payment(round_: Round, amount: Decimal, note: str) -> Item:
    text = _("You receive {amount}: {round}.") if amount > 0 else _("You pay {amount}: {round}.")
    return Item(
        text.format(amount=cop(abs(amount)), round=local(round_)),
        only("payments", session=round_.session, since=round_.pay_date, until=round_.pay_date),
        note,
        is_duty=amount < 0,
    )


def _deadline(round_: Round) -> datetime | None:
    """A round that the house has not opened makes nobody late, whatever the hour."""
    due = waiting.hours(round_)[1]
    return due if round_.due_at or due > clock.now() else None


def _payments(user: Any) -> Iterator[Item]:
    unsettled = list(records.obligations(user).filter(settled_at=None).order_by("round__pay_date", "pk"))
    why = waiting.of_obligations(unsettled, for_member=True)
    late = {one.subject: one.status for one in records.late_events(user).filter(ended_at=None)}
    for one in (one for one in unsettled if one.left):
        item = _payment(one.round, one.left.copy_sign(one.amount), local(why[one.pk]))
        if item.is_duty:
            item = item._replace(note=" ".join((item.note, *_collection(one))))
        if one.set_off:
            rest = _("This is what is left after {amount} was set off.").format(amount=cop(one.set_off))
            item = item._replace(note=" ".join((item.note, rest)))
        yield item._replace(
            due=_deadline(one.round) if item.is_duty else None, state=late.get(one.subject, "")
        )


def _payments_through(user: Any) -> Iterator[Item]:
    """A non-clearing member's part of its clearer's, of which it is told no more."""
    unsettled = Obligation.objects.filter(settled_at=None).select_related("round", "member").in_bulk()
    own = records.flows(user).filter(obligation__in=unsettled).order_by("obligation_id")
    for pk, net in own.values_list("obligation").annotate(net=Sum("amount")).exclude(net=0):
        one = unsettled[pk]
        note = _("It goes through {member}, and waits until the house has settled with that member.")
        item = _payment(one.round, net, note.format(member=one.member))
        yield item._replace(due=_deadline(one.round) if item.is_duty else None)


def _moves(user: Any, day: date, now: datetime) -> Iterator[Item]:
    """Give-ups to answer, and trades to allocate."""
    (opens, closes), clearer = moving.session(day), user.member.clearing_member
    offers = trades.amendments(user).filter(
        status=Amendment.Status.WAITING, receiver__in=members.members(user)
    )
    daily = moving.to_allocate(user, day).values_list("account__code").annotate(Count("pk"))
    answers = [_offer(one, closes) for one in offers.order_by("pk")[: SHOWN + 1]]
    allocations = [
        _allocation(code, count, day, closes) for code, count in daily.order_by("account__code")[: SHOWN + 1]
    ]
    if opens <= now < closes and not clearer.defaulted:
        yield from _capped(answers, _("More give-ups wait for your answer."), reverse("amendments"))
        yield from _capped(allocations, _("More daily accounts have trades to allocate."), reverse("legs"))


def _offer(offer: Amendment, due: datetime) -> Item:
    text = (
        _("{giver} offers {receiver} a purchase of {quantity} {series}.")
        if offer.quantity > 0
        else _("{giver} offers {receiver} a sale of {quantity} {series}.")
    ).format(
        giver=offer.source.member,
        receiver=offer.receiver,
        quantity=figure(abs(offer.quantity)),
        series=series_name(offer.series),
    )
    address = reverse("amendment", args=[offer.pk])
    note = _("The give-up lapses unless it is answered.")
    return Item(text, address, note, due, Linked(_("Answer"), address), Scope.TRADES)


def _allocation(account: str, count: int, day: date, due: datetime) -> Item:
    address = only("legs", account=account, since=day)
    return Item(
        _("Trades to allocate from the daily account {account}: {count}").format(
            account=account, count=figure(count)
        ),
        address,
        _("What is left then goes to the residual account, if you have one."),
        due,
        Linked(_("Allocate"), address),
        Scope.TRADES,
    )


def _notices(user: Any) -> Iterator[Item]:
    windows = notices.open_to(user.member)
    silent = members.visible(
        user, Party.objects.filter(delivery__in=windows, notified_in=""), "account__member"
    )
    counts = {
        pk: (count, first)
        for pk, count, first in silent.values_list("delivery").annotate(count=Count("pk"), first=Min("pk"))
    }
    for delivery, due in windows.items():
        if delivery.pk in counts:
            (count, first), listed = counts[delivery.pk], only("deliveries", series=delivery.series)
            yield Item(
                _("Accounts to notify for the delivery of {series}: {count}").format(
                    series=delivery.series, count=figure(count)
                ),
                listed,
                _("A seller that does not notify delivers the first eligible security."),
                due,
                Linked(_("Notify"), reverse("notify", args=[first]) if count == 1 else listed),
                Scope.TRADES,
            )


def _deliveries(user: Any) -> Iterator[Item]:
    own = members.visible(user, Party.objects.all(), "account__member")
    paired = Delivery.objects.exclude(status__in=(Delivery.Status.NOTIFYING, Delivery.Status.DONE))
    for delivery in paired.filter(pk__in=own.values("delivery")).select_related("series__product"):
        series, address = delivery.series, only("deliveries", series=delivery.series)
        note, owed = local(waiting.of_delivery(delivery, for_member=True)), _owed(user.member, delivery)
        for (asset, due), quantity in owed.items():
            text = (
                _("You pay {amount} for the delivery of {series}.").format(
                    amount=cop(quantity), series=series
                )
                if asset == money.CASH
                else _("You deliver {quantity} {asset} for {series}.").format(
                    quantity=figure(quantity), asset=asset, series=series
                )
            )
            yield Item(text, address, note, due)
        sums = delivery.pairs.filter(status=Pair.Status.OPEN).aggregate(
            bought=Sum("amount", filter=Q(buyer__in=own), default=0),
            sold=Sum("amount", filter=Q(seller__in=own), default=0),
        )
        is_listed = any(asset == money.CASH for asset, _due in owed)
        if sums["sold"] or (sums["bought"] and not is_listed):
            item = _proceeds(user.member, delivery, address, **sums)
            yield item._replace(is_duty=item.is_duty and not is_listed)
        if not owed:
            yield Item(local(delivery), address, note, is_duty=False)


def _proceeds(member: Any, delivery: Delivery, address: str, bought: Decimal, sold: Decimal) -> Item:
    """It is a duty for a non-clearing member's net purchase, until its clearer has paid."""
    if bought == sold:
        text = _("The cash of the delivery of {series} nets to zero.")
    elif bought > sold:
        text = _("The delivery of {series} costs you {amount} net.")
    else:
        text = _("The delivery of {series} brings you {amount} net.")
    note = _(
        "Your buyers pay {bought}, and your sellers receive {sold} once they deliver. If a seller fails, "
        "each buyer's cash is asked for in full."
    )
    item = Item(
        text.format(series=delivery.series, amount=cop(abs(bought - sold))),
        address,
        note.format(bought=cop(bought), sold=cop(sold)),
        is_duty=False,
    )
    if member.clearer_id and bought > sold:
        dues = [due for asset, due in _owed(member.clearer, delivery) if asset == money.CASH]
        if dues or not delivery.started_at:
            return item._replace(is_duty=True, due=dues[0] if dues else None)
    return item


def _owed(member: Any, delivery: Delivery) -> dict[tuple[str, datetime | None], Any]:
    """By asset and deadline. Cash that is net is the clearing member's alone."""
    owed, now = Counter[tuple[str, datetime | None]](), clock.now()
    with suppress(MissingData):  # which the delivery's own sentence names
        for debt, due in arrears.owed(Escrow(delivery)):
            if debt.member == member or (debt.party and debt.party.account.member_id == member.pk):
                is_set = delivery.started_at or (due and due > now)
                owed.update({(debt.asset, due if is_set else None): debt.quantity})
    return owed


def _invoices(user: Any, closes: Sequence[Close]) -> Iterator[Item]:
    """An invoice is netted in the daily settlement of the first close that finds it."""
    last, before = (closes[n].last_invoice if len(closes) > n else 0 for n in (0, 1))
    unsettled = Obligation.objects.filter(
        member=user.member.clearing_member_id,
        settled_at=None,
        round__session=SessionKind.DAILY_SETTLEMENT,
        round__pay_date__in=[one.pay_date for one in closes[:1]],
    )
    payment = unsettled.select_related("round").first()
    due = _deadline(payment.round) if payment else None
    for one in tariffs.invoices(user).filter(number__gt=before if payment else last, total__gt=0)[:SHOWN]:
        address, is_netted = reverse("invoice", args=[one.number]), one.number <= last
        yield Item(
            _("Invoice {number} charges {member} {amount}.").format(
                number=one, member=one.member, amount=cop(one.total)
            ),
            address,
            _("It is already part of the daily settlement of {day}, so do not pay it apart.").format(
                day=localize(closes[0].pay_date)
            )
            if is_netted
            else _("It will be part of the daily settlement after the next close, so do not pay it apart."),
            due if is_netted else None,
            Linked(_("Check the invoice"), address),
            Scope.READ,
        )
