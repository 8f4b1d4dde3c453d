"""What an incoming asset would count for, told before a request is sent. Nothing here writes."""

from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _

from collateral import selectors, standing
from collateral.models import MEMBER_PURPOSES, Asset, Holding, Purpose, Request
from collateral.services import holdings
from collateral.services.valuation import Valuation
from core import clock, money
from core.templatetags.figures import cop, lot


def choices() -> list[tuple[str, str]]:
    """The eligible assets, with a mark on those that have no price."""
    codes, valuation = list(selectors.haircuts(clock.today())), Valuation()
    assets, marked = Asset.objects.in_bulk(codes), _("{asset} (no price: it counts for nothing)")
    return [
        (code, marked.format(asset=code) if valuation.worth(assets[code], Decimal(1)) is None else code)
        for code in codes
    ]


def _change(asked: Request, moves: dict[str, Decimal]) -> tuple[Decimal, dict[str, str]]:
    """How much more the collateral would count for, by the service's own valuation, and why any asset would not."""
    pocket, valuation, totals = (asked.account_id, asked.purpose), Valuation(), []
    for supposed in ({}, {(*pocket, asset): quantity for asset, quantity in moves.items()}):
        valued = holdings.valued({asked.account_id}, valuation, supposed)[1]
        held = [one for one in valued if (one.account_id, one.purpose) == pocket]
        totals.append(sum((one.counted for one in held), money.ZERO))
    return totals[1] - totals[0], {one.asset_id: one.exclusion for one in held}


def gain(swap: Request) -> Decimal:
    """What a substitution adds once it is complete. What it loses is withheld from the start."""
    moves = {
        str(swap.in_asset_id): swap.in_quantity or money.ZERO,
        str(swap.out_asset_id): -(swap.out_quantity or money.ZERO),
    }
    return max(_change(swap, moves)[0], money.ZERO)


def incoming(asked: Request) -> tuple[Decimal, str]:
    """What the incoming side would count for at present prices, and a sentence that says so."""
    asset = str(asked.in_asset_id)
    counted, exclusions = _change(asked, {asset: asked.in_quantity or money.ZERO})
    why = exclusions.get(asset) and _(str(Holding.Exclusion(exclusions[asset]).label))
    figures = {"lot": lot(asked.in_quantity, asset), "amount": cop(counted), "why": why}
    if asset == money.CASH:
        sentence = _("The incoming {lot} counts in full.")
    elif not why:
        sentence = _("The incoming {lot} counts for {amount}, at its latest price less the haircut.")
    elif counted:
        sentence = _("The incoming {lot} counts for only {amount}. {why}.")
    else:
        sentence = _("The incoming {lot} counts for nothing. {why}.")
    return counted, sentence.format(**figures)


def _counts_for(asked: Request, call: Any) -> bool:
    if call.purpose not in MEMBER_PURPOSES:
        return call.account == asked.account and asked.purpose in (Purpose.POSITION, Purpose.EXTRAORDINARY)
    ours, theirs = asked.account, call.account
    return (asked.purpose, ours.member_id, ours.segment) == (call.purpose, theirs.member_id, theirs.segment)


def on_calls(user: Any, deposit: Request, counted: Decimal, named: Any) -> list[str]:
    """Of the calls that an undone deposit would count for, and of the one that the member came from."""
    lines, near = [], Q(account__member=deposit.account.member_id) | Q(pk__in=[named.pk] if named else [])
    for call in standing.calls(user).filter(near, ended_at=None):
        counts, lacking = _counts_for(deposit, call), call.lacking - call.coming
        if lacking <= 0 or not (counts or call == named):
            continue
        left = lacking - counted if counts else lacking
        sentence = (
            _("The call on {account} would still lack {amount}.")
            if left > 0
            else _("The call on {account} is met once this deposit is confirmed.")
        )
        lines.append(sentence.format(account=call.account, amount=cop(left)))
    return lines
