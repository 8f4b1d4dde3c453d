"""What several pages say in the same way."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from django.db.models import Model
from django.urls import reverse
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from collateral.models import Call, Request
from core import money, wording
from core.models import Proposal
from core.web import cells
from core.web.cells import Amount, Linked, State
from core.web.page_view import LATEST
from core.web.pages import Happening, listed, worded
from gateways.models import Transfer
from settlement.models import LateEvent


def the_house() -> str:
    """Who did what the timetable or a rule did by itself."""
    return _("The house")


def actor(user: Any) -> Any:
    return the_house() if user is None or user.username.startswith("system:") else user


def route(text: Any, name: str, /, *args: Any, **query: Any) -> Linked:
    return Linked(text, reverse(name, args=args, query=query))


def edits(record: Any) -> Iterator[Happening]:
    """From its history, with the fields that each change touched."""
    rows = list(record.history.select_related("history_user")[: LATEST + 1])
    versions: list[Any] = [None, *reversed(rows)]
    for old, new in pairwise(versions):
        if old is None and new.history_type != "+":
            continue
        changed = [
            field.verbose_name
            for field in record._meta.concrete_fields
            if old and getattr(old, field.attname) != getattr(new, field.attname)
        ]
        what = (
            worded(_("Changed: {fields}."), fields=listed(changed))
            if changed
            else _("Saved.")
            if old
            else _("Added.")
        )
        why = wording.local(new.history_change_reason or "")
        yield Happening(new.history_date, listed([what, why], " "), actor(new.history_user))


def proposed_edits(record: Model) -> Any:
    """Those that wait. An approved one is in the history."""
    named = json.dumps({"model": record._meta.label_lower, "pk": record.pk}).replace("}", ",")
    return Proposal.objects.filter(
        kind="edit", status=Proposal.Status.WAITING, arguments__record__icontains=named
    )


def gap(net: Decimal) -> str:
    """Between the debtors and the creditors of obligations with this sum."""
    pattern = (
        _("Debtors pay {amount} more than creditors receive, as the table by concept shows.")
        if net < 0
        else _("Creditors receive {amount} more than debtors pay, as the table by concept shows.")
    )
    return worded(pattern, amount=Amount(abs(net))) if net else ""


def lot(transfer: Transfer) -> Amount:
    return Amount(transfer.quantity, cells.page_of(transfer), transfer.asset)


def orders(transfers: Iterable[Transfer]) -> Iterator[Happening]:
    """Each order, and its answer. The caller selects their members."""
    for one in transfers:
        is_in, terms = (
            one.direction == Transfer.Direction.IN,
            {"amount": lot(one), "member": one.member or _("the issuer")},
        )
        asked = _("Ordered {amount} from {member}.") if is_in else _("Ordered {amount} to {member}.")
        yield Happening(one.sent_at, worded(asked, **terms), the_house())
        if one.answered_at:
            said = _("{answer}: {amount} from {member}.") if is_in else _("{answer}: {amount} to {member}.")
            answer = worded(said, answer=capfirst(one.get_status_display()), **terms)
            is_ours = one.status == Transfer.Status.STOPPED
            by = the_house() if is_ours else _("The bank") if one.asset == money.CASH else _("The depository")
            yield Happening(one.answered_at, listed([answer, wording.local(one.reason)], " "), by)


def lateness(events: Iterable[LateEvent]) -> Iterator[Happening]:
    for one in events:
        terms = {"member": one.member, "amount": Amount(one.amount, cells.page_of(one))}
        for at, pattern in (
            (one.began_at, _("{member} became late with {amount}.")),
            (one.default_notice_at, _("{member} was given notice of default over {amount}.")),
            (one.ended_at, _("{member} ceased to be late with {amount}.")),
        ):
            if at:
                yield Happening(at, worded(pattern, **terms), the_house())


def request_steps(one: Request) -> Iterator[Happening]:
    sides = (
        Amount(one.in_quantity, asset=one.in_asset_id or ""),
        Amount(one.out_quantity, asset=one.out_asset_id or ""),
    )
    asked = worded(
        _("Asked for {request}: {amounts}."),
        request=one,
        amounts=listed(side for side in sides if side.value),
    )
    yield Happening(one.received_at, asked, actor(one.requested_by))
    if one.ended_at:
        ended = worded(_("{request} ended: {state}"), request=one, state=State(one.status))
        yield Happening(one.ended_at, listed([ended, wording.local(one.detail)], " "), the_house())


def call_steps(call: Call) -> Iterator[Happening]:
    terms = {"amount": Amount(call.amount, cells.page_of(call)), "at": call.deadline}
    is_met = call.status == Call.Status.MET
    for at, pattern in (
        (call.issued_at, _("Called for {amount}, to be met by {at}.")),
        (call.escalated_at, _("The call of {amount} was not met by {at}, and was escalated.")),
        (call.ended_at, _("The call of {amount} was met.") if is_met else _("The call of {amount} lapsed.")),
    ):
        if at:
            yield Happening(at, worded(pattern, **terms), the_house())
