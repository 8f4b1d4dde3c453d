"""Deposits, releases and substitutions, as one state machine.

    received → receiving → releasing → settled

A deposit skips releasing, and a release skips receiving. A substitution's incoming asset waits in transit,
and goes back if the outgoing one cannot leave, so it is all or nothing.
"""

from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_noop

from collateral.models import Asset, Purpose, Request
from collateral.services import checks, cover, holdings, hours
from core import clock, ledger, money, outbox, sql
from core.errors import Conflict, Invalid, Refused
from core.models import Book
from gateways import services as gateways
from gateways.models import Transfer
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
    cover.lock([account.member.clearing_member_id])
    request = Request(account=account, kind=kind, purpose=purpose, requested_by=by, received_at=clock.now())
    request.in_asset, request.in_quantity = _lot(incoming, "in")
    request.out_asset, request.out_quantity = _lot(outgoing, "out")
    request.due_at = hours.due_at(request)
    _become(request, Status.RECEIVED)
    if _passes(request):
        _step(request, checked=True)
    return request


@transaction.atomic
def cancel(request: Request, *, user: Any) -> Request:
    roles.require(user, Scope.COLLATERAL)
    request = _locked(request.pk)
    if request.status == Status.RECEIVED:
        _become(request, Status.CANCELLED)
    elif request.status != Status.CANCELLED:
        raise Conflict(f"{request} is {request.status}, and can no longer be cancelled.", code="too_late")
    return request


def advance_all() -> None:
    waiting = "status = 'received' AND due_at <= %(now)s OR status = 'returning'"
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
    if request.status == Status.RECEIVED:
        # Prices and positions may have moved while it waited.
        if hours.is_due(request, now) and (checked or _passes(request)):
            _instruct(request, Status.RECEIVING if request.in_asset else Status.RELEASING)
    elif request.ended_at or transfer is None or transfer.answered_at is None:
        return
    elif transfer.status == Transfer.Status.CONFIRMED:
        _confirmed(request, transfer)
    elif request.status != Status.RETURNING:
        refusal = Refused(f"The transfer was refused. {transfer.reason}".strip(), code="transfer_refused")
        _fail(request, refusal, has_incoming=request.status == Status.RELEASING and bool(request.in_asset))
    elif now >= transfer.answered_at + rulebook(now.date()).minutes("retry-minutes"):
        _instruct(request, Status.RETURNING)


def _confirmed(request: Request, transfer: Transfer) -> None:
    owner, is_substitution = request.account.code, request.kind == Request.Kind.SUBSTITUTION
    in_transit = is_substitution and request.status != Status.RELEASING
    gateways.post(transfer, book=Book.TRANSIT if in_transit else request.purpose, owner=owner)
    if request.status == Status.RETURNING:
        _become(request, Status.REFUSED)
    elif in_transit:
        if _passes(request, has_incoming=True):
            _instruct(request, Status.RELEASING)
    else:
        if request.in_asset_id and request.in_quantity and is_substitution:
            sides = ((Book.TRANSIT, request.in_quantity), (request.purpose, -request.in_quantity))
            postings = [
                ledger.Posting(book, owner, quantity, request.in_asset_id) for book, quantity in sides
            ]
            ledger.post(
                key=request.subject,
                day=clock.today(),
                description=f"{request} for {owner}",
                postings=postings,
            )
        _become(request, Status.SETTLED)


def _passes(request: Request, *, has_incoming: bool = False) -> bool:
    """Reserve what is leaving, and refuse the request if that leaves too little."""
    try:
        checks.check_terms(request)
        if request.kind == Request.Kind.SUBSTITUTION:
            request.withheld = holdings.value_lost(request)
            request.save()
        if request.out_asset:
            checks.check_valued(request)
            with transaction.atomic():  # a refusal must not cost the account its place under a cap on shares
                before = _counted(request)
                holdings.revalue([request.account_id])
                # Taking away what counts for nothing, or swapping it for more, cannot uncover anything.
                if request.withheld or (request.kind == Request.Kind.RELEASE and before):
                    checks.check_cover(request)
    except Refused as refusal:
        _fail(request, refusal, has_incoming=has_incoming)
        return False
    return True


def _counted(request: Request) -> bool:
    held = request.account.holdings.filter(purpose=request.purpose, asset=request.out_asset_id)
    return not held.filter(counted=0, reserved=0).exists()


def _fail(request: Request, refusal: Refused, *, has_incoming: bool) -> None:
    request.reason, request.detail = refusal.code, " ".join([refusal.message, *refusal.details])
    if has_incoming:
        _instruct(request, Status.RETURNING)
    else:
        _become(request, Status.REFUSED)


def _instruct(request: Request, status: Request.Status) -> None:
    outgoing = status == Status.RELEASING
    request.transfer = gateways.instruct(
        member=request.account.member.clearing_member,
        direction=Direction.IN if status == Status.RECEIVING else Direction.OUT,
        asset=request.out_asset if outgoing else request.in_asset,
        quantity=(request.out_quantity if outgoing else request.in_quantity) or money.ZERO,
        description=f"{request} for {request.account}",
        on_answer="collateral.transfer_answered",
    )
    _become(request, status)


def _become(request: Request, status: Request.Status) -> None:
    request.status = status
    if status in (Status.SETTLED, Status.REFUSED, Status.CANCELLED):
        request.ended_at = clock.now()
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
    rows = Request.objects.select_related("account__member__clearer", "transfer", "in_asset", "out_asset")
    cover.lock([rows.get(pk=request_id).account.member.clearing_member_id])
    return rows.get(pk=request_id)


def _lot(lot: Lot | None, side: str) -> tuple[Asset | None, Decimal | None]:
    if lot is None:
        return None, None
    asset, quantity = Asset.objects.filter(code=lot[0]).first(), lot[1]
    if asset is None:
        raise Invalid(f"There is no asset {lot[0]}.", code="unknown_asset", field=f"{side}_asset")
    places = 0 if asset.is_equity else 2
    if quantity > MAX_QUANTITY:
        raise Invalid(f"A quantity is at most {MAX_QUANTITY:,}.", field=f"{side}_quantity")
    if quantity <= 0 or quantity != money.rounded(quantity, places):
        raise Invalid(
            f"A quantity of {asset} is above zero, with at most {places} decimals.", field=f"{side}_quantity"
        )
    return asset, quantity
