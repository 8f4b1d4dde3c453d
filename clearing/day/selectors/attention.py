"""What needs a person, in order of deadline. No source makes more queries for more rows."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import Case, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import Session, SuspectPrice
from clearing.day.selectors import closing_prices
from clearing.day.selectors.item import Item, Kind, cut_off
from clearing.day.services import adoption
from clearing.trades import selectors as trades
from clearing.trades.services import delivery_limit
from collateral.models import Asset, Cover, Holding, Income
from collateral.standing import live_calls
from core import clock, money
from core.errors import MissingData
from core.facts import dotted, joined, say, shortened
from core.models import Job, Proposal
from core.templatetags.figures import cop, figure
from core.web.cells import page_of
from gateways import selectors as gateways
from gateways.models import Link, Reply, Withheld
from gateways.services import breaks, link
from instruments.models import Bond, ProvisionalPrice, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.house_prices import Source
from instruments.selectors.rules import rulebook
from settlement.models import Delivery, LateEvent, Obligation
from settlement.selectors import waiting
from settlement.services.delivery import arrears
from settlement.services.delivery.escrow import escrows
from settlement.tariffs.models import Charge

SHOWN = 5  # of each kind
LOADING = "instruments.change_price"
# Where the cause of a withheld transfer is removed, if it is not the member's debts.
CAUSES = {
    "restored": "admin:gateways_link_changelist",
    "unreconciled": "admin:gateways_break_changelist",
    "may_be_paid": "admin:gateways_reply_changelist",
    "no_cash": "admin:oversight_default_changelist",
    "close_overdue": "closing-prices",
}


def items() -> list[Item]:
    return sorted((item for source in SOURCES for item in source()), key=lambda item: item.urgency)


def _listed(rows: QuerySet[Any], make: Callable[[Any], Item], **query: str) -> Iterator[Item]:
    """The rows come in order of deadline, and `query` picks them in their list."""
    found, more = cut_off(rows, SHOWN + 1)
    opts = rows.model._meta
    address = reverse(f"admin:{opts.app_label}_{opts.model_name}_changelist", query=query)
    return _first([make(one) for one in found], address, more)


def _first(found: list[Item], address: str, more: int = 0) -> Iterator[Item]:
    """One line stands for the rest, at the earliest of their deadlines."""
    yield from found[:SHOWN]
    for one in found[SHOWN : SHOWN + 1]:
        text = say("And {number:,} more.", number=len(found) - SHOWN + more)
        yield Item(one.kind, text, _("See them all"), address, one.tone, one.due)


def _next_close() -> datetime | None:
    day = trades.open_day()
    hours = rulebook(day).timetable.get((SessionKind.CLOSE, ""))
    return hours.opens_on(day) if hours else None


def _to_load(kind: Kind, text: str, why: str, tone: str = "warn", due: datetime | None = None) -> Item:
    return Item(kind, text, _("Load a file"), reverse("import"), tone, due, why, LOADING, otherwise="")


def _so_much(quantity: Any, asset: str) -> str:
    return cop(quantity) if asset == money.CASH else f"{figure(quantity)} {asset}"


def _stopped() -> Iterator[Item]:
    for one in Session.objects.filter(closed_at=None).exclude(obstacles=[]):
        is_close = one.kind == SessionKind.CLOSE
        yield Item(
            Kind.STOPPED,
            dotted(one, one.date),
            _("Supply what it lacks") if is_close else _("Look into it"),
            reverse("closing-prices") if is_close else page_of(one),
            "late",
            one.closes_at if one.opened_at else one.opens_at,
            say("It waits for what is listed at the top of this page, and every later session waits for it."),
            LOADING if is_close else "",
        )


def _unpriced() -> Iterator[Item]:
    """Once the close is due, it says itself what it lacks."""
    day, close = trades.open_day(), _next_close()
    is_ahead = close and day <= clock.today() and clock.now() < close
    if is_ahead and not settings.DEMO and closing_prices.none_has_come(day):
        text = say("No closing price of {day} has been loaded yet.", day=day)
        why, place = closing_prices.supplier(), reverse("closing-prices")
        yield Item(Kind.PRICES, text, _("See what is missing"), place, "warn", close, why, LOADING)


def _restored() -> Iterator[Item]:
    for one in Link.objects.exclude(shut_at=None):
        yield Item(
            Kind.GATE,
            say("The books have been restored. Nothing leaves until two people open the gate."),
            _("Open the gate"),
            page_of(one),
            "late",
            one.shut_at,
            say("It can be opened once every statement is in and no break is open."),
            "gateways.change_link",
        )


def _approvals() -> Iterator[Item]:
    close = _next_close()

    def item(one: Proposal) -> Item:
        why = say(
            "{person} proposed it at {at:%H:%M} on {at:%Y-%m-%d}, and nothing changes until a second person approves it.",
            person=one.proposed_by,
            at=clock.local(one.proposed_at),
        )
        due = close if one.kind == adoption.KIND else None
        return Item(
            Kind.APPROVAL,
            one.summary,
            _("Decide it"),
            page_of(one),
            "warn",
            due,
            why,
            one.permission,
            proposer=one.proposed_by_id,
        )

    rows = Proposal.objects.filter(status=Proposal.Status.WAITING).select_related("proposed_by")
    rows = rows.defer("file", "effect", "arguments").order_by(
        Case(When(kind=adoption.KIND, then=0), default=1), "-pk"
    )
    return _listed(rows, item, status__exact=Proposal.Status.WAITING)


def _settlement() -> Iterator[Item]:
    """Who is late, and the deliveries that cannot go on. A defaulter's lateness is a part of its default."""
    owing = Obligation.objects.filter(settled_at=None, amount__lt=0, round__due_at__isnull=False)
    debts = list(owing.select_related("round", "member", "transfer"))
    why = waiting.of_obligations(debts)
    stuck = list[Item]()
    causes: dict[str, tuple[Any, str]] = {one.subject: (one, why[one.pk]) for one in debts}
    live = Delivery.objects.exclude(status=Delivery.Status.DONE)
    begun = escrows(live.exclude(started_at=None))
    for delivery in live.select_related("series__product"):
        sentence = waiting.of_delivery(delivery, escrow=begun.get(delivery.pk))
        causes[f"delivery:{delivery.pk}"] = delivery, sentence
        if delivery.obstacle or delivery.status == Delivery.Status.FAILED:
            stuck.append(_stuck(delivery, sentence))
    events = list(LateEvent.objects.filter(ended_at=None, member__defaulted=False).select_related("member"))
    are_late = {event.subject for event in events}
    refused = [
        _refused(one, why[one.pk])
        for one in debts
        if waiting.is_refused(one.transfer) and not (one.subject in are_late or one.member.defaulted)
    ]
    yield from _first(
        sorted(refused, key=lambda item: item.urgency), reverse("admin:settlement_obligation_changelist")
    )
    late = [
        _late(event, *causes[subject])
        for event in events
        if (subject := ":".join(event.subject.split(":")[:2])) in causes
    ]
    late.sort(key=lambda item: (item.urgency, item.text))
    for kind in (Kind.NOTICE, Kind.LATE):
        address = reverse("admin:settlement_lateevent_changelist", query={"ended_at__isnull": "True"})
        yield from _first([item for item in late if item.kind == kind], address)
    yield from _first(
        sorted(stuck, key=lambda item: item.urgency), reverse("admin:settlement_delivery_changelist")
    )


