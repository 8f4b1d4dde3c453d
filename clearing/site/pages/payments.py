"""The pages of a payment round, and of one member's obligation in it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import JSONField, Q, QuerySet, Value
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.mends.models import Mend
from clearing.site.pages import parts, tables
from core import money, wording
from core.models import Proposal
from core.web.cells import Amount, Linked, Paid, State, page_of
from core.web.pages import Figure, Happening, Page, Part, Tab, tab_of, worded
from core.web.reports import Report
from gateways.models import Transfer
from settlement.models import CashFlow, LateEvent, Obligation, Round
from settlement.selectors import waiting


class RoundPage(Page):
    model = Round
    fields = ("pay_date", "session", "due_at", "last_at", "is_extended")

    @cached_property
    def obligations(self) -> list[Obligation]:
        """Debtors first, since the others wait for them."""
        rows = self.record.obligations.select_related("round", "member", "transfer")
        return sorted(rows, key=lambda one: (one.settled_at is not None, one.amount))

    def title(self) -> str:
        return wording.local(self.record)

    def state(self) -> Iterator[Any]:
        yield waiting.of_round(self.record)
        yield parts.gap(sum((one.amount for one in self.obligations), money.ZERO))

    def figures(self) -> Iterator[Figure]:
        cash = tab_of(self.record, "cash")
        for sign, label, rest in (
            (-1, _("Debtors pay"), _("Still to collect")),
            (1, _("Creditors receive"), _("Still to pay")),
        ):
            side = [one for one in self.obligations if one.amount * sign > 0]
            yield Figure(label, Amount(sum((abs(one.amount) for one in side), money.ZERO), cash))
            yield Figure(rest, Amount(sum((one.left for one in side if not one.settled_at), money.ZERO)))

    def happenings(self) -> Iterator[Happening]:
        round_ = self.record
        yield from _beginning(round_)
        yield from _steps(self.obligations)
        if round_.settled_at:
            yield Happening(round_.settled_at, _("The round was settled."), parts.the_house())

    def proposals(self) -> Any:
        return _recorded_payments(self.record)

    def overview(self) -> list[Part]:
        why = waiting.of_obligations(self.obligations)
        rows = [
            (one.member, Paid(one.amount, page_of(one)), State(one.status), why[one.pk])
            for one in self.obligations
        ]
        columns = {"member": _("Member"), "net": _("Net"), "status": _("Status"), "why": _("Where it stands")}
        return [
            Report("obligations", _("Obligations"), columns, rows, _("Nothing is due.")),
            tables.concepts_of_all(self.obligations, tab_of(self.record, "cash")),
        ]

    def tabs(self) -> dict[str, Tab]:
        return _tabs(self.obligations)


class ObligationPage(Page):
    model = Obligation
    fields = ("member", "round", "transfer", "reopened_at")

    def state(self) -> Iterator[Any]:
        one = self.record
        if one.amount:
            pattern = (
                _("The house pays {amount} to {member} in {round}.")
                if one.amount > 0
                else _("{member} pays {amount} to the house in {round}.")
            )
            yield worded(pattern, amount=Amount(abs(one.amount)), member=one.member, round=one.round)
        yield waiting.of_obligations([one])[one.pk]

    def figures(self) -> Iterator[Figure]:
        one = self.record
        yield Figure(_("Net"), Paid(one.amount, tab_of(one, "cash")))
        if one.set_off:
            yield Figure(_("Met by set-off"), Amount(one.set_off, tab_of(one.member, "debts")))
        yield Figure(_("Not yet settled"), Amount(money.ZERO if one.settled_at else one.left))

    def happenings(self) -> Iterator[Happening]:
        yield from _beginning(self.record.round)
        yield from _steps([self.record])

    def proposals(self) -> Any:
        one = self.record
        answers = Proposal.objects.filter(
            kind="transfer-answer", arguments__reference=one.transfer.reference if one.transfer else ""
        )
        return (
            _recorded_payments(one.round).filter(arguments__terms__member=Value(one.member.code, JSONField()))
            | answers
        )

    def links(self) -> Iterator[Linked]:
        transfer = self.record.transfer
        if (
            transfer
            and transfer.status == Transfer.Status.SENT
            and self.request.user.has_perm("gateways.change_transfer")
        ):
            yield parts.route(
                _("Record the bank's answer"), "admin:gateways_transfer_record_answer", transfer.pk
            )

    def overview(self) -> list[Part]:
        return [tables.concepts([self.record], tab_of(self.record, "cash"))]

    def tabs(self) -> dict[str, Tab]:
        return _tabs([self.record])


def _tabs(obligations: list[Obligation]) -> dict[str, Tab]:
    flows = CashFlow.objects.filter(obligation__in=obligations).order_by("obligation", "account", "pk")
    return {
        "cash": Tab(_("Cash by account"), lambda: [tables.flows(flows)]),
        "transfers": Tab(
            _("Transfers"),
            lambda: [
                tables.transfers(Transfer.objects.filter(pk__in=[one.pk for one in _orders(obligations)]))
            ],
        ),
        "late": Tab(_("Late events"), lambda: [tables.late_events(_late(obligations))]),
    }


def _beginning(round_: Round) -> Iterator[Happening]:
    if close := Close.objects.defer("model").filter(date__lt=round_.pay_date).first():
        yield Happening(
            close.published_at, worded(_("{close} was published."), close=close), parts.the_house()
        )
    if round_.opened_at:
        yield Happening(round_.opened_at, _("The round opened."), parts.the_house())


def _steps(obligations: list[Obligation]) -> Iterator[Happening]:
    yield from parts.orders(_orders(obligations))
    yield from parts.lateness(_late(obligations).select_related("member"))
    for mend in Mend.objects.filter(obligation__in=obligations).select_related(
        "made_by", "obligation__member"
    ):
        what = worded(_("{mend} recorded a payment that was made another way."), mend=mend)
        yield Happening(mend.at, what, parts.actor(mend.made_by))
    for one in obligations:
        if one.settled_at:
            what = worded(_("The obligation of {member} was settled."), member=one.member)
            yield Happening(one.settled_at, what, parts.the_house())


def _orders(obligations: list[Obligation]) -> list[Transfer]:
    """An obligation keeps only its latest order. The earlier ones are those that bear its name."""
    ordered = [one for one in obligations if one.transfer and one.round.opened_at]
    latest = {one.transfer.pk for one in obligations if one.transfer}
    if not ordered:
        return list(Transfer.objects.filter(pk__in=latest).select_related("member"))
    names = {str(one) for one in ordered}
    candidates = Transfer.objects.filter(
        member__in=[one.member_id for one in ordered],
        sent_at__gte=ordered[0].round.opened_at,
        pk__lte=max(latest),
    )
    found = (
        candidates.filter(Q(on_answer="settlement.payment_answered") | Q(pk__in=latest))
        .select_related("member")
        .order_by("pk")
    )
    return [one for one in found if one.pk in latest or one.description in names]


def _late(obligations: list[Obligation]) -> QuerySet[LateEvent]:
    return LateEvent.objects.filter(subject__in=[one.subject for one in obligations])


def _recorded_payments(round_: Round) -> QuerySet[Proposal]:
    return Proposal.objects.filter(
        kind="mend", arguments__terms__pay_date=str(round_.pay_date), arguments__terms__session=round_.session
    )
