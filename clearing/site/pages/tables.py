"""The tables that stand in the tabs of more than one page. Each takes the records that it lists."""

from bisect import bisect_left
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet, Sum
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import AccountClose, Close
from clearing.oversight.models import StressResult
from clearing.site.pages import parts
from clearing.trades import day_gains
from clearing.trades.models import Amendment, Leg, Mark, Position
from collateral.models import Call, Holding, Request
from core import money, wording
from core.templatetags.figures import figure
from core.web.cells import Amount, Linked, Paid, Signed, State, page_of
from core.web.pages import tab_of
from core.web.reports import Report
from core.web.rows import Rows
from gateways.models import Transfer
from settlement.models import CashFlow, Concept, LateEvent, Obligation, Party, PendingFlow


def _state(record: Any) -> State:
    return State(record.status, record._meta.model_name)


def positions(rows: QuerySet[Position]) -> Rows:
    def valued(found: list[Any]) -> list[Any]:
        for one, gained in zip(found, day_gains.Day().of(found), strict=True):
            one.gained = gained
        return found

    def gain(one: Any) -> Linked:
        amount = Signed(one.gained.amount, _("Gains {amount}"), _("Loses {amount}"))
        return Linked(amount, tab_of(one.account, "trades", series=one.series_id))

    def traded(one: Any) -> Linked:
        net, paid = one.gained.traded, one.gained.paid
        text = _("Bought and sold as many") if paid else ""
        if net:
            pattern = _("Bought {quantity} at {price}") if net > 0 else _("Sold {quantity} at {price}")
            text = pattern.format(quantity=figure(abs(net)), price=figure(money.rounded(paid / net, 6)))
        return Linked(text, tab_of(one.account, "trades", series=one.series_id))

    return Rows(
        "positions",
        _("Positions"),
        rows.exclude(quantity=0)
        .select_related("account", "series")
        .order_by("account__code", "series__code"),
        {
            _("Account"): "account",
            _("Series"): "series",
            _("Side"): lambda one: _("Long position") if one.quantity > 0 else _("Short position"),
            _("Quantity"): lambda one: Linked(
                abs(one.quantity), tab_of(one.account, "trades", series=one.series_id)
            ),
            _("Previous price"): "gained.previous",
            _("Price"): lambda one: Linked(
                one.gained.price and money.rounded(one.gained.price, 6), page_of(one.series)
            ),
            _("The day's net trades"): traded,
            _("The day's gain"): gain,
        },
        _("No position is held."),
        _(
            "Contracts traded in the day gain from their mean price, and the rest from the previous price. "
            "Those taken in a close-out come in at the previous price, or at zero for options, and the "
            "difference from the agreed price is paid apart."
        ),
        prepare=valued,
    )


def legs(rows: QuerySet[Leg]) -> Rows:
    return Rows(
        "legs",
        _("Contracts bought and sold"),
        rows.select_related("account", "series", "trade"),
        {
            _("Date"): "date",
            _("Trade"): "trade",
            _("Kind"): "kind",
            _("Account"): "account",
            _("Series"): "series",
            _("Side"): lambda one: _("Buys") if one.quantity > 0 else _("Sells"),
            _("Quantity"): lambda one: abs(one.quantity),
            _("Price"): "price",
        },
        _("Nothing has been traded."),
    )


def amendments(rows: QuerySet[Amendment]) -> Rows:
    return Rows(
        "changes",
        _("Changes"),
        rows.select_related("series", "source", "target", "requested_by"),
        {
            _("Change"): "",
            _("Date"): "date",
            _("Series"): "series",
            _("Quantity"): lambda one: abs(one.quantity),
            _("From account"): "source",
            _("To account"): "target",
            _("Status"): _state,
            _("Asked by"): lambda one: parts.actor(one.requested_by),
        },
        _("No contracts have moved."),
    )


