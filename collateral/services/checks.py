"""Whether a request may go ahead."""

from django.db.models import Sum

from collateral import selectors
from collateral.models import MEMBER_PURPOSES, Asset, Holding, Income, Purpose, Request
from collateral.services import holdings
from core import clock, ledger, money
from core.errors import MissingData, Refused
from core.facts import coded, say
from core.models import Book
from instruments.models import Segment
from members.models import Account, Member


def check_pocket(account: Account, asset: Asset, purpose: str) -> None:
    """Whether the account may have this asset for this purpose, however it comes."""
    if account.closed:
        raise Refused(say("{account} is closed.", account=account), code="account_closed")
    if asset.is_equity and purpose != Purpose.POSITION:
        raise Refused("Shares and ETFs can be posted only as position margin.", code="not_eligible")
    if purpose in MEMBER_PURPOSES and (account.kind != Account.Kind.OWN or account.member.clearer_id):
        raise Refused("This guarantee is posted on a clearing member's own account.", code="wrong_account")


def check_terms(request: Request) -> None:
    account, incoming = request.account, request.in_asset
    if incoming:
        check_pocket(account, incoming, request.purpose)
        if incoming.code not in selectors.haircuts(clock.today()):
            raise Refused(
                say(
                    "{incoming} has no haircut or is about to mature, so it is not eligible.",
                    incoming=incoming,
                ),
                code="not_eligible",
            )
        held_at = Book.BANK if incoming.code == money.CASH else Book.DEPOSITORY
        if ledger.balance(held_at, "", incoming.code) >= money.LARGEST:
            raise Refused(
                say("The house holds all the {incoming} that its books can.", incoming=incoming),
                code="not_eligible",
            )
    if request.out_asset_id:
        is_held = account.member.collateral_held or account.member.clearing_member.collateral_held
        if is_held and not request.is_remainder:
            raise Refused("The house is holding this member's collateral.", code="collateral_held")
        if Income.objects.filter(asset=request.out_asset_id, kind=Income.Kind.PRINCIPAL, credited_at=None):
            raise Refused(
                say("{out_asset} has matured, and is being repaid in cash.", out_asset=request.out_asset),
                code="matured",
            )
        leaving = Request.objects.filter(
            account=account, purpose=request.purpose, out_asset=request.out_asset_id, status__in=Request.LIVE
        )
        held = -ledger.balance(request.purpose, account.code, request.out_asset_id)
        free = held - leaving.exclude(pk=request.pk).aggregate(total=Sum("out_quantity", default=0))["total"]
        if free < request.out_quantity:
            raise Refused(
                say(
                    "{account} has {free:,} of {out_asset} that is not already leaving.",
                    account=account,
                    free=free,
                    out_asset=request.out_asset_id,
                ),
                code="not_held",
            )


def check_leaving(request: Request) -> None:
    """Whether the account can spare it. The request is stored, so revaluing takes its outgoing value off."""
    if not request.is_remainder:
        check_valued(request)
    holdings.revalue([request.account_id])
    if not (request.is_remainder or request.is_even):
        check_cover(request)  # even of what counts for nothing, since a default would seize it
        if request.account.is_the_clearers:
            _check_limit(request.account.member)


def check_valued(request: Request) -> None:
    """Nobody knows what such an account can spare.

    A substitution that loses no value may still go. An asset with no price counts for nothing, so it can
    leave too, and it holds nothing back in an account that has nothing to cover.
    """
    if request.is_even:
        return
    account = request.account
    cover = selectors.covers([account.pk])[account.pk]
    unpriced = set(account.holdings.filter(exclusion__in=Holding.UNVALUED).values_list("asset", flat=True))
    causes = [cover.unvalued]
    if cover.required and request.out_asset_id not in unpriced:
        causes += [say("It needs the price of {item}", item=one) for one in sorted(unpriced)]
    if any(causes):
        raise Refused(
            say("{account} cannot be valued, and so can release nothing.", account=account),
            code="cannot_be_valued",
            details=filter(None, causes),
        )


def check_cover(request: Request) -> None:
    """With the request's outgoing value already taken off."""
    account, purpose = request.account, request.purpose
    cover, clearer = selectors.covers([account.pk])[account.pk], account.member.clearing_member
    if purpose in MEMBER_PURPOSES:
        needed = selectors.guarantee_required(clearer, account.segment, purpose, clock.today())
        if needed is None:
            raise MissingData(
                [
                    coded(
                        say(
                            "the minimum {purpose} guarantee in the {segment} segment",
                            purpose=purpose,
                            segment=account.segment,
                        ),
                        say(
                            "the minimum for {purpose:lower} in the {segment} segment",
                            purpose=Purpose(purpose),
                            segment=Segment(account.segment),
                        ),
                    )
                ]
            )
        if (left := selectors.guarantee(clearer, account.segment, purpose)) < needed:
            raise Refused(
                say("It would leave {left:,$} against the {needed:,$} required.", left=left, needed=needed),
                code="below_minimum",
            )
    else:
        left = cover.position + (cover.extraordinary if purpose == Purpose.EXTRAORDINARY else 0)
        required = cover.required
        if final := account.final_account_id:  # collateral follows a position into delivery
            required += selectors.covers([final])[final].uncovered
        if left < required:
            raise Refused(
                say(
                    "It would leave {account} with {left:,$} against the {required:,$} required.",
                    account=account,
                    left=left,
                    required=required,
                ),
                code="insufficient_collateral",
            )


def _check_limit(clearer: Member) -> None:
    if selectors.limits([clearer])[clearer.pk].available < 0:
        raise Refused("It would leave the clearing member past its intraday limit.", code="limit_exceeded")