def _refused(debt: Obligation, why: str) -> Item:
    text, permission = dotted(debt.member, debt.round, cop(debt.left)), "settlement.change_obligation"
    return Item(Kind.REFUSED, text, _("Pursue it"), page_of(debt), "warn", debt.round.due_at, why, permission)


def _late(event: LateEvent, record: Obligation | Delivery, why: str) -> Item:
    amount = record.left if isinstance(record, Obligation) else event.amount  # set-off may have met a part
    text, page = dotted(event.member, event.description, cop(amount)), page_of(record)
    if event.default_notice_at:
        form = reverse("rehearse", query={"member": event.member.code})
        action, due = _("Consider a default"), event.default_notice_at
        return Item(Kind.NOTICE, text, action, form, "late", due, why, "oversight.change_default", page)
    if isinstance(record, Obligation):
        last = record.round.last_at
    else:
        times = arrears.deadlines(record)
        last = event.began_at + (times.last - times.due)
    permission = f"settlement.change_{record._meta.model_name}"
    return Item(Kind.LATE, text, _("Pursue it"), page, "late", last, why, permission)


def _stuck(delivery: Delivery, why: str) -> Item:
    try:
        due = arrears.deadlines(delivery).buy_in if delivery.started_at else arrears.opens(delivery)
    except MissingData:
        due = None
    action = _("Supply what it lacks") if delivery.obstacle else _("Buy in or settle")
    permission = "settlement.change_delivery"
    return Item(Kind.DELIVERY, str(delivery), action, page_of(delivery), "late", due, why, permission)


