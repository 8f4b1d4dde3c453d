"""The pages of the smaller things that wait for someone: each says for whom, or how it ended."""

from collections.abc import Iterator
from typing import Any

from django.db.models import JSONField, Value
from django.utils.translation import gettext as _

from clearing.mends.admin import corrections
from clearing.mends.models import Mend
from clearing.mends.services import breaks
from clearing.oversight.models import Default, Measure
from clearing.site.pages import parts
from clearing.trades.models import Trade
from collateral.models import Call, Request
from collateral.standing import live_calls
from core import money, wording
from core.models import Proposal
from core.web.cells import Amount, Linked, page_of
from core.web.pages import Figure, Happening, Page, Part, listed, tab_of, worded
from gateways.models import Break, Transfer
from members import roles
from members.models import Account, Member
from settlement.models import Pair, Party
from settlement.tariffs.models import Invoice


class ProposalPage(Page):
    model = Proposal
    fields = ("reason",)
    lists_acts = False

    def title(self) -> str:
        return wording.local(self.record)

    def state(self) -> Iterator[Any]:
        one = self.record
        terms = {"by": one.proposed_by, "decider": one.decided_by, "at": one.decided_at}
        if one.status == Proposal.Status.APPROVED:
            yield worded(_("{decider} approved it at {at}, and the change was made."), **terms)
        elif one.status == Proposal.Status.DECLINED:
            yield worded(_("{decider} declined it at {at}, and nothing changed."), **terms)
        else:
            who = listed(roles.holding(one.permission), _(" or ")) or _("Superuser")
            yield worded(
                _("Nothing has changed yet. It waits for someone other than {by}, with this role: {roles}."),
                roles=who,
                **terms,
            )
        if mend := Mend.objects.filter(proposal=one).first():
            yield worded(_("It is the mend {mend}."), mend=mend)
        if subject := self._subject():
            yield worded(_("It is about {subject}."), subject=subject)

    def happenings(self) -> Iterator[Happening]:
        one = self.record
        yield Happening(one.proposed_at, _("It was proposed."), one.proposed_by)
        if one.decided_at:
            is_approved = one.status == Proposal.Status.APPROVED
            yield Happening(
                one.decided_at,
                _("It was approved.") if is_approved else _("It was declined."),
                one.decided_by,
            )

    def overview(self) -> list[Part]:
        return [*corrections.changes(self.record.arguments["terms"])] if self.record.kind == "mend" else []

    def _subject(self) -> Any:
        given, kind = self.record.arguments, self.record.kind
        if kind == "default":
            return Default.objects.filter(member=given["member"]).first() or Member.objects.get(
                pk=given["member"]
            )
        if kind.endswith("-break"):
            return Break.objects.filter(pk=given["id"]).first()
        if kind == "transfer-answer":
            return Transfer.objects.filter(reference=given["reference"]).first()
        if "trade" in given.get("terms", ()):
            return Trade.objects.filter(
                venue__code=given["terms"]["venue"], reference=given["terms"]["trade"]
            ).first()
        for name, model in (
            ("default", Default),
            ("pair", Pair),
            ("party", Party),
            ("invoice", Invoice),
            ("measure", Measure),
        ):
            if name in given:
                return model.objects.filter(pk=given[name]).first()
        return None


class MendPage(Page):
    model = Mend
    fields = ("kind", "date", "subject", "trade", "replacement", "obligation", "proposal")

    def state(self) -> Iterator[Any]:
        one = self.record
        terms = {"kind": one.get_kind_display(), "by": parts.actor(one.made_by), "at": one.at}
        if asked := one.proposal:
            yield worded(
                _("{kind}, proposed by {by} and approved by {decider} at {at}."),
                **terms | {"by": asked.proposed_by, "decider": asked.decided_by},
            )
        else:
            yield worded(_("{kind}, made by {by} at {at}."), **terms)
        if one.replacement:
            yield worded(_("{new} took the place of {old}."), new=one.replacement, old=one.trade)
        yield worded(_("The reason given: {why}"), why=wording.local(one.reason))

    def proposals(self) -> Any:
        return Proposal.objects.filter(mend=self.record)

    def overview(self) -> list[Part]:
        old, new = self.record.trade, self.record.replacement
        if new is None:
            return []
        terms = {name: getattr(new, name) for name in Trade.TERMS}
        return [*corrections.changes({"venue": old.venue.code, "trade": old.reference, "replacement": terms})]


