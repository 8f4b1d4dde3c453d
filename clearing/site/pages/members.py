"""A member's page. A clearing member's takes in the members that it clears for."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import F, Q
from django.db.models.functions import Greatest
from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.oversight.models import Default, StressResult
from clearing.oversight.selectors import standing
from clearing.oversight.selectors.reports import how_stress_adds_up, traced
from clearing.site.pages import parts, tables
from clearing.trades.models import Amendment, Leg, Position
from collateral.models import Call, Cover, Holding, Request
from core import clock, money, wording
from core.models import Proposal
from core.web.cells import Amount, Linked, Paid, State, page_of
from core.web.page_view import LATEST
from core.web.pages import Figure, Happening, Page, Part, Tab, listed, tab_of, worded
from core.web.rows import Rows
from members.models import Account, Member, User, Webhook
from members.selectors import in_structure
from settlement.models import LateEvent, Party
from settlement.selectors import reports, waiting


class MemberPage(Page):
    model = Member
    tries_nothing = True
    fields = (
        *(
            "kind",
            "clearer",
            "nit",
            "segments",
            "joined_on",
            "technical_equity",
            "limit_share",
            "fx_intermediary",
        ),
        *("invests_cash", "bic", "cash_account", "payment_agent", "custodian"),
    )

    @cached_property
    def structure(self) -> list[int]:
        return list(Member.objects.filter(in_structure(self.record.pk)).values_list("pk", flat=True))

    @cached_property
    def own(self) -> Q:
        return Q(account__member__in=self.structure)

    @cached_property
    def standings(self) -> dict[Member, standing.Standing]:
        """As Members now has them."""
        return {
            one.member: one for one in standing.of_all(standing.last_close(), self.record.clearing_member)
        }

    @property
    def is_overdue(self) -> bool:
        clearer = self.record.clearing_member
        return clearer.defaulted or self.standings[clearer].is_overdue

    def title(self) -> str:
        return f"{self.record.code} · {self.record.name}"

    def badge(self) -> str:
        if self.record.defaulted:
            return "in-default"
        return "overdue" if self.is_overdue else "suspended" if self.record.suspended else "active"

    def state(self) -> Iterator[Any]:
        member, clearer = self.record, self.record.clearing_member
        if member.clearer:
            yield worded(
                _("{member} is cleared by {clearer}, which pays for it."), member=member.code, clearer=clearer
            )
        if clearer.defaulted and (
            default := Default.objects.filter(member=clearer).select_related("member").first()
        ):
            since = Linked(default.declared_at, page_of(default))
            yield worded(_("{member} has been in default since {at}."), member=clearer.code, at=since)
            return
        if self.is_overdue:
            pattern = _("{member} is overdue, and nothing leaves the house for it until it has paid {debts}.")
            yield worded(pattern, member=clearer.code, debts=Linked(_("its debts"), tab_of(clearer, "debts")))
        else:
            yield worded(_("{member} is up to date with its payments."), member=clearer.code)
        now = self.standings[member]
        if now.uncovered:
            pattern = _("Collateral falls short by {amount}, in {number} of its accounts.")
            yield worded(
                pattern, amount=self._amount(now.uncovered, "accounts"), number=now.uncovered_accounts
            )
        else:
            yield _("Each of its accounts is covered.")
        if now.limit and now.limit.available < 0:
            yield worded(_("It is {amount} over its limit."), amount=Amount(-now.limit.available))
        if now.call_due:
            is_ahead = now.call_due > clock.now()
            pattern = _("It must meet a call by {at}.") if is_ahead else _("It has missed a call of {at}.")
            yield worded(pattern, at=Linked(now.call_due, tab_of(member, "calls")))
        if member.suspended:
            yield _("It is suspended, and takes no new trade.")
        if member.collateral_held:
            yield _("No collateral is released to it.")

    def figures(self) -> Iterator[Figure]:
        member, now = self.record, self.standings[self.record]
        for label, value, tab, note in (
            (_("Required now"), now.required, "accounts", _("Margin, losses and unpaid cash")),
            (_("Collateral"), now.collateral, "collateral", _("For position margin, after haircuts")),
            (
                _("Not covered"),
                now.uncovered,
                "accounts",
                _("Extraordinary guarantees and other accounts' surpluses do not count"),
            ),
            (
                _("Open calls"),
                now.called,
                "calls",
                _("What they still lack. A close's calls are in the payments"),
            ),
        ):
            yield Figure(label, self._amount(value, tab), note)
        if not (limit := now.limit):
            return
        note = worded(_("Past due: {amount}"), amount=Amount(now.past_due))
        yield Figure(_("Owes in all"), self._amount(now.debts, "debts"), note)
        unsettled = member.obligations.filter(settled_at=None)
        net = sum((one.left.copy_sign(one.amount) for one in unsettled), money.ZERO)
        yield Figure(_("Payments not yet settled"), Paid(net, tab_of(member, "payments")))
        terms = {"total": limit.total, "equity": limit.equity_share, "guarantees": limit.guarantees}
        pattern = _("Of {total}: {equity} from its equity, and {guarantees} of guarantees")
        note = worded(pattern, **{name: Amount(value) for name, value in terms.items()})
        yield Figure(_("Limit in use"), self._amount(limit.used, "accounts"), note)
        if worst := now.stress:
            note = worded(
                _("{scenario}, at the close of {date}"),
                scenario=wording.local(worst.scenario),
                date=worst.date,
            )
            yield Figure(
                _("Worst stress loss beyond collateral"), self._amount(worst.uncovered, "stress"), note
            )

    def happenings(self) -> Iterator[Happening]:
        member = self.record
        yield from parts.edits(member)
        for request in reversed(Request.objects.filter(self.own).select_related("requested_by")[:LATEST]):
            yield from parts.request_steps(request)
        for call in reversed(Call.objects.filter(self.own)[:LATEST]):
            yield from parts.call_steps(call)
        yield from parts.lateness(reversed(member.late_events.all()[:LATEST]))
        settled = member.obligations.exclude(settled_at=None).exclude(amount=0)
        for one in settled.select_related("round", "transfer")[:LATEST]:
            pattern = (
                _("It was paid {amount} in {round}.")
                if one.amount > 0
                else _("It settled {amount} in {round}.")
            )
            what = worded(pattern, amount=Amount(abs(one.amount), page_of(one)), round=one.round)
            if one.set_off or not one.may_be_paid:  # the bank did not move that amount
                net = Paid(one.amount, page_of(one))
                what = listed([listed([one.round, net], ": "), wording.local(waiting.of_settled(one))], ". ")
            yield Happening(one.settled_at, what, parts.the_house())

    def proposals(self) -> Any:
        declaring = Proposal.objects.filter(kind="default", arguments__member=self.record.pk)
        return parts.proposed_edits(self.record) | declaring

    def links(self) -> Iterator[Linked]:
        member, may = self.record, self.request.user.has_perm
        if member.defaulted:
            return
        if may("members.add_account"):
            yield parts.route(_("Add an account"), "admin:members_account_add", member=member.pk)
        if may("oversight.change_measure"):
            yield parts.route(_("Order measures"), "admin:oversight_measure_order", member=member.pk)
        if not member.clearer:
            yield parts.route(_("Rehearse a default"), "rehearse", member=member.code)
            if may("oversight.change_default"):
                yield parts.route(
                    _("Declare a default"), "admin:oversight_default_declare", member=member.code
                )

    def tabs(self) -> dict[str, Tab]:
        member, own = self.record, self.own
        changes = Amendment.objects.filter(
            Q(source__member__in=self.structure) | Q(receiver__in=self.structure)
        )
        return {
            "accounts": Tab(_("Accounts"), self._accounts),
            "positions": Tab(_("Positions"), lambda: [tables.positions(Position.objects.filter(own))]),
            "trades": Tab(
                _("Trades"), lambda: [tables.legs(Leg.objects.filter(own)), tables.amendments(changes)]
            ),
            "collateral": Tab(
                _("Collateral"),
                lambda: [
                    tables.holdings(Holding.objects.filter(own)),
                    tables.requests(Request.objects.filter(own)),
                ],
            ),
            "calls": Tab(_("Calls"), lambda: tables.all_calls(own)),
            "payments": Tab(_("Payments"), self._payments),
            "debts": Tab(
                _("Debts"),
                lambda: [
                    *reports.of_member(self.request.user, member),
                    tables.late_events(LateEvent.objects.filter(member=member)),
                ],
            ),
            "deliveries": Tab(_("Deliveries"), lambda: [tables.parties(Party.objects.filter(own))]),
            "stress": Tab(_("Stress"), self._stress),
            "fees": Tab(_("Fees"), self._fees),
            "events": Tab(_("Events"), self._events),
            "users": Tab(_("Users"), self._users),
        }

    def _amount(self, value: Any, tab: str) -> Amount:
        return Amount(value, tab_of(self.record, tab))

    def _accounts(self) -> list[Part]:
        def of_cover(name: str, tab: str) -> Any:
            return lambda one: Amount(getattr(getattr(one, "cover", Cover()), name), tab_of(one, tab))

        required = F("cover__margin") + F("cover__owed") + F("cover__unpaid")
        rows = Account.objects.filter(member__in=self.structure).select_related("member", "cover")
        columns: dict[str, Any] = {
            _("Account"): "",
            _("Member"): "member",
            _("Kind"): "kind",
            _("Holder"): "holder",
            _("Required now"): of_cover("required", "margin"),
            _("Collateral"): of_cover("position", "collateral"),
            _("Not covered"): of_cover("uncovered", "margin"),
        }
        neediest = rows.order_by(
            Greatest(required - F("cover__position"), money.ZERO).desc(),
            Greatest(required, money.ZERO).desc(),
            Greatest("cover__position", money.ZERO).desc(),
            "code",
        )
        return [
            Rows(
                "accounts",
                _("Accounts"),
                neediest,
                columns,
                _("It has no account."),
                _("Those that lack most come first, and then those that require most."),
            )
        ]

    def _payments(self) -> list[Part]:
        member = self.record

        def statement(text: str, name: str) -> Any:
            return lambda close: Linked(text, reverse(name, args=[close.date, member.code]))

        columns: dict[str, Any] = {
            _("Close"): "",
            _("Paid on"): "pay_date",
            _("Statement"): statement(_("Read it"), "statement"),
            _("Reconciliation"): statement(_("Reconcile"), "statement-lines"),
        }
        statements = Rows(
            "statements",
            _("Statements"),
            Close.objects.defer("model"),
            columns,
            _("No day has closed."),
            no_export=True,
        )
        if member.clearer:
            return [statements]
        return [
            tables.obligations(member.obligations.all()),
            tables.transfers(member.transfers.all()),
            statements,
        ]

    def _stress(self) -> list[Part]:
        columns: dict[str, Any] = {
            _("When"): lambda one: Linked(one.at, page_of(one)),
            _("Reason"): lambda one: wording.local(one.reason),
            _("Lifted at"): "lifted_at",
        }
        results = tables.stress(StressResult.objects.filter(member=self.record.clearing_member_id))
        results.note = how_stress_adds_up()
        results.columns = {**results.columns, _("Beyond collateral"): lambda one: traced(one, one.uncovered)}
        return [
            results,
            Rows(
                "measures",
                _("Preventive measures"),
                self.record.measures.all(),
                columns,
                _("None has been ordered."),
            ),
        ]

    def _fees(self) -> list[Part]:
        invoices: dict[str, Any] = {
            _("Invoice"): "",
            _("Issued on"): "issued_on",
            _("Total"): lambda one: Paid(-one.total, page_of(one)),
        }
        charges: dict[str, Any] = {
            _("Date"): "date",
            _("Fee"): "fee",
            _("Quantity"): lambda one: one.quantity.normalize(),
            _("Amount"): lambda one: Amount(one.amount, page_of(one)),
            _("Status"): lambda one: State(one.status),
        }
        return [
            Rows(
                "invoices",
                _("Invoices"),
                self.record.invoices.all(),
                invoices,
                _("No invoice has been issued."),
            ),
            Rows("charges", _("Charges"), self.record.charges.all(), charges, _("Nothing has been charged.")),
        ]

    def _events(self) -> list[Part]:
        told, columns = (
            self.record.events.order_by("-sequence", "-pk"),
            {_("When"): "at", _("What it was told"): "text"},
        )
        return [Rows("events", _("Events"), told, columns, _("It has been told nothing."))]

    def _users(self) -> list[Part]:
        columns: dict[str, Any] = {
            _("User"): "",
            _("Role"): "role",
            _("E-mail"): "email",
            _("Active"): "is_active",
            _("Last login"): "last_login",
        }
        hooks: dict[str, Any] = {_("Webhook"): "", _("Status"): lambda one: State(one.state)}
        return [
            Rows(
                "users",
                _("Users"),
                User.objects.filter(member=self.record).order_by("username"),
                columns,
                _("It has no login."),
            ),
            Rows(
                "webhooks",
                _("Webhooks"),
                Webhook.objects.filter(member=self.record).order_by("-pk"),
                hooks,
                _("It has no webhook."),
            ),
        ]