def _calls() -> Iterator[Item]:
    now = clock.now()

    def item(call: Any) -> Item:
        lacking = money.rounded(call.lacking)
        text = dotted(call.account, call.get_purpose_display(), cop(lacking))
        why = say(
            "It waits for {member} to post collateral that counts for COP {amount:,}.",
            member=call.account.member,
            amount=lacking,
        )
        if lacking != call.amount:
            first = say(
                "It was made for {amount:,$}, and what it lacks has changed since.", amount=call.amount
            )
            why = joined(" ", (why, first))
        kind, tone = (Kind.OVERDUE_CALL, "late") if call.deadline <= now else (Kind.CALL, "warn")
        return Item(kind, text, _("Follow it"), page_of(call), tone, call.deadline, why)

    rows = live_calls().select_related("account__member").order_by("deadline", "-amount", "pk")
    for which in (Q(deadline__lte=now), Q(deadline__gt=now)):
        yield from _listed(rows.filter(which), item, ended_at__isnull="True")


def _withheld() -> Iterator[Item]:
    def item(one: Withheld) -> Item:
        is_named = str(one).startswith(f"{one.member},")  # as an obligation is
        text = dotted(None if is_named else one.member, one, _so_much(one.quantity, one.asset))
        # A defaulter's is taken over when its loss is applied.
        then = "" if one.member.defaulted else say("It goes by itself once that has ended.")
        why = joined(" ", (one.detail, then))
        if one.reason in CAUSES or one.reason == "no_account":
            place = reverse(CAUSES[one.reason]) if one.reason in CAUSES else page_of(one.member)
            return Item(Kind.WITHHELD, text, _("See the cause"), place, why=why)
        debts = reverse("all-debts", query={"member": one.member_id})
        return Item(Kind.WITHHELD, text, _("See the debts"), debts, why=why)

    found, more = cut_off(Withheld.objects.select_related("member"), SHOWN + 1)
    return _first([item(one) for one in found], reverse("all-debts"), more)


def _unanswered() -> Iterator[Item]:
    def item(one: Any) -> Item:
        return Item(
            Kind.UNANSWERED,
            dotted(one.description, _so_much(one.quantity, one.asset), one.reference, one.last_word),
            _("Record its answer"),
            page_of(one),
            "warn",
            one.since + rulebook(clock.today()).minutes("unanswered-minutes"),
            say(
                "It has waited for a final answer since {at:%H:%M} on {at:%Y-%m-%d}, and may yet be carried out.",
                at=clock.local(one.since),
            ),
            "gateways.change_transfer",
        )

    said = Reply.objects.filter(transfer=OuterRef("pk")).exclude(reason="").values("reason")[:1]
    rows = gateways.unanswered().annotate(since=Coalesce("handed_at", "sent_at"), last_word=Subquery(said))
    return _listed(rows.order_by("since", "pk"), item, status__exact="sent")


