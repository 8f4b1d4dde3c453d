"""Deposits, releases and substitutions, as one state machine.

    received → receiving → releasing → settled

A deposit skips releasing, and a release skips receiving. A substitution's incoming asset waits in transit,
and goes back if the outgoing one cannot leave, so it is all or nothing.
A new request is refused while the gate is shut. One that was granted before is withheld, and goes when it opens.
"""

from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_noop

from collateral.models import Asset, Purpose, Request
from collateral.services import checks, cover, holdings, hours
from core import clock, ledger, money, outbox
from core.db import sql
from core.errors import Conflict, Invalid, Refused
from core.facts import joined, say
from core.models import Book
from gateways.models import Transfer
from gateways.services import gate, transfers
from instruments.selectors.rules import rulebook
from members import roles
from members.models import Account, Scope
from members.services import events

MAX_QUANTITY = 10**15

Status, Direction = Request.Status, Transfer.Direction
Lot = tuple[str, Decimal]  # an asset and a quantity

WORDINGS = {
    Status.RECEIVED: gettext_noop("Request {request} for {account} is received, and is due at {due_at}."),
    Status.RECEIVING: gettext_noop("Request {request} for {account} is waiting for the incoming asset."),
    Status.RELEASING: gettext_noop("Request {request} for {account} is sending the outgoing asset."),
    Status.RETURNING: gettext_noop(
        "Request {request} for {account} failed, and the incoming asset is going back."
    ),
    Status.SETTLED: gettext_noop("Request {request} for {account} is settled."),
    Status.REFUSED: gettext_noop("Request {request} for {account} is refused: {detail}"),
    Status.CANCELLED: gettext_noop("Request {request} for {account} is cancelled."),
}


def ask(*, user: Any, account: Account, **terms: Any) -> Request:
    roles.require(user, Scope.COLLATERAL)
    return place(account=account, by=user, **terms)


@transaction.atomic
def place(
    *,
    account: Account,
    by: Any,
    purpose: str = Purpose.POSITION,
    incoming: Lot | None = None,
    outgoing: Lot | None = None,
    is_remainder: bool = False,
) -> Request:
    """A request that the rules refuse is stored as refused. One that makes no sense is an error."""
    if not (incoming or outgoing) or (incoming and outgoing and incoming[0] == outgoing[0]):
        raise Invalid("A request names an incoming asset, an outgoing one, or two different ones.")
    kind = (
        Request.Kind.SUBSTITUTION
        if incoming and outgoing
        else Request.Kind.DEPOSIT
        if incoming
        else Request.Kind.RELEASE
    )
    account = cover.locked(account.pk)
    request = Request(account=account, kind=kind, purpose=purpose, requested_by=by, received_at=clock.now())
    request.is_remainder = is_remainder
    request.in_asset, request.in_quantity = _lot(incoming, "in")
    request.out_asset, request.out_quantity = _lot(outgoing, "out")
    request.due_at = hours.due_at(request)
    _become(request, Status.RECEIVED)
    if _passes(request, is_new=True):
        _step(request, checked=True)
    return request


@transaction.atomic
def cancel(request: Request, *, user: Any) -> Request:
    roles.require(user, Scope.COLLATERAL)
    request = _locked(request.pk)
    if request.status == Status.RECEIVED:
        _become(request, Status.CANCELLED)
    elif request.status != Status.CANCELLED:
        raise Conflict(
            say(
                "{request} is {status}, and can no longer be cancelled.",
                request=request,
                status=request.status,
            ),
            code="too_late",
        )
    return request


def withdraw(request: Request, why: str) -> None:
    """The house cancels a request of which nothing has gone out. The caller holds the day.

    An asset that has come for a substitution stays, as collateral.
    """
    advance(request.pk)
    request = _locked(request.pk)
    transfer = request.transfer
    if request.ended_at or (transfer and not (transfer.has_failed or transfers.stop(transfer, why))):
        return
    if request.in_asset_id and request.status in (Status.RELEASING, Status.RETURNING):
        _keep_incoming(request)
    request.reason, request.detail = "cancelled_by_house", why
    _become(request, Status.CANCELLED)