def holdings(rows: QuerySet[Holding]) -> Rows:
    return Rows(
        "holdings",
        _("Holdings"),
        rows.select_related("account", "asset"),
        {
            _("Account"): "account",
            _("Purpose"): "purpose",
            _("Held"): lambda one: Amount(one.quantity, tab_of(one.account, "ledger"), one.asset_id),
            _("Price"): "price",
            _("Haircut, %"): "haircut",
            _("Counts for"): lambda one: Amount(one.counted, page_of(one)),
            _("Remark"): "remark",
        },
        _("No collateral is posted."),
    )


def requests(rows: QuerySet[Request]) -> Rows:
    return Rows(
        "requests",
        _("Requests"),
        rows.select_related("account", "requested_by"),
        {
            _("Request"): "",
            _("When"): "received_at",
            _("Account"): "account",
            _("Comes in"): lambda one: Amount(one.in_quantity, asset=one.in_asset_id),
            _("Goes out"): lambda one: Amount(one.out_quantity, asset=one.out_asset_id),
            _("Status"): _state,
            _("Asked by"): lambda one: parts.actor(one.requested_by),
        },
        _("No collateral has been asked for or posted."),
    )


def calls(rows: QuerySet[Call]) -> Rows:
    return Rows(
        "calls",
        _("Calls"),
        rows.select_related("account"),
        {
            _("Made at"): "issued_at",
            _("Account"): "account",
            _("Purpose"): "purpose",
            _("Amount"): lambda one: Amount(one.amount, page_of(one)),
            _("Deadline"): "deadline",
            _("Status"): _state,
        },
        _("No call has been made."),
    )


def all_calls(which: Q) -> list[Rows]:
    """Of the accounts that `which` picks. A close's call is no record of its own: it is part of a payment."""
    between = calls(Call.objects.filter(which))
    between.empty = _("No call has been made between closes.")
    at_closes = margins(AccountClose.objects.filter(which, call__gt=0).order_by("-date", "account__code"))
    at_closes.title, at_closes.empty = _("Called at a close"), _("No close has made a call.")
    at_closes.note = _("Each is collected in the next business day's payment.")
    return [between, at_closes]


def margins(rows: QuerySet[AccountClose]) -> Rows:
    return Rows(
        "margins",
        _("Margins at the close"),
        rows.select_related("account"),
        {
            _("Close of"): lambda one: Linked(one.date, page_of(Close(date=one.date))),
            _("Account"): "account",
            _("Margin"): lambda one: Amount(one.margin, page_of(one)),
            _("Collateral"): lambda one: Amount(one.collateral, reconciliation(one.account, one.date)),
            _("Called"): lambda one: Amount(one.call, page_of(one)),
        },
        _("No close has given a margin."),
    )


def marks(rows: QuerySet[Mark]) -> Rows:
    return Rows(
        "prices",
        _("Prices that the close used"),
        rows.select_related("series"),
        {
            _("Close of"): lambda one: Linked(one.date, page_of(Close(date=one.date))),
            _("Series"): "series",
            _("Price"): "price",
            _("Volatility"): "volatility",
            _("Underlying"): "underlying",
            _("Source"): "source",
        },
        _("No close has valued it."),
    )


def reconciliation(account: Any, day: date) -> str:
    return tab_of(account, "close", date=day)


def obligations(rows: QuerySet[Obligation]) -> Rows:
    return Rows(
        "obligations",
        _("Obligations"),
        rows.select_related("round", "member", "transfer"),
        {
            _("Round"): "round",
            _("Member"): "member",
            _("Net"): lambda one: Paid(one.amount, page_of(one)),
            _("Status"): _state,
            _("Settled at"): "settled_at",
        },
        _("Nothing has been due."),
    )


def flows(rows: QuerySet[CashFlow]) -> Rows:
    """Each amount leads to where it arose: most often, the account's close before the day of payment."""
    closes = sorted(Close.objects.values_list("date", flat=True))

    def source(flow: CashFlow) -> str:
        if mend := _mend_of(flow):
            return mend
        if flow.concept == Concept.FEE:
            return tab_of(flow.account.member, "fees")
        if flow.concept in (Concept.DELIVERY, Concept.PENALTY):
            return tab_of(flow.account, "deliveries")
        if flow.concept == Concept.CLOSE_OUT:
            return tab_of(flow.account, "trades")
        if flow.concept == Concept.INTEREST:
            return reverse("admin:collateral_investment_changelist")
        earlier = bisect_left(closes, flow.date)
        return reconciliation(flow.account, closes[earlier - 1]) if earlier else ""

    return Rows(
        "cash",
        _("Cash by account"),
        rows.select_related("account__member", "obligation__round"),
        {
            _("Round"): lambda one: Linked(wording.local(one.obligation.round), page_of(one.obligation)),
            _("Account"): "account",
            _("Concept"): "concept",
            _("Amount"): lambda one: Paid(one.amount, source(one)),
        },
        _("No cash has arisen."),
    )