def _outside() -> Iterator[Item]:
    def of_break(one: Any) -> Item:
        text = dotted(one, _("Days open: {number}").format(number=one.age))
        why = say("It stays open until a later statement accounts for it, or two people explain or book it.")
        action, permission = _("Explain or book it"), "gateways.change_break"
        return Item(Kind.BREAK, text, action, page_of(one), "late", why=why, permission=permission)

    def of_reply(one: Reply) -> Item:
        what = one.get_outcome_display() if one.effect == Reply.Effect.APPLIED else one.get_effect_display()
        why = say("It waits for two people to say what was done about it.")
        text, permission = dotted(one.reference, what, one.reason), "gateways.change_reply"
        return Item(Kind.REPLY, text, _("Look into it"), page_of(one), why=why, permission=permission)

    if stray := link.with_stray():
        text = say("A process has another gateway than the books. Check its CONTRAPARTE_GATEWAY_FOLDER.")
        why = say("That process sends no order, and reads no answer.")
        yield Item(
            Kind.GATEWAY, dotted(text, stray.stray), _("Look into it"), page_of(stray), "late", why=why
        )
    yield from _listed(breaks.OPEN.order_by("pk"), of_break, ended_at__isnull="True")
    yield from _listed(gateways.replies_for_staff(), of_reply)


def _set_apart() -> Iterator[Item]:
    close = _next_close()

    def of_trade(one: Any) -> Item:
        text = dotted(one, shortened(one.figures, 150))
        why = say("An error stopped its decision, so it is neither accepted nor rejected.")
        action = _("Retry or reject it")
        return Item(Kind.SET_ASIDE, text, action, page_of(one), "late", close, why, "trades.change_trade")

    def of_cover(one: Cover) -> Item:
        text = dotted(one.account, shortened(one.unvalued, 300))
        why = say("Until it can be valued, the account keeps its last requirement and releases nothing.")
        return Item(Kind.UNVALUED, text, _("Look into it"), page_of(one), "late", close, why)

    def of_holding(one: Holding) -> Item:
        text = dotted(one.account, one.asset_id, one.get_exclusion_display())
        why = say("Until it has a usable price, this collateral counts for nothing.")
        return _to_load(Kind.UNVALUED, text, why, "late", close)

    yield from _listed(trades.set_aside().order_by("pk"), of_trade, status__exact="received")
    covers = Cover.objects.exclude(unvalued="").select_related("account").order_by("pk")
    yield from _listed(covers, of_cover, unvalued__isempty="0")
    held = Holding.objects.filter(exclusion__in=Holding.UNVALUED).select_related("account").order_by("pk")
    yield from _listed(held, of_holding, exclusion__in=",".join(Holding.UNVALUED))


