"""Booking a break: two people say whose the difference is."""

from decimal import Decimal

from django.utils.translation import gettext_noop

from clearing.mends.models import Mend, MendLine
from clearing.mends.services import recording
from collateral.models import Asset, Purpose
from collateral.services import holdings, reopening
from core import approvals, clock, ledger, money
from core.audit import Change
from core.db import locks
from core.errors import Conflict, Invalid
from core.facts import coded, named, say
from core.ledger import Posting
from core.models import Book, Proposal
from gateways.models import Break
from gateways.services import books, breaks
from gateways.services.reconciliation import bank
from members.models import Account
from members.services import events

HOUSE, COLLATERAL, PAYMENT = "house", "collateral", "payment"


def propose(one: Break, to: str, account: str = "", *, change: Change) -> Proposal:
    return approvals.propose(
        "book-break",
        change=change,
        permission="gateways.change_break",
        summary=say("Book break {number}", number=one.pk),
        id=one.pk,
        to=to,
        account=account,
    )


@approvals.action("book-break")
def _book(proposal: Proposal, change: Change) -> list[str]:
    locks.acquire([locks.DAY])
    bank.match_again()  # what the books have learnt of since must not be booked as well
    one, to = Break.objects.get(pk=proposal.arguments["id"]), proposal.arguments["to"]
    amount, account = one.bookable, _account(to, proposal.arguments["account"])
    if not amount:
        raise Conflict("This break leaves nothing to book. Explain it instead.")
    if not (one.asset == money.CASH or (to != PAYMENT and Asset.objects.filter(code=one.asset).exists())):
        raise Invalid(
            "Securities are booked to collateral or to the house, and only if they are a known asset.",
            field="to",
        )
    what = say("Break {number}", number=one.pk)
    if one.kind not in Break.IN_SUSPENSE:
        books.enter(f"break:{one.pk}", what, amount, one.asset, book=Book.SUSPENSE)
    if account is None:
        _move(one, Book.ERRORS, "")
        effect = say("The house's book of mistakes gets {amount:,} {asset}.", amount=amount, asset=one.asset)
        if amount < 0:
            effect = coded(
                effect, say("The house bears {amount:,} {asset}.", amount=-amount, asset=one.asset)
            )
    elif to == COLLATERAL:
        _to_collateral(one, account, amount)
        effect = say(
            "The collateral of {account} changes by {amount:,} {asset}.",
            account=account,
            amount=amount,
            asset=one.asset,
        )
    else:
        told = Change(change.actor, proposal.reason)
        mend = recording.begin(Mend.Kind.ADJUSTMENT, what, told, proposal=proposal if proposal.pk else None)
        lines = [recording.line(account, amount=amount), MendLine(book=Book.SUSPENSE, amount=-amount)]
        recording.finish(mend, recording.pay(mend, lines))
        effect = coded(
            say("The next payment of {account} changes by {amount:,}.", account=account, amount=amount),
            say("With its next payment, {account} receives {amount:,$}.", account=account, amount=amount)
            if amount > 0
            else say("With its next payment, {account} pays {amount:,$}.", account=account, amount=-amount),
        )
    described = str(one)
    breaks.end(one, Break.Ending.BOOKED, named(change.actor, change.reason))
    return [described, effect]


def _account(to: str, code: str) -> Account | None:
    if to not in (HOUSE, COLLATERAL, PAYMENT) or (to == HOUSE) == bool(code):
        raise Invalid("Name an account, unless it is booked to the house.", field="account")
    account = Account.objects.filter(code=code, closed=False).select_related("member").first()
    if code and account is None:
        raise Invalid(say("There is no open account {code}.", code=code), field="account")
    return account


def _to_collateral(one: Break, account: Account, amount: Decimal) -> None:
    if (free := holdings.free(Purpose.POSITION, account.code, one.asset)) < -amount:
        raise Conflict(
            say(
                "{account} has only {free:,} {asset} to take it from.",
                account=account,
                free=free,
                asset=one.asset,
            )
        )
    _move(one, Purpose.POSITION, account.code)
    reopening.revalue(account, has_lost=amount < 0)
    wording = gettext_noop(
        "After a reconciliation, the collateral of {account} changes by {quantity} of {asset}."
    )
    events.tell(
        [account.member], "collateral.reconciled", wording, account=account, quantity=amount, asset=one.asset
    )


def _move(one: Break, book: str, owner: str) -> None:
    postings = [
        Posting(Book.SUSPENSE, "", one.bookable, one.asset),
        Posting(book, owner, -one.bookable, one.asset),
    ]
    ledger.post(
        key=f"break:{one.pk}:booked",
        day=clock.today(),
        description=say("Break {number}", number=one.pk),
        postings=postings,
    )