@gate.condition
def _still_passes(transfer: Transfer) -> None:
    """Prices and positions may have moved since it was granted."""
    if transfer.pk and transfer.ground != Transfer.Ground.SETTLEMENT:
        for request in Request.objects.filter(transfer=transfer, status=Status.RELEASING):
            try:
                _check(request)
            except Refused as refusal:
                raise gate.Shut(refusal.message, code=refusal.code) from refusal


def advance_all() -> None:
    held_back = "status = 'returning' OR status = 'releasing' AND transfer_id IS NULL"
    waiting = f"status = 'received' AND due_at <= %(now)s OR {held_back}"
    for (pk,) in sql.rows(
        f"SELECT id FROM collateral_request WHERE ended_at IS NULL AND ({waiting}) ORDER BY id",
        now=clock.now(),
    ):
        outbox.attempt("collateral.advance_request", request_id=pk)


@transaction.atomic
def advance(request_id: int) -> None:
    """Take whatever step the time and the transfer's answer allow. Safe to repeat."""
    _step(_locked(request_id))


def _step(request: Request, *, checked: bool = False) -> None:
    transfer, now = request.transfer, clock.now()
    if request.ended_at:
        return
    if request.status == Status.RECEIVED:
        # Prices and positions may have moved while it waited.
        if hours.is_due(request, now) and (checked or _passes(request)):
            _instruct(request, Status.RECEIVING if request.in_asset else Status.RELEASING)
    elif transfer is None or transfer.status == Transfer.Status.STOPPED:
        if request.status == Status.RETURNING or _passes(request, has_incoming=bool(request.in_asset)):
            _instruct(request, Status(request.status))
    elif transfer.answered_at is None:
        return
    elif transfer.status == Transfer.Status.CONFIRMED:
        _confirmed(request, transfer)
    elif request.status != Status.RETURNING:
        refusal = Refused(
            joined(" ", ("The transfer was refused.", transfer.reason)), code="transfer_refused"
        )
        _fail(request, refusal, has_incoming=request.status == Status.RELEASING and bool(request.in_asset))
    elif now >= transfer.answered_at + rulebook(now.date()).minutes("retry-minutes"):
        _instruct(request, Status.RETURNING)


def _confirmed(request: Request, transfer: Transfer) -> None:
    owner, is_substitution = request.account.code, request.kind == Request.Kind.SUBSTITUTION
    in_transit = is_substitution and request.status != Status.RELEASING
    transfers.post(transfer, book=Book.TRANSIT if in_transit else request.purpose, owner=owner)
    if request.status == Status.RETURNING:
        _become(request, Status.REFUSED)
    elif in_transit:
        if _passes(request, has_incoming=True):
            _instruct(request, Status.RELEASING)
    else:
        if is_substitution:
            _keep_incoming(request)
        _become(request, Status.SETTLED)


def _keep_incoming(request: Request) -> None:
    owner, quantity = request.account.code, request.in_quantity or money.ZERO
    sides = ((Book.TRANSIT, quantity), (request.purpose, -quantity))
    postings = [ledger.Posting(book, owner, amount, str(request.in_asset_id)) for book, amount in sides]
    ledger.post(
        key=request.subject,
        day=clock.today(),
        description=say("{request} for {owner}", request=request, owner=owner),
        postings=postings,
    )


def _passes(request: Request, *, has_incoming: bool = False, is_new: bool = False) -> bool:
    """Reserve what is leaving, and refuse the request if that leaves too little."""
    try:
        _check(request, at_the_gate=is_new)
    except Refused as refusal:
        _fail(request, refusal, has_incoming=has_incoming)
        return False
    return True