def _prices() -> Iterator[Item]:
    day, close = trades.open_day(), _next_close()

    def of_doubt(one: SuspectPrice) -> Item:
        text = dotted(one, one.get_kind_display(), f"{figure(one.previous)} → {figure(one.value)}")
        why = say("The house uses it as it was supplied, until someone corrects it or says that it is right.")
        due, permission = close if one.date == day else None, "day.change_suspectprice"
        return Item(Kind.SUSPECT, text, _("Look into it"), page_of(one), "late", due, why, permission)

    def of_first(one: ProvisionalPrice) -> Item:
        product, *terms = one.series.key
        query = {"name": product} | {
            name: value for name, value in zip(SeriesKey._fields[1:], terms, strict=True) if value
        }
        if one.series.strike:
            query["strike"] = figure(one.series.strike)
        return Item(
            Kind.NO_PRICE,
            dotted(one.series, Source.PROVISIONAL.label, figure(one.price)),
            _("Enter a price"),
            reverse("admin:instruments_quote_enter", query=query),
            "warn",
            close,
            say("Until it has a price, its margin rests on that one trade."),
            "instruments.change_quote",
            page_of(one.series),
        )

    yield from _listed(SuspectPrice.objects.filter(resolution=""), of_doubt, resolution__exact="")
    market = markets.latest(day)
    standing = [
        of_first(one)
        for one in ProvisionalPrice.objects.filter(date=day).select_related("series").order_by("pk")
        if (now := market.house_price(one.series)) and now.source == Source.PROVISIONAL
    ]
    yield from _first(standing, reverse("closing-prices"))
    if stale := list(
        Holding.objects.filter(stale=True).order_by().values_list("asset", flat=True).distinct()
    ):
        why = say("This collateral counts at an old price until a newer one is loaded.")
        yield _to_load(Kind.STALE, waiting.names(stale), why, due=close)


def _delivery_limits() -> Iterator[Item]:
    positions = reverse("admin:trades_position_changelist")
    warnings = delivery_limit.warnings(markets.opening(trades.open_day()))
    return _first(
        [Item(Kind.DELIVERY_LIMIT, one, _("See positions"), positions) for one in warnings], positions
    )


def _income() -> Iterator[Item]:
    def item(one: Income) -> Item:
        action, record = (
            (_("Expect it again"), one) if one.transfer.has_failed else (_("Record its answer"), one.transfer)
        )
        text, why = (
            dotted(one, cop(one.transfer.quantity)),
            say("Its owners are credited once the cash has come."),
        )
        return Item(
            Kind.INCOME, text, action, page_of(record), why=why, permission="collateral.change_income"
        )

    expected = Income.objects.filter(credited_at=None).select_related("transfer")
    yield from _listed(expected, item, credited_at__isnull="True")
    unlisted = Asset.objects.filter(kind=Asset.Kind.BOND).exclude(code__in=Bond.objects.values("code"))
    # By their codes, so that the planner does not read every holding to find none.
    posted = Holding.objects.filter(asset__in=list(unlisted.values_list("code", flat=True)))
    if unknown := list(posted.order_by().values_list("asset", flat=True).distinct()):
        yield Item(
            Kind.COUPON,
            waiting.names(unknown),
            _("Add the bond"),
            reverse("admin:instruments_bond_add"),
            why=say("This bond's coupon is not known, and will not be passed on."),
            permission="instruments.add_bond",
            otherwise="",
        )


def _billing() -> Iterator[Item]:
    charges = Charge.objects.filter(status=Charge.Status.WAITING).order_by("explanation")
    why = say("The fees that need this are not invoiced until it is loaded.")
    lacks = charges.values_list("explanation", flat=True).distinct()
    return _first(
        [_to_load(Kind.FEE, shortened(lack, 150), why) for lack in lacks],
        reverse("admin:tariffs_charge_changelist", query={"status__exact": Charge.Status.WAITING}),
    )


def _machinery() -> Iterator[Item]:
    def item(job: Job) -> Item:
        text = dotted(job.get_name_display(), shortened(job.last_error, 150))
        why = say("It is tried again by itself, and its work is not done until it succeeds.")
        return Item(Kind.JOB, text, _("Look into it"), page_of(job), "late", None, why, "core.change_job")

    return _listed(Job.objects.filter(failures__gt=0).order_by("pk"), item, failures__gt="0")


# Among items that are equally urgent, this is their order.
SOURCES: list[Callable[[], Iterator[Item]]] = [
    _restored,
    _stopped,
    _settlement,
    _calls,
    _approvals,
    _unanswered,
    _outside,
    _withheld,
    _set_apart,
    _unpriced,
    _prices,
    _delivery_limits,
    _income,
    _billing,
    _machinery,
]
