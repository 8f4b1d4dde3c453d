"""Staff's mends, which take two people. The screens and the API both come here, with the same terms."""

import json
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction

from clearing.mends.models import Mend, MendLine
from clearing.mends.services import annulment, cash, final_price
from clearing.trades.models import Trade
from clearing.trades.services import intake
from core import approvals, money
from core.audit import Change
from core.errors import Forbidden, Invalid
from core.facts import coded, dotted, say
from core.models import Proposal
from instruments.models import Series
from members.models import Account
from settlement.models import Obligation

KIND, PERMISSION = "mend", "mends.change_mend"
SHOWN_LINES = 1000
Terms = Mapping[str, Any]
PARSERS: dict[str, Callable[[str], Any]] = {
    "price": Decimal,
    "strike": Decimal,
    "start": date.fromisoformat,
    "time": datetime.fromisoformat,
}


@transaction.atomic
def preview(make: Callable[[], Mend]) -> list[MendLine]:
    """What a mend would move. It is really made, and then undone."""
    lines = _lines(make())
    transaction.set_rollback(True)
    return lines


def preview_terms(kind: str, terms: Terms, *, change: Change) -> list[MendLine]:
    if not change.actor.has_perm(PERMISSION):
        raise Forbidden("Your role may not propose this change.")
    return preview(lambda: _make(kind, _stored(terms), change))


def propose(kind: str, terms: Terms, *, change: Change) -> Proposal:
    subject = terms.get("trade") or terms.get("series") or terms.get("member")
    summary = dotted(Mend.Kind(kind).label, subject)
    return approvals.propose(
        KIND, change=change, permission=PERMISSION, summary=summary, mend=kind, terms=_stored(terms)
    )


@approvals.action(KIND)
def _approved(proposal: Proposal, change: Change) -> list[str]:
    given = proposal.arguments
    # Members read the reason, so it stays as it was proposed. The proposal says who approved it.
    change = Change(change.actor, proposal.reason)
    mend = _make(given["mend"], given["terms"], change, proposal=proposal if proposal.pk else None)
    lines, effect = _lines(mend), list[str]()
    if new := mend.replacement:
        effect.append(
            say(
                "{buyer} buys {quantity:,} from {seller} at {price}, as {new}.",
                buyer=new.buyer,
                quantity=new.quantity,
                seller=new.seller,
                price=money.plain(new.price),
                new=new,
            )
        )
    if mend.obligation:
        effect.append(
            say(
                "{obligation} is settled against {subject}.", obligation=mend.obligation, subject=mend.subject
            )
        )
    effect += [
        say(
            "{series}: {previous} → {price}",
            series=one.series,
            previous=money.plain(one.previous),
            price=money.plain(one.price),
        )
        for one in mend.prices.all()
    ]
    effect += [dotted(*_words(one)) for one in lines[:SHOWN_LINES]]
    return (
        [
            *effect,
            say("It moves {total:,} pesos in all.", total=sum(max(one.amount, money.ZERO) for one in lines)),
        ]
        if not mend.obligation
        else effect
    )


def _words(line: MendLine) -> list[str]:
    moved = []
    if line.quantity:
        words = (
            say("Its position rises by {quantity:,}", quantity=line.quantity)
            if line.quantity > 0
            else say("Its position falls by {quantity:,}", quantity=-line.quantity)
        )
        moved.append(coded(say("It takes {quantity:,} contracts", quantity=line.quantity), words))
    if line.amount:
        moved.append(
            say("It is paid {amount:,$}", amount=line.amount)
            if line.amount > 0
            else say("It pays {amount:,$}", amount=-line.amount)
        )
    return [
        coded(line.owner, line.get_book_display() or line.owner),
        *([str(line.series)] if line.series else []),
        *moved,
    ]


def _lines(mend: Mend) -> list[MendLine]:
    return list(mend.lines.select_related("member", "account", "series"))


def _stored(terms: Terms) -> dict[str, Any]:
    return json.loads(json.dumps(terms, default=str))


def _make(kind: str, terms: Terms, change: Change, **named: Any) -> Mend:
    if kind == Mend.Kind.FINAL_PRICE:
        series = _one(
            Series,
            "series",
            say("There is no series {series}.", series=terms["series"]),
            code=terms["series"],
        )
        return final_price.correct(series, Decimal(terms["price"]), change=change, **named)
    if kind == Mend.Kind.PAYMENT:
        which = {
            "member__code": terms["member"],
            "round__pay_date": terms["pay_date"],
            "round__session": terms["session"],
        }
        obligation = _one(
            Obligation,
            "member",
            say("{member} has no obligation in that round.", member=terms["member"]),
            **which,
        )
        paid = {"reference": terms["reference"], "amount": Decimal(terms["amount"])}
        return cash.settle(obligation, **paid, change=change, **named)
    if kind == Mend.Kind.ADJUSTMENT:
        return cash.adjust(
            [(_owner(one), Decimal(one["amount"])) for one in terms["lines"]], change=change, **named
        )
    which = {"venue__code": terms["venue"], "reference": terms["trade"]}
    trade, replacement = (
        _one(
            Trade,
            "trade",
            say("{venue} sent no trade {trade}.", venue=terms["venue"], trade=terms["trade"]),
            **which,
        ),
        None,
    )
    if new := terms.get("replacement"):
        parsed = {name: parse(new[name]) for name, parse in PARSERS.items() if new.get(name)}
        replacement = intake.draft(new | parsed)
    return annulment.annul(trade, change=change, replacement=replacement, **named)


def _owner(line: Terms) -> Account | str:
    if bool(line.get("account")) == bool(line.get("book")):
        raise Invalid("Each line names either an account or a book.")
    return line.get("book") or _one(
        Account,
        "account",
        say("There is no account {account}.", account=line["account"]),
        code=line["account"],
    )


def _one(model: Any, field: str, message: str, **which: Any) -> Any:
    if found := model.objects.filter(**which).first():
        return found
    raise Invalid(message, field=field)