def pending(rows: QuerySet[PendingFlow]) -> Rows:
    return Rows(
        "pending",
        _("Cash that waits for the next close"),
        rows.order_by("-pk"),
        {_("Concept"): "concept", _("Amount"): lambda one: Paid(one.amount, _mend_of(one))},
        _("No cash waits."),
    )


def _mend_of(flow: CashFlow | PendingFlow) -> str:
    is_mend = flow.reference.startswith("M-")
    return reverse("admin:mends_mend_page", args=[flow.reference.removeprefix("M-")]) if is_mend else ""


def concepts(obligations: Any, url: str, note: str = "") -> Report:
    flows = CashFlow.objects.filter(obligation__in=obligations).order_by("concept")
    rows = [
        (Concept(concept), Paid(amount, url))
        for concept, amount in flows.values_list("concept").annotate(Sum("amount"))
    ]
    columns = {"concept": _("Concept"), "amount": _("Amount")}
    return Report("concepts", _("What it is made of"), columns, rows, _("No cash has arisen."), note=note)


def concepts_of_all(obligations: Any, url: str) -> Report:
    note = _(
        "The net of all members together. What one pays to another cancels out, and the rest is the gap between "
        "debtors and creditors: margin calls become collateral, for example, and fees stay with the house."
    )
    return concepts(obligations, url, note)


def transfers(rows: QuerySet[Transfer]) -> Rows:
    return Rows(
        "transfers",
        _("Transfers"),
        rows.select_related("member"),
        {
            _("When"): "sent_at",
            _("Member"): "member",
            _("Direction"): "direction",
            _("Amount"): parts.lot,
            _("What for"): lambda one: wording.local(one.description),
            _("Status"): _state,
        },
        _("No order has been made."),
    )


def late_events(rows: QuerySet[LateEvent]) -> Rows:
    return Rows(
        "late",
        _("Late events"),
        rows.select_related("member"),
        {
            _("Since"): "began_at",
            _("Member"): "member",
            _("What"): lambda one: wording.local(one.description),
            _("Amount"): lambda one: Amount(one.amount, page_of(one)),
            _("Status"): _state,
        },
        _("Nobody has been late."),
    )


def parties(rows: QuerySet[Party]) -> Rows:
    return Rows(
        "parties",
        _("Buyers and sellers"),
        rows.select_related("account", "settles_in", "delivery__series").order_by("-delivery", "pk"),
        {
            _("Delivery"): "delivery",
            _("Account"): "account",
            _("Side"): lambda one: _("Takes delivery") if one.contracts > 0 else _("Delivers"),
            _("Contracts"): lambda one: abs(one.contracts),
            _("Settles in"): "settles_in",
            _("Notice"): lambda one: Linked(_("Given") if one.notified_in else _("Not given"), page_of(one)),
        },
        _("Nothing has gone to delivery."),
    )


def stress(rows: QuerySet[StressResult]) -> Rows:
    return Rows(
        "stress",
        _("Stress results"),
        rows.select_related("member"),
        {
            _("Close of"): lambda one: Linked(one.date, page_of(Close(date=one.date))),
            _("Member"): "member",
            _("Segment"): "segment",
            _("Scenario"): lambda one: parts.route(
                wording.local(one.scenario), "admin:oversight_shock_changelist", q=one.scenario
            ),
            _("Loss"): lambda one: Amount(one.loss),
            _("Beyond collateral"): lambda one: Amount(one.uncovered),
        },
        _("No scenario gives a loss."),
    )
