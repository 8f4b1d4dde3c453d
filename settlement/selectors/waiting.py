"""Why an obligation, a round or a delivery waits, or how it ended, in whole sentences.

With `for_member`, a sentence names no other member. No function makes more queries for more members.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cache

from django.db.models import Count, Q, prefetch_related_objects

from core import clock
from core.errors import MissingData
from core.facts import joined, say
from gateways.models import Transfer, Withheld
from instruments.models import SessionKind
from instruments.selectors.rules import calendar, rulebook
from settlement.models import Delivery, Obligation, Pair, Round
from settlement.models.payments import IN_DEFAULT
from settlement.services.delivery import arrears, notification
from settlement.services.delivery.escrow import Escrow

NAMED = 5


def of_obligations(obligations: Iterable[Obligation], *, for_member: bool = False) -> dict[int, str]:
    found = list(obligations)
    prefetch_related_objects(found, "round", "member", "transfer")
    rounds = {one.round for one in found if not one.settled_at}
    unopened = {one.pk: _unopened(one) for one in rounds if one.status == Round.Status.SCHEDULED}
    debtors, now = _unsettled(Q(amount__lt=0)), clock.now()
    creditors = {} if for_member else _unsettled(Q(amount__gt=0))
    pause = cache(lambda: rulebook(clock.today()).minutes("retry-minutes"))
    withheld = dict(
        Withheld.objects.filter(subject__startswith="obligation:").values_list("subject", "detail")
    )

    def why(one: Obligation) -> str:
        if one.settled_at:
            return of_settled(one)
        if one.member.defaulted and one.amount <= 0:
            return say("The member is in default, so this waits until the default's loss is applied.")
        if one.round_id in unopened:
            return unopened[one.round_id]
        if one.amount < 0:
            kept = _kept_waiting(one, creditors.get(one.round_id, []), now)
            return joined(" ", (_order(one.transfer), _deadline(one, now, pause), kept))
        if one.round.status == Round.Status.COLLECTING and not one.may_be_paid:
            return _collecting(one.round, debtors[one.round_id], for_member)
        if one.subject in withheld:
            return say("The payment is withheld. {why}", why=withheld[one.subject])
        return joined(" ", (_order(one.transfer), _retry(one.transfer, pause)))

    return {one.pk: why(one) for one in found}


def of_round(round_: Round, *, for_member: bool = False) -> str:
    return of_rounds([round_], for_member=for_member)[round_.pk]


def of_rounds(rounds: Iterable[Round], *, for_member: bool = False) -> dict[int, str]:
    awaited = _unsettled(Q(amount__lt=0) | Q(round__status=Round.Status.PAYING))
    return {one.pk: _round(one, awaited[one.pk], for_member) for one in rounds}


def _round(round_: Round, awaited: list[str], for_member: bool) -> str:
    if round_.status == Round.Status.SCHEDULED:
        return _unopened(round_)
    if round_.status == Round.Status.SETTLED:
        if round_.session in (SessionKind.DELIVERY, IN_DEFAULT) or not round_.settled_at:
            return say("It states cash that has already been settled, and waits for nothing.")
        return say(
            "Every payment was settled by {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(round_.settled_at)
        )
    if round_.status == Round.Status.COLLECTING:
        return _collecting(round_, awaited, for_member)
    if for_member or not awaited:
        return say("Every debtor has paid, and the house is paying the creditors.")
    return say("Every debtor has paid, and the house has yet to pay {members}.", members=names(awaited))


def of_delivery(delivery: Delivery, *, for_member: bool = False, escrow: Escrow | None = None) -> str:
    """A caller that has read the escrow spares it those queries."""
    if delivery.status == Delivery.Status.DONE:
        return _ended(delivery)
    if delivery.obstacle:
        return say("It cannot go on until the house has {what}.", what=delivery.obstacle)
    try:
        if delivery.status == Delivery.Status.NOTIFYING:
            return say(
                "It waits for members' notices until {at:%H:%M} on {at:%Y-%m-%d}, and then pairs sellers with buyers.",
                at=notices_end(delivery),
            )
        if delivery.status == Delivery.Status.PAIRED:
            return say(
                "Sellers and buyers are paired, and their transfers are due to begin at {at:%H:%M} on {at:%Y-%m-%d}.",
                at=arrears.opens(delivery),
            )
        return _exchanging(escrow or Escrow(delivery), for_member)
    except MissingData as missing:
        return say("It cannot go on until the house has {what}.", what=joined("; ", missing.details))


def hours(round_: Round) -> tuple[datetime, datetime]:
    """When the timetable opens a round, and when its debtors are due. A holiday puts both off."""
    day = calendar().following(round_.pay_date)
    session = rulebook(day).hours(round_.session)
    return session.opens_on(day), clock.local(round_.due_at or session.closes_on(day))


def notices_end(delivery: Delivery) -> datetime:
    day = delivery.series.final_day
    return rulebook(day).hours(SessionKind.NOTIFICATION, notification.WINDOWS[-1]).closes_on(day)


def names(codes: Iterable[str]) -> str:
    """The first few, and how many more there are."""
    ordered = sorted(set(codes))
    first = joined(", ", ordered[:NAMED])
    more = len(ordered) - NAMED
    return say("{names} and {number:,} more", names=first, number=more) if more > 0 else first


def _unsettled(which: Q) -> dict[int, list[str]]:
    codes: dict[int, list[str]] = defaultdict(list)
    rows = Obligation.objects.filter(which, settled_at=None).order_by()
    for round_id, code in rows.values_list("round", "member__code"):
        codes[round_id].append(code)
    return codes


def _unopened(round_: Round) -> str:
    opens, due = hours(round_)
    if opens <= clock.now():
        return say(
            "The round was due to open at {at:%H:%M} on {at:%Y-%m-%d}, and the house has not opened it yet.",
            at=opens,
        )
    return say(
        "The round opens at {at:%H:%M} on {at:%Y-%m-%d}. Debtors pay by {due:%H:%M}, and then creditors are paid.",
        at=opens,
        due=due,
    )


def _collecting(round_: Round, debtors: list[str], for_member: bool) -> str:
    if for_member or not debtors:
        waits = say("Creditors are paid once every debtor has paid, and the house is still collecting.")
    else:
        waits = say(
            "Creditors are paid once every debtor has paid, and the house still waits for {members}.",
            members=names(debtors),
        )
    return joined(" ", (waits, _until(round_, for_member)))


def _until(round_: Round, for_member: bool) -> str:
    due, last, now = round_.due_at, round_.last_at, clock.now()
    if not (due and last):
        return ""
    if now < due:
        return say("Debtors are due by {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(due))
    if now < last:
        return say("The debtors' last deadline is {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(last))
    return (
        ""
        if for_member
        else say("The last deadline has passed, so this lasts until they pay or a default's loss is applied.")
    )


def _kept_waiting(debt: Obligation, creditors: list[str], now: datetime) -> str:
    if creditors and debt.round.due_at and now >= debt.round.due_at:
        return say("It holds up the payments to {members}.", members=names(creditors))
    return ""


def of_settled(one: Obligation) -> str:
    assert one.settled_at
    at = clock.local(one.settled_at)
    if not one.amount:
        return say("It came to zero, so nothing had to be paid.")
    if one.round.session == SessionKind.DELIVERY:
        return say("It was settled within a delivery on {at:%Y-%m-%d}.", at=at)
    if not one.left:
        return say("It was met by set-off at {at:%H:%M} on {at:%Y-%m-%d}.", at=at)
    if not one.may_be_paid:
        return say("It was settled in a default at {at:%H:%M} on {at:%Y-%m-%d}.", at=at)
    paid = (
        say("The house paid it at {at:%H:%M} on {at:%Y-%m-%d}.", at=at)
        if one.amount > 0
        else say("The member paid it at {at:%H:%M} on {at:%Y-%m-%d}.", at=at)
    )
    part = say("COP {amount:,} of it was met by set-off.", amount=one.set_off)
    return joined(" ", (paid, part if one.set_off else ""))


def _order(transfer: Transfer | None) -> str:
    if transfer is None or transfer.status == Transfer.Status.STOPPED:
        return say("The house is about to send its order to the bank.")
    if transfer.is_at_the_gate:
        return say("Its order has been issued, and is on its way out of the house.")
    if transfer.status == Transfer.Status.SENT:
        return say(
            "It waits for the bank's answer to the order sent at {at:%H:%M} on {at:%Y-%m-%d}.",
            at=clock.local(transfer.handed_at or transfer.sent_at),
        )
    if transfer.status == Transfer.Status.CONFIRMED:
        return say("The bank has confirmed the payment, and the house is about to book it.")
    if transfer.status == Transfer.Status.RETURNED:
        return say("The payment came back from the bank.")
    if transfer.reason:
        return say("The bank refused the last order, saying “{reason}”.", reason=transfer.reason)
    return say("The bank refused the last order.")


def is_refused(transfer: Transfer | None) -> bool:
    return transfer is not None and transfer.status in (Transfer.Status.REFUSED, Transfer.Status.RETURNED)


def _retry(transfer: Transfer | None, pause: Callable[[], timedelta], last: datetime | None = None) -> str:
    if not (transfer and transfer.answered_at and is_refused(transfer)):
        return ""
    at = transfer.answered_at + pause()
    if last and at >= last:
        return say("Only the house's operator can now send the order again.")
    return say("The house will order it again by itself at {at:%H:%M}.", at=clock.local(max(at, clock.now())))


def _deadline(debt: Obligation, now: datetime, pause: Callable[[], timedelta]) -> str:
    due, last = debt.round.due_at, debt.round.last_at
    if not (due and last) or (debt.transfer and debt.transfer.status == Transfer.Status.CONFIRMED):
        return ""
    if now >= last:
        passed = say("The last deadline passed at {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(last))
        by_hand = say("Only the house's operator can now send the order again.")
        return joined(" ", (passed, by_hand if is_refused(debt.transfer) else ""))
    when = (
        say("It is due by {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(due))
        if now < due
        else say("It is late, and the last deadline is {at:%H:%M} on {at:%Y-%m-%d}.", at=clock.local(last))
    )
    then = say("If it is still unpaid then, the member gets a default notice.") if now >= due else ""
    return joined(" ", (_retry(debt.transfer, pause, last), when, then))


def _ended(delivery: Delivery) -> str:
    pairs = delivery.pairs.aggregate(all=Count("pk"), cash=Count("pk", filter=Q(status=Pair.Status.CASH)))
    if pairs["cash"]:
        return say("It has ended, with {cash:,} of {all:,} pairs settled in cash.", **pairs)
    return say("It has ended, and everything was delivered and paid.")


def _exchanging(escrow: Escrow, for_member: bool) -> str:
    delivery, times = escrow.delivery, arrears.deadlines(escrow.delivery)
    lacking = arrears.owed(escrow)
    # Another's failure can leave a member owing what it has not been asked for yet.
    asked = [debt.member.code for debt, due_at in lacking if due_at]
    owing = asked or [debt.member.code for debt, _ in lacking]
    if not owing:
        if escrow.open_pairs and clock.now() < times.releasing:
            return say(
                "Everything has come in, and it is exchanged at {at:%H:%M} on {at:%Y-%m-%d}.",
                at=times.releasing,
            )
        if not escrow.open_pairs and escrow.spare():
            return say("Every pair has ended, but a transfer out of the house is withheld or was refused.")
        return say("Nothing more has to come in, and it waits for its last transfers to be settled.")
    waits = (
        say("It waits for securities or cash that have not come in.")
        if for_member
        else say("It waits for securities or cash from {members}.", members=names(owing))
    )
    if delivery.status == Delivery.Status.FAILED:
        then = say(
            "Its deadlines have passed. Missing securities that the house has not bought in "
            "by {at:%H:%M} on {at:%Y-%m-%d} are settled in cash.",
            at=times.buy_in,
        )
    elif clock.now() < times.due:
        then = say("They are due by {at:%H:%M} on {at:%Y-%m-%d}.", at=times.due)
    else:
        then = say("They are late, and the last deadline is {at:%H:%M} on {at:%Y-%m-%d}.", at=times.last)
    return joined(" ", (waits, then))