class TransferPage(Page):
    model = Transfer

    def state(self) -> Iterator[Any]:
        one = self.record
        is_in = one.direction == Transfer.Direction.IN
        pattern = (
            _("An order for {amount} from {member} to the house: {what}.")
            if is_in
            else _("An order for {amount} from the house to {member}: {what}.")
        )
        about = (
            getattr(one, "obligation", None)
            or getattr(one, "request", None)
            or (one.movement.delivery if hasattr(one, "movement") else None)
        )
        what = Linked(wording.local(one.description), page_of(about) if about else "")
        yield worded(
            pattern,
            amount=Amount(one.quantity, asset=one.asset),
            member=one.member or _("the issuer"),
            what=what,
        )
        if one.is_at_the_gate:
            yield _("It has not left the house yet.")
        elif one.status == Transfer.Status.SENT:
            yield (
                _("It waits for the bank's answer.")
                if one.asset == money.CASH
                else _("It waits for the depository's answer.")
            )
        yield wording.local(one.reason)

    def happenings(self) -> Iterator[Happening]:
        return parts.orders([self.record])

    def proposals(self) -> Any:
        return Proposal.objects.filter(
            kind="transfer-answer", arguments__reference=Value(self.record.reference, JSONField())
        )


class CallPage(Page):
    model = Call
    fields = ("account", "purpose", "reminders")

    def state(self) -> Iterator[Any]:
        call = self.record
        terms = {
            "account": call.account,
            "member": call.account.member,
            "at": call.deadline,
            "amount": Amount(call.amount),
        }
        yield worded(_("{member} was called for {amount} on {account}, to be met by {at}."), **terms)
        yield {
            Call.Status.OPEN: _("It waits for the member's deposit."),
            Call.Status.ESCALATED: _("The deadline has passed, so the member is overdue until it deposits."),
            Call.Status.MET: _("It has been met."),
            Call.Status.LAPSED: _("It has lapsed, and nothing is owed under it."),
        }[call.status]

    def figures(self) -> Iterator[Figure]:
        call = self.record
        for lacking in live_calls().filter(pk=call.pk).values_list("lacking", flat=True):
            yield Figure(_("Still lacking"), Amount(lacking))
        yield Figure(
            _("Met once the collateral counts for"), Amount(call.target, tab_of(call.account, "margin"))
        )
        yield Figure(
            _("Called"),
            Amount(call.amount, tab_of(call.account, "collateral")),
            _("What was lacking when it was made, or last raised."),
        )

    def happenings(self) -> Iterator[Happening]:
        return parts.call_steps(self.record)


class RequestPage(Page):
    model = Request
    fields = ("account", "purpose", "transfer", "due_at")

    def title(self) -> str:
        return wording.local(self.record)

    def state(self) -> Iterator[Any]:
        one = self.record
        yield worded("{account}: {state}.", account=one.account, state=one.get_status_display())
        yield wording.local(one.detail)
        if one.status == Request.Status.RECEIVED:
            yield worded(_("The house acts on it at {at}."), at=one.due_at)

    def figures(self) -> Iterator[Figure]:
        one = self.record
        for label, quantity, asset in (
            (_("Comes in"), one.in_quantity, one.in_asset_id),
            (_("Goes out"), one.out_quantity, one.out_asset_id),
        ):
            if quantity:
                yield Figure(label, Amount(quantity, asset=asset))

    def happenings(self) -> Iterator[Happening]:
        asked, *ended = parts.request_steps(self.record)
        return iter([asked, *parts.orders([self.record.transfer] if self.record.transfer else []), *ended])


class BreakPage(Page):
    model = Break
    fields = ("source", "date", "reference", "entry", "statement", "transfer")

    def title(self) -> str:
        return _("Break {number}").format(number=self.record.pk)

    def state(self) -> Iterator[Any]:
        one = self.record
        yield f"{one.get_kind_display()}."
        if one.amount:
            more, less = (
                (
                    _("There is {amount} more outside than in the books."),
                    _("There is {amount} less outside than in the books."),
                )
                if one.stands
                else (
                    _("There was {amount} more outside than in the books."),
                    _("There was {amount} less outside than in the books."),
                )
            )
            yield worded(more if one.amount > 0 else less, amount=Amount(abs(one.amount), asset=one.asset))
        if booking := self.proposals().filter(kind="book-break", status=Proposal.Status.APPROVED).first():
            pattern = {
                breaks.COLLATERAL: _("It was booked to the collateral of {account}."),
                breaks.PAYMENT: _("It was booked to the next payment of {account}."),
                breaks.HOUSE: _("It was booked to the house."),
            }[booking.arguments["to"]]
            yield worded(pattern, account=Account.objects.filter(code=booking.arguments["account"]).first())
        if one.ended_at:
            yield worded(_("It ended at {at}. {how}"), at=one.ended_at, how=wording.local(one.resolution))
        else:
            yield _("It stays open until a later statement matches it, or two people explain it or book it.")

    def happenings(self) -> Iterator[Happening]:
        yield Happening(self.record.found_at, _("It was found."), parts.the_house())

    def proposals(self) -> Any:
        return Proposal.objects.filter(kind__in=("explain-break", "book-break"), arguments__id=self.record.pk)


class InvoicePage(Page):
    model = Invoice

    def links(self) -> Iterator[Linked]:
        yield parts.route(_("As the member sees it"), "invoice", self.record.number)

    def proposals(self) -> Any:
        return Proposal.objects.filter(kind="credit-note", arguments__invoice=self.record.pk)