def _check(request: Request, *, at_the_gate: bool = False) -> None:
    checks.check_terms(request)
    if request.out_asset:
        cover.catch_up(request.account.member.clearing_member_id)
        with transaction.atomic():  # a refusal must not cost the account its place under a cap on shares
            if weighed := holdings.weigh_substitutions(request.account_id).get(request.pk):
                request.withheld, request.is_even = weighed.withheld, weighed.is_even
            checks.check_leaving(request)
            if at_the_gate:
                gate.check(transfers.draft(direction=Direction.OUT, **_terms(request, Status.RELEASING)))


def _fail(request: Request, refusal: Refused, *, has_incoming: bool) -> None:
    request.reason, request.detail = refusal.code, joined(" ", [refusal.message, *refusal.details])
    if has_incoming and request.account.member.clearing_member.defaulted:
        _keep_incoming(request)
        _become(request, Status.REFUSED)
    elif has_incoming:
        _instruct(request, Status.RETURNING)
    else:
        _become(request, Status.REFUSED)


def _instruct(request: Request, status: Request.Status) -> None:
    terms = _terms(request, status)
    # Restored books give a lost request's number to the next, so the number alone does not name it.
    terms["purpose"] = (
        f"{request.subject} {request.account.code} {request.received_at.timestamp()} {terms['quantity']:.2f}"
    )
    if status == Status.RECEIVING:
        request.transfer = transfers.instruct(direction=Direction.IN, **terms)
    else:
        request.transfer = transfers.offer(request.subject, account_id=request.account_id, **terms)
    if request.transfer is None and request.kind == Request.Kind.RELEASE:
        status = Status.RECEIVED  # it is withheld, and its member can still cancel it
    if request.transfer or status != request.status:
        _become(request, status)
    else:
        request.save()


def _terms(request: Request, status: Request.Status) -> dict[str, Any]:
    outgoing = status == Status.RELEASING
    return {
        "member": request.account.member.clearing_member,
        "asset": request.out_asset if outgoing else request.in_asset,
        "quantity": (request.out_quantity if outgoing else request.in_quantity) or money.ZERO,
        "description": say("{request} for {account}", request=request, account=request.account),
        "on_answer": "collateral.transfer_answered",
        "ground": request.ground if outgoing else Transfer.Ground.COLLATERAL,
    }


def _become(request: Request, status: Request.Status) -> None:
    request.status = status
    if status in (Status.SETTLED, Status.REFUSED, Status.CANCELLED):
        request.ended_at = clock.now()
        gate.forget(request.subject)
    request.save()
    if status not in Request.LIVE:
        holdings.revalue([request.account_id])
    events.tell(
        [request.account.member],
        f"request.{status}",
        WORDINGS[status],
        subject=request.subject,
        request=request.pk,
        account=request.account,
        due_at=request.due_at,
        reason=request.reason,
        detail=request.detail,
    )


def _locked(request_id: int) -> Request:
    rows = Request.objects.filter(pk=request_id)
    account = cover.locked(rows.values_list("account", flat=True).get())
    request = rows.select_related("transfer", "in_asset", "out_asset").get()
    request.account = account
    return request


def _lot(lot: Lot | None, side: str) -> tuple[Asset | None, Decimal | None]:
    if lot is None:
        return None, None
    asset, quantity = Asset.objects.filter(code=lot[0]).first(), lot[1]
    if asset is None:
        raise Invalid(
            say("There is no asset {lot}.", lot=lot[0]), code="unknown_asset", field=f"{side}_asset"
        )
    places = 0 if asset.is_equity else 2
    if quantity > MAX_QUANTITY:
        raise Invalid(
            say("A quantity is at most {max_quantity:,}.", max_quantity=MAX_QUANTITY),
            field=f"{side}_quantity",
        )
    if quantity <= 0 or quantity != money.rounded(quantity, places):
        raise Invalid(
            say(
                "A quantity of {asset} is above zero, with at most {places} decimals.",
                asset=asset,
                places=places,
            ),
            field=f"{side}_quantity",
        )
    return asset, quantity
