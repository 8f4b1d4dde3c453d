"""Debts as tables, for the portal and for staff."""

from collections.abc import Iterable
from typing import Any

from django.utils.http import urlencode
from django.utils.translation import gettext as _

from core import clock, money, wording
from core.templatetags.figures import cop
from core.web.cells import Amount, Signed
from core.web.reports import Linked, Report
from members import debts
from members.models import Member
from members.selectors import in_structure
from settlement.models import Concept, Delivery, Party
from settlement.selectors import records

SHOWN_SET_OFFS = 50


def standing(owed: debts.Debts) -> str:
    clearer = owed.member.clearing_member
    if clearer.defaulted:
        return _("{member} is in default. Nothing leaves the house for it or its clients.").format(
            member=clearer
        )
    if owed.is_overdue:
        return _(
            "{member} is overdue. Until it has paid, nothing leaves the house for it or its clients."
        ).format(member=clearer)
    return _("{member} is not overdue.").format(member=clearer)


def _securities(owed: debts.Debts) -> list[debts.Debt]:
    """The lines of sellers in a delivery."""
    lines = [one for one in owed.lines if one.source == Concept.DELIVERY]
    sellers = (
        Party.objects.filter(contracts__lt=0, account__code__in=[one.account for one in lines])
        .exclude(delivery__status=Delivery.Status.DONE)
        .select_related("account", "delivery__series")
    )
    names = {(str(one), str(one.delivery)) for one in sellers}
    return [one for one in lines if (one.account, one.what) in names]


def of_member(user: Any, member: Member) -> list[Report]:
    owed = debts.of(member)
    securities = _securities(owed)
    columns = {
        "account": _("Account"),
        "source": _("Source"),
        "what": _("Under"),
        "due_at": _("Due"),
        "past_due": _("Past due"),
        "amount": _("Amount"),
    }
    rows = [
        (
            one.account,
            one.source,
            wording.local(one.what),
            one.due_at and clock.local(one.due_at),
            _yes(owed.is_past_due(one)),
            Signed(
                one.amount,
                _("Delivers securities counted at {amount}") if one in securities else _("Owes {amount}"),
                _("Is owed {amount}"),
            ),
        )
        for one in owed.lines
    ]
    note = standing(owed)
    if rows:
        total = _(
            "It owes {total} in all, of which {past_due} is past due. What it is owed is netted in the same payment."
        )
        note += " " + total.format(total=cop(owed.total), past_due=cop(owed.past_due))
    if worth := sum(one.amount for one in securities):
        cash = owed.total - worth
        split = _(
            "Of that, {securities} is securities to deliver and not money to fund: they count at what their"
            " buyers pay, which the seller receives on delivery."
        )
        rest = _("In cash it is owed {cash}.") if cash < 0 else _("In cash it owes {cash}.")
        note = " ".join((note, split, rest)).format(securities=cop(worth), cash=cop(abs(cash) or money.ZERO))
    title = _("Debts of {member}").format(member=member)
    set_offs = records.set_offs(user).filter(member=member)[:SHOWN_SET_OFFS]
    return [
        Report("debts", title, columns, rows, _("Nothing is owed."), note=note),
        withheld(
            records.withheld(user).filter(
                in_structure(member.pk, "member") | in_structure(member.pk, "account__member")
            )
        ),
        Report(
            "set-offs",
            _("Latest set-offs"),
            {
                "at": _("When"),
                "credit": _("Due to the member"),
                "debt": _("Set off against"),
                "amount": _("Amount"),
            },
            [
                (clock.local(one.at), wording.local(one.credit), wording.local(one.debt), one.amount)
                for one in set_offs
            ],
            _("Nothing has been set off."),
            in_pesos=["amount"],
        ),
    ]


def of_everyone(user: Any) -> list[Report]:
    """The overdue first, and then by what they owe."""
    everyone = [(owed.is_overdue, owed) for owed in map(debts.of, records.may_owe())]
    rows = [
        (
            Linked(owed.member.code, "?" + urlencode({"member": owed.member.pk})),
            _yes(is_overdue),
            owed.past_due,
            owed.total,
        )
        for is_overdue, owed in sorted(everyone, key=lambda pair: (not pair[0], -pair[1].total))
    ]
    columns = {
        "member": _("Member"),
        "overdue": _("Overdue"),
        "past_due": _("Past due"),
        "total": _("Owed"),
    }
    return [
        Report(
            "members",
            _("Clearing members"),
            columns,
            rows,
            _("Nothing is owed."),
            in_pesos=("past_due", "total"),
        ),
        withheld(records.withheld(user)),
    ]


def withheld(found: Iterable[Any]) -> Report:
    columns = {
        "since": _("Since"),
        "member": _("Member"),
        "what": _("What"),
        "asset": _("Asset"),
        "quantity": _("Quantity"),
        "why": _("Why"),
    }
    rows = [
        (
            clock.local(one.since),
            one.member,
            wording.local(one.description),
            one.asset,
            Amount(one.quantity, asset=one.asset),
            wording.local(one.detail),
        )
        for one in found
    ]
    note = _("Each goes by itself once its cause ends, unless it has been set off.") if rows else ""
    return Report("withheld", _("Withheld"), columns, rows, _("Nothing is withheld."), note=note)


def _yes(is_so: bool) -> str:
    return _("Yes") if is_so else _("No")
