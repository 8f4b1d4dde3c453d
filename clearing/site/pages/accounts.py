"""An account's page."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

from django.db.models import Func, JSONField, Q, Sum, Value
from django.http import Http404
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.day.selectors import published
from clearing.margin.valuing import CANNOT_VALUE
from clearing.site.pages import parts, tables
from clearing.site.pages.margins import at_close
from clearing.trades.models import Amendment
from clearing.trades.services import what_if
from collateral import selectors as collateral
from collateral.models import Cover, Purpose
from collateral.standing import live_calls
from core import clock, money, wording
from core.errors import cause
from core.models import Line, Proposal
from core.web.cells import Amount, Linked, page_of
from core.web.page_view import LATEST
from core.web.pages import Figure, Happening, Included, Page, Part, Tab, tab_of, worded
from core.web.reports import Report
from core.web.rows import Rows
from gateways.models import Break
from members.models import Account
from settlement.models import CashFlow, Obligation, Party, PendingFlow, SetOffPart

CASH_OF_ROUNDS = 60  # an account's cash is found through the latest obligations


class AccountPage(Page):
    model = Account
    fields = ("member", "kind", "segment", "holder", "final_account", "equity_only")

    @cached_property
    def cover(self) -> Cover:
        return collateral.covers([self.record.pk])[self.record.pk]

    def badge(self) -> str:
        return "closed" if self.record.closed else "not-covered" if self.cover.uncovered else "covered"

    def state(self) -> Iterator[Any]:
        account, cover = self.record, self.cover
        terms = {"account": account.code, "member": account.member}
        if cover.moved_to:
            yield worded(
                _("{account} has left {member}, and its positions and collateral are now in {target}."),
                target=cover.moved_to,
                **terms,
            )
        elif cover.uncovered:
            yield worded(
                _("{account}, of {member}, lacks {amount} of collateral."),
                amount=Amount(cover.uncovered),
                **terms,
            )
        else:
            spare = Amount(cover.position - cover.required)
            yield worded(
                _("{account}, of {member}, is covered, with {amount} to spare."), amount=spare, **terms
            )
        if cover.uncovered and cover.extraordinary:
            yield worded(
                _("That leaves out its extraordinary guarantee of {held}. With it, it lacks {amount}."),
                held=Amount(cover.extraordinary, tab_of(account, "collateral")),
                amount=Amount(max(cover.uncovered - cover.extraordinary, money.ZERO)),
            )
        set_off = SetOffPart.objects.filter(account=account)
        if cover.unpaid and (met := -set_off.aggregate(sum=Sum("amount", default=0))["sum"]) > 0:
            yield worded(
                _("It owes {amount} because other accounts' cash was set off against its debts."),
                amount=Amount(met, tab_of(account.member.clearing_member, "debts")),
            )
        if cover.unvalued:
            yield worded(
                _("It keeps its last requirement, since it cannot be valued: {why}"),
                why=wording.local(cover.unvalued),
            )
        for call in live_calls().filter(account=account):
            yield worded(
                _("By {at} it must meet a call that still lacks {amount}.")
                if call.deadline > clock.now()
                else _("It has missed a call of {at}, which still lacks {amount}."),
                amount=Amount(money.rounded(call.lacking), page_of(call)),
                at=call.deadline,
            )
        if account.kind == Account.Kind.THIRD_PARTY and not account.holder:
            yield _("It is a third party's account, and names no holder.")
        if account.closed:
            yield _("It is closed, and takes no new trade.")

    def figures(self) -> Iterator[Figure]:
        account, cover = self.record, self.cover
        yield Figure(_("Margin now"), Amount(cover.margin, tab_of(account, "margin")))
        yield Figure(
            _("Losses and premiums since the close"), Amount(cover.owed, tab_of(account, "positions"))
        )
        yield Figure(_("Cash not yet paid"), Amount(cover.unpaid, tab_of(account, "cash")))
        for purpose in Purpose:
            if (held := getattr(cover, purpose.field)) or purpose == Purpose.POSITION:
                label = _("Collateral") if purpose == Purpose.POSITION else wording.local(purpose.label)
                yield Figure(label, Amount(held, tab_of(account, "collateral")))

    def happenings(self) -> Iterator[Happening]:
        account = self.record
        yield from parts.edits(account)
        traded = account.legs.filter(kind="trade").select_related("series", "trade__venue")
        for leg in reversed(traded[:LATEST]):
            pattern = (
                _("Bought {quantity} of {series} at {price}, in {trade}.")
                if leg.quantity > 0
                else _("Sold {quantity} of {series} at {price}, in {trade}.")
            )
            what = worded(
                pattern, quantity=abs(leg.quantity), series=leg.series, price=leg.price, trade=leg.trade
            )
            yield Happening(leg.trade.decided_at or leg.trade.received_at, what, leg.trade.venue)
        for one in reversed(account.requests.select_related("requested_by")[:LATEST]):
            yield from parts.request_steps(one)
        for call in reversed(account.calls.all()[:LATEST]):
            yield from parts.call_steps(call)
        yield from self._bookings()

    def proposals(self) -> Any:
        return parts.proposed_edits(self.record)

    def tabs(self) -> dict[str, Tab]:
        account = self.record
        return {
            "positions": Tab(_("Positions"), lambda: [tables.positions(account.positions.all())]),
            "trades": Tab(_("Trades"), self._trades),
            "margin": Tab(_("Margin"), self._margin),
            "close": Tab(_("At a close"), self._close),
            "collateral": Tab(
                _("Collateral"),
                lambda: [
                    tables.holdings(account.holdings.all()),
                    tables.requests(account.requests.all()),
                    self._ledger(),
                ],
            ),
            "calls": Tab(_("Calls"), lambda: tables.all_calls(Q(account=account))),
            "cash": Tab(_("Cash"), self._cash),
            "deliveries": Tab(
                _("Deliveries"),
                lambda: [tables.parties(Party.objects.filter(Q(account=account) | Q(settles_in=account)))],
            ),
            "ledger": Tab(_("Ledger"), lambda: [self._ledger()]),
        }

    def _bookings(self) -> Iterator[Happening]:
        approved = Proposal.objects.filter(
            kind="book-break",
            status=Proposal.Status.APPROVED,
            arguments__account=Value(self.record.code, JSONField()),
        )
        bookings = list(approved.select_related("decided_by")[:LATEST])
        breaks = Break.objects.in_bulk([one.arguments["id"] for one in bookings])
        for booking in bookings:
            one = breaks[booking.arguments["id"]]
            assert one.amount and booking.decided_at
            pattern = (
                _("A break gave it {amount}.") if one.amount > 0 else _("A break took {amount} from it.")
            )
            what = worded(pattern, amount=Amount(abs(one.amount), page_of(one), one.asset))
            yield Happening(booking.decided_at, what, booking.decided_by)

    def _trades(self) -> list[Part]:
        account, series = self.record, self.request.GET.get("series", "")
        chosen = {"series": series} if series.isascii() and series.isdigit() and len(series) < 18 else {}
        changes = Amendment.objects.filter(Q(source=account) | Q(target=account), **chosen)
        return [tables.legs(account.legs.filter(**chosen)), tables.amendments(changes)]

    def _margin(self) -> list[Part]:
        earlier: list[Part] = [tables.margins(self.record.closes.all())]
        if last := self.record.closes.order_by("-date").first():
            why = published.why_changed(last)
            why.note = worded(_("At the close of {date}."), date=Linked(last.date, page_of(last)))
            earlier.insert(0, why)
        try:
            tree = what_if.on_account(self.record, [])["explanation"]
        except CANNOT_VALUE as error:
            return [
                Report("now", _("Margin now"), {"why": _("Why")}, [], wording.local(cause(error))),
                *earlier,
            ]
        intro = _("At the house's prices now.")
        return [Included("admin/tree.html", {"tree": tree, "intro": intro}), *earlier]

    def _cash(self) -> list[Part]:
        account = self.record
        # A lookup would take the id for a place in an array, and not for a key.
        clearer = Func(
            "clearers", Value(str(account.member_id)), function="jsonb_extract_path", output_field=JSONField()
        )
        cleared = {account.member.clearing_member_id, *Close.objects.values_list(clearer, flat=True)} - {None}
        latest = Obligation.objects.filter(member__in={*cleared, account.member_id}).values_list(
            "pk", flat=True
        )
        rows = CashFlow.objects.filter(obligation__in=list(latest[:CASH_OF_ROUNDS]), account=account)
        table = tables.flows(rows.order_by("-date", "-pk"))
        table.note = _(
            "Of its clearing member's latest {number} payments. Statements have the earlier ones."
        ).format(number=CASH_OF_ROUNDS)
        waiting = PendingFlow.objects.filter(account=account)
        return [tables.pending(waiting), table] if waiting.exists() else [table]

    def _close(self) -> list[Part]:
        closes = Close.objects.defer("model")
        if asked := self.request.GET.get("date"):
            try:
                closes = closes.filter(date=date.fromisoformat(asked))
            except ValueError:
                raise Http404 from None
        if (close := closes.first()) is None:
            return [Report("close", _("At a close"), {"close": _("Close")}, [], _("There is no such close."))]
        return [*at_close(self.record, close.date), self._ledger(entry__business_date=close.date)]

    def _ledger(self, **which: Any) -> Rows:
        lines = Line.objects.filter(owner=self.record.code, book__in=Purpose.values, **which)
        columns = {
            _("Date"): "entry.business_date",
            _("What"): lambda one: Linked(wording.local(one.entry.description), page_of(one.entry)),
            _("Purpose"): "book",
            _("Comes in"): lambda one: Amount(-one.amount if one.amount < 0 else None, asset=one.asset),
            _("Goes out"): lambda one: Amount(one.amount if one.amount > 0 else None, asset=one.asset),
        }
        return Rows(
            "ledger",
            _("Movements of collateral"),
            lines.select_related("entry").order_by("-pk"),
            columns,
            _("No collateral moved."),
        )
