"""What a default would cost and who would bear it, found by trying its steps and undoing them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.oversight.models import Default, Draw
from clearing.oversight.selectors import next_steps, reports, standing
from clearing.oversight.services import defaults, rehearsal, waterfall
from clearing.oversight.services.layers import Layers
from collateral.models import Purpose
from core import approvals, clock, ledger, money, wording
from core.errors import Refused, cause
from core.models import Book, Proposal
from core.web.cells import Amount, Linked, Signed, page_of
from core.web.pages import tab_of, worded
from core.web.reports import Report
from instruments.models import Figure, Segment
from instruments.selectors.rules import rulebook
from members.models import Account, Member
from settlement.models import Concept, SetOffPart
from settlement.services import owing
from settlement.services.owing import Part


def of_rehearsal(member: Member, prices: Mapping[str, Decimal], receiver: Member | None) -> list[Report]:
    latest = defaults.latest_prices(member)
    with rehearsal.closed_out(member, prices=prices, receiver=receiver) as default:
        *working, borne = _cost(default)
    if not any(row[1] in (Draw.Layer.SURVIVORS, Draw.Layer.UNFUNDED) for row in borne.rows):
        borne.note = _("The other members bear nothing.")
    columns = {"series": _("Series"), "now": _("The house's price"), "price": _("Closed out at")}
    rows = [(code, price, prices.get(code, price)) for code, price in latest.items()]
    note = _(
        "These are the positions that it holds now. The stress test takes those of a close, at that close's prices, "
        "so its loss differs by all that has happened since. A delivery under way is not closed out."
    )
    return [*working, borne, Report("prices", _("Prices"), columns, rows, _("Nothing."), note=note)]


def of_proposal(proposal: Proposal) -> list[Report]:
    """For a declaration or a close-out that waits."""
    if proposal.kind not in ("default", "close-out") or proposal.status != Proposal.Status.WAITING:
        return []
    if proposal.kind == "default":
        return [_grounds(Member.objects.get(pk=proposal.arguments["member"]))]
    try:
        with approvals.tried(proposal):
            default = Default.objects.get(pk=proposal.arguments["default"])
            *working, borne = _cost(default)
            borne.note = _("This is what applying the loss would do after this close-out.")
            if defaults.open_positions(default.member).exists():
                borne.note += " " + _("The positions that stay open are not counted.")
    except Refused as refusal:
        return [Report("cost", _("What it costs"), {"what": _("What")}, [], cause(refusal))]
    return [*working, borne]


def _grounds(member: Member) -> Report:
    """As they are now, since a member may pay between the proposal and its approval."""
    [now] = (
        one for one in standing.of_all(standing.last_close(), member.clearing_member) if one.member == member
    )
    note = (
        _("It is overdue. A default cannot be undone.")
        if now.is_overdue
        else _("It is not overdue: nothing that it owes is past its deadline. A default cannot be undone.")
    )
    columns = {"member": _("Member"), "debts": _("Owes in all"), "past_due": _("Past due")}
    owed = (Amount(one, tab_of(member, "debts")) for one in (now.debts, now.past_due))
    return Report("grounds", _("Where it stands now"), columns, [[member, *owed]], "", note=note)


def still_open(default: Default) -> Iterator[str]:
    if number := defaults.open_positions(default.member).count():
        pattern = _(
            "Positions are still open: {number}. What they lose is not in this loss, so apply it again "
            "after you {close_out}."
        )
        link = _step(_("close them out"), "close_out", default)
        yield worded(pattern, number=number, close_out=link)


def in_arrears(default: Default) -> list[str]:
    """Why clients cannot move."""
    theirs = Q(pk__in=defaults.clients(default.member)) | Q(member__clearer=default.member)
    owing_most = Account.objects.filter(theirs).filter(
        Q(cover__unpaid__gt=0) | Q(pk__in=default.shortfalls.values("account"))
    )
    accounts = list(owing_most.order_by("-cover__unpaid")[: next_steps.SHOWN])
    try:
        obstacles = defaults.arrears(default, accounts) if accounts else []
    except Refused:
        return []
    return [worded(_("A client cannot move. {why}"), why=wording.local(one)) for one in sorted(obstacles)]


def ways_out(default: Default, *, may_act: bool = True) -> Iterator[str]:
    """For each segment whose layers would not meet the loss."""
    if not next_steps.has_loss_to_apply(default):
        return
    try:
        with transaction.atomic():
            draws = waterfall.apply(default, rehearsing=True)
            transaction.set_rollback(True)
    except Refused:
        return
    lacks: dict[str, Decimal] = defaultdict(Decimal)
    for one in draws:
        if one.layer == Draw.Layer.UNFUNDED:
            lacks[one.segment] += one.amount
    borne = [one for one in Segment.values if lacks and Layers(default).borne_by_others(one)]
    for segment, lack in lacks.items():
        pattern = _("The layers of the {segment} segment lack {amount}, so the loss cannot be applied yet.")
        yield worded(pattern, segment=Segment(segment), amount=Amount(lack))
        if not may_act:
            continue
        yield _raising_the_tranche(segment, lack)
        if not borne or segment in borne:
            pattern = _("If the defaulter or its estate has paid something, {record}.")
            yield worded(pattern, record=_step(_("record a recovery"), "recover", default, segment=segment))
        query = {"purpose": Purpose.DEFAULT_FUND, "segment": segment}
        yield worded(
            _(
                "The other members' contributions count once they are posted. To ask for more, {minimum}, "
                "and then call the shares on {fund}."
            ),
            minimum=Linked(_("raise the minimum"), reverse("admin:collateral_minimum_add", query=query)),
            fund=Linked(_("Default fund"), reverse("fund")),
        )


def _raising_the_tranche(segment: str, lack: Decimal) -> str:
    """What the tranche has already borne still counts against it."""
    name, today = f"house-tranche-{segment}", clock.today()
    needed = max(money.rounded(rulebook(today).figure(name)), ledger.balance(Book.TRANCHE, segment)) + lack
    latest = Figure.objects.filter(name=name, effective_from__lte=today).latest("effective_from")
    query = {
        "name": name,
        "value": money.plain(needed),
        "effective_from": today.isoformat(),
        "meaning": latest.meaning,
        "article": latest.article,
    }
    # A figure has one row a day.
    is_todays = latest.effective_from == today
    url = page_of(latest) if is_todays else reverse("admin:instruments_figure_add", query=query)
    return worded(
        _("The house can meet it: {raise_it} to {amount}."),
        raise_it=Linked(_("raise its tranche"), url),
        amount=Amount(needed),
    )


def _step(text: str, action: str, default: Default, **query: Any) -> Linked:
    return Linked(text, reverse(f"admin:oversight_default_{action}", args=[default.pk], query=query))


def _cost(default: Default) -> list[Report]:
    """From what the defaulter owes to what the layers bear. The caller undoes it."""
    member = default.member
    parts = [part for one in waterfall.unsettled(member) for part in owing.parts(one)]
    for others in (SetOffPart.objects.filter(set_off__member=member), owing.pending(member)):
        parts += [Part(*row) for row in others.values_list(*Part._fields)]
    owed: dict[str, Decimal] = defaultdict(Decimal)
    claim = money.ZERO
    for part in parts:
        owed[part.concept] -= part.amount
        claim += -part.amount if part.concept in waterfall.OWED_TO_THE_HOUSE else part.kept or money.ZERO
    draws = waterfall.apply(default, rehearsing=True)
    total, called = sum((one.amount for one in draws), money.ZERO), owed[Concept.MARGIN]
    steps: list[tuple[Any, Decimal]] = [
        *((Concept(concept), amount) for concept, amount in owed.items()),
        (_("Margin that was called and not paid is no loss"), -called),
        (_("Fees and penalties stay as the house's claim"), -claim),
    ]
    rest = total - sum(amount for _what, amount in steps)
    steps.append((_("Deliveries, and gains that stay with their owners"), rest))
    rows = [(what, Signed(amount, "{amount}", _("Less {amount}"))) for what, amount in steps if amount]
    rows.append((_("The loss in all"), Signed(total, "{amount}", _("Gets back {amount}"))))
    note = _("A call for margin or collateral is withdrawn, so a member can owe far more than it loses.")
    columns = {"what": _("What"), "amount": _("Amount")}
    cost = Report("cost", _("What it costs"), columns, rows, "", note=note)
    return [cost, _by_account(parts), reports.draws(draws)]


def _by_account(parts: list[Part]) -> Report:
    net: dict[int, Decimal] = defaultdict(Decimal)
    for part in parts:
        if part.concept != Concept.MARGIN:
            net[part.account_id] += part.amount
    largest = sorted((pk for pk in net if net[pk]), key=lambda pk: -abs(net[pk]))[: next_steps.SHOWN]
    accounts = Account.objects.in_bulk(largest)
    rows = [(accounts[pk], Signed(net[pk], _("Gains {amount}"), _("Loses {amount}"))) for pk in largest]
    note = _(
        "The largest, with all their unsettled cash but margin. A client's gain stays the client's, and a client's "
        "collateral bears its loss before the member's gains do, so the loss in all can be more than the net of these."
    )
    columns = {"account": _("Account"), "amount": _("Amount")}
    return Report("accounts", _("By account"), columns, rows, _("Nothing."), note=note)
