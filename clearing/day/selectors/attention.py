"""What needs a person, each with the page on which to deal with it."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import SuspectPrice
from clearing.trades import selectors as trades
from clearing.trades.services import delivery_limit
from collateral.models import Asset, Call, Cover, Holding, Income
from core.facts import cut, dotted
from core.models import Job, Proposal
from core.templatetags.figures import figure, pesos
from core.web.admin_bases import admin_url
from gateways import selectors as gateways
from gateways.models import Link, Reply, Withheld
from gateways.services import breaks, link
from instruments.models import Bond, ProvisionalPrice
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.house_prices import Source
from settlement.models import Delivery, LateEvent, Obligation
from settlement.tariffs.models import Charge

SHOWN = 10


class Item(NamedTuple):
    kind: Any
    text: str
    action: Any
    url: str
    tone: str = "warn"


def items() -> list[Item]:
    return [item for source in SOURCES for item in source()]


def _approvals() -> Iterator[Item]:
    for one in (
        Proposal.objects.filter(status=Proposal.Status.WAITING)
        .defer("file")
        .select_related("proposed_by")[:SHOWN]
    ):
        yield Item(_("Approval"), dotted(one.summary, one.proposed_by), _("Decide it"), admin_url(one))


def _defaults() -> Iterator[Item]:
    unmet = Obligation.objects.filter(member__defaulted=True, settled_at=None).select_related(
        "member", "round"
    )
    for one in unmet[:SHOWN]:
        text = dotted(one, pesos(one.amount))
        yield Item(
            _("Default"), text, _("Apply the loss"), reverse("admin:oversight_default_changelist"), "late"
        )


def _settlement() -> Iterator[Item]:
    for late in LateEvent.objects.filter(ended_at=None).select_related("member")[:SHOWN]:
        model, pk = late.subject.split(":")[:2]
        kind = _("Default notice") if late.default_notice_at else _("Late")
        text = dotted(late.member, late.description, pesos(late.amount))
        yield Item(kind, text, _("Pursue it"), reverse(f"admin:settlement_{model}_change", args=[pk]), "late")
    for delivery in Delivery.objects.exclude(status=Delivery.Status.DONE).select_related("series")[:SHOWN]:
        text = dotted(delivery.series, delivery.get_status_display(), delivery.obstacle)
        is_stuck = delivery.obstacle or delivery.status == Delivery.Status.FAILED
        yield Item(
            _("Delivery"),
            text,
            _("Buy in or settle") if is_stuck else _("Follow it"),
            admin_url(delivery),
            "late" if is_stuck else "",
        )


def _restored() -> Iterator[Item]:
    for one in Link.objects.exclude(shut_at=None):
        text = _("The books have been restored. Nothing leaves until two people open the gate.")
        yield Item(_("Gate shut"), text, _("Open the gate"), admin_url(one), "late")


def _outside() -> Iterator[Item]:
    if stray := link.with_stray():
        text = _("A process has another gateway than the books. Check its CONTRAPARTE_GATEWAY_FOLDER.")
        yield Item(_("Gateway"), dotted(text, stray.stray), _("Look into it"), admin_url(stray), "late")
    for one in breaks.OPEN.order_by("pk")[:SHOWN]:
        age = _("Days open: {number}").format(number=one.age)
        yield Item(_("Break"), dotted(one, age), _("Explain or book it"), admin_url(one), "late")
    if more := breaks.OPEN[SHOWN:].count():
        text, address = (
            _("And {number} more.").format(number=more),
            reverse("admin:gateways_break_changelist"),
        )
        yield Item(_("Break"), text, _("Look into it"), address, "late")
    for reply in gateways.replies_for_staff()[:SHOWN]:
        what = (
            reply.get_outcome_display()
            if reply.effect == Reply.Effect.APPLIED
            else reply.get_effect_display()
        )
        text = dotted(reply.reference, what, reply.reason)
        yield Item(_("Reply"), text, _("Look into it"), admin_url(reply))
    for transfer in gateways.unanswered().order_by("pk")[:SHOWN]:
        why = transfer.replies.exclude(reason="").values_list("reason", flat=True)[:1]
        facts = (
            transfer.description,
            f"{figure(transfer.quantity)} {transfer.asset}",
            transfer.reference,
            *why,
        )
        yield Item(_("Unanswered"), dotted(*facts), _("Look into it"), admin_url(transfer))


def _withheld() -> Iterator[Item]:
    for one in Withheld.objects.select_related("member")[:SHOWN]:
        text = dotted(one.member, one, f"{figure(one.quantity)} {one.asset}", one.detail)
        yield Item(
            _("Withheld"), text, _("See the debts"), reverse("all-debts", query={"member": one.member_id})
        )


def _income() -> Iterator[Item]:
    for one in Income.objects.filter(credited_at=None).select_related("transfer")[:SHOWN]:
        is_refused = one.transfer.has_failed
        action, record = (_("Expect it again"), one) if is_refused else (_("Record its answer"), one.transfer)
        yield Item(
            _("Not yet received"), dotted(one, pesos(one.transfer.quantity)), action, admin_url(record)
        )
    unlisted = Asset.objects.filter(kind=Asset.Kind.BOND).exclude(code__in=Bond.objects.values("code"))
    # By their codes, so that the planner does not read every holding to find none.
    posted = Holding.objects.filter(asset__in=list(unlisted.values_list("code", flat=True)))
    if unknown := list(posted.order_by("asset_id").values_list("asset", flat=True).distinct()):
        yield Item(
            _("Coupon not known"),
            ", ".join(unknown),
            _("Add the bond"),
            reverse("admin:instruments_bond_add"),
        )


def _risk() -> Iterator[Item]:
    for call in Call.objects.filter(ended_at=None).select_related("account")[:SHOWN]:
        text = dotted(call.account, call.get_purpose_display(), pesos(call.amount))
        yield Item(
            _("Overdue call") if call.escalated_at else _("Call"),
            text,
            _("Follow it"),
            admin_url(call),
            "late" if call.escalated_at else "warn",
        )
    if stale := sorted(set(Holding.objects.filter(stale=True).order_by().values_list("asset", flat=True))):
        yield Item(_("Stale price"), ", ".join(stale), _("Load a file"), reverse("import"))
    for warning in delivery_limit.warnings(markets.opening(trades.open_day())):
        yield Item(
            _("Delivery limit"), warning, _("See positions"), reverse("admin:trades_position_changelist")
        )


def _set_apart() -> Iterator[Item]:
    for trade in trades.set_aside().order_by("pk")[:SHOWN]:
        yield Item(
            _("Trade set aside"),
            dotted(trade, cut(trade.figures, 150)),
            _("Retry or reject it"),
            admin_url(trade),
            "late",
        )
    unvalued = Cover.objects.exclude(unvalued="").select_related("account")
    for cover in unvalued.order_by("pk")[:SHOWN]:
        yield Item(
            _("Cannot be valued"),
            dotted(cover.account, cut(cover.unvalued, 300)),
            _("Look into it"),
            admin_url(cover),
            "late",
        )
    if more := unvalued[SHOWN:].count():
        address = reverse("admin:collateral_cover_changelist") + "?unvalued__isempty=0"
        yield Item(
            _("Cannot be valued"),
            _("And {number} more.").format(number=more),
            _("Look into it"),
            address,
            "late",
        )
    for held in (
        Holding.objects.filter(exclusion__in=Holding.UNVALUED)
        .select_related("account")
        .order_by("pk")[:SHOWN]
    ):
        text = dotted(held.account, held.asset_id, held.get_exclusion_display())
        yield Item(_("Cannot be valued"), text, _("Load a file"), reverse("import"), "late")


def _prices() -> Iterator[Item]:
    for doubt in SuspectPrice.objects.filter(resolution="")[:SHOWN]:
        text = dotted(doubt, doubt.get_kind_display(), f"{figure(doubt.previous)} → {figure(doubt.value)}")
        yield Item(_("Suspect price"), text, _("Look into it"), admin_url(doubt), "late")
    market = markets.latest(trades.open_day())
    firsts = ProvisionalPrice.objects.filter(date=market.day).select_related("series").order_by("pk")
    standing = (
        one for one in firsts if (now := market.house_price(one.series)) and now.source == Source.PROVISIONAL
    )
    for one in islice(standing, SHOWN):
        product, *terms = one.series.key
        query = {"name": product} | {
            name: value for name, value in zip(SeriesKey._fields[1:], terms, strict=True) if value
        }
        if one.series.strike:
            query["strike"] = figure(one.series.strike)
        text = dotted(one.series, Source.PROVISIONAL.label, figure(one.price))
        yield Item(
            _("No price"), text, _("Enter a price"), reverse("admin:instruments_quote_enter", query=query)
        )


def _billing() -> Iterator[Item]:
    waiting = (
        Charge.objects.filter(status=Charge.Status.WAITING)
        .order_by("explanation")
        .values_list("explanation", flat=True)
    )
    for lack in waiting.distinct()[:3]:
        yield Item(_("Fee"), cut(lack, 150), _("Load a file"), reverse("import"))


def _machinery() -> Iterator[Item]:
    for job in Job.objects.filter(failures__gt=0)[:SHOWN]:
        yield Item(
            _("Failing job"),
            dotted(job.name, cut(job.last_error, 150)),
            _("Look into it"),
            admin_url(job),
            "late",
        )


SOURCES: list[Callable[[], Iterator[Item]]] = [
    _restored,
    _defaults,
    _approvals,
    _settlement,
    _outside,
    _withheld,
    _set_apart,
    _prices,
    _risk,
    _income,
    _billing,
    _machinery,
]
