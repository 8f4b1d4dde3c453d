"""An account's margin between closes: as it is now, and as it was when a call was made."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _

from clearing.margin import valuing
from clearing.trades import selectors
from clearing.trades.models import Position
from clearing.trades.services import what_if
from clearing.trades.services.exposure import Exposure
from collateral import selectors as collateral
from collateral.models import Call
from collateral.views.lists import call_page
from core import clock, money
from instruments.models import Quote
from instruments.selectors import market as markets
from instruments.selectors.market import Market
from members import selectors as members

SHOWN_QUOTES = 20


@login_required
def now(request: Any, account: str) -> HttpResponse:
    found = get_object_or_404(members.accounts(request.user), code=account)
    context = {
        "title": _("Margin of {account} now").format(account=account),
        "account": found,
        "cover": collateral.covers([found.pk])[found.pk],
    }
    with suppress(*valuing.CANNOT_VALUE):
        context["tree"] = what_if.on_account(found, [])["explanation"]
    return render(request, "trades/margin_now.html", context)


@login_required
def call(request: Any, pk: int) -> HttpResponse:
    return call_page(request, pk, _explain)


def _explain(call: Call) -> dict[str, Any]:
    day = clock.local(call.issued_at).date()
    held = set(Position.objects.filter(account=call.account).values_list("series__product", flat=True))
    quotes = []
    for quote in markets.quotes(day, call.last_quote)[::-1][:SHOWN_QUOTES]:
        before = _before(markets.opening(day), quote, held)
        quotes.append((quote, before, money.rounded((quote.price / before - 1) * 100) if before else None))
    context: dict[str, Any] = {"quotes": quotes}
    # A call keeps only the sum, so its parts are known for as long as the account's positions still give that.
    if day == selectors.open_day():
        portfolio = Exposure(day, [call.account_id]).portfolios[call.account_id]
        need = portfolio.need(markets.quoted_until(day, call.last_quote))
        if not need.lack and need.total - need.gain == call.target - call.unpaid:
            context["parts"] = {"margin": need.margin, "loss": need.owed, "gain": need.gain}
    return context


def _before(start: Market, quote: Quote, held: set[str]) -> Decimal | None:
    """As the day opened. Products may read an underlying on different dates, so one that is held comes first."""
    with suppress(*valuing.CANNOT_VALUE):
        if series := quote.series:
            return start.volatility(series) if series.right else start.price(series)
        products = [one for one in start.rules.products.values() if one.underlying == quote.underlying]
        if products:
            return start.spot(max(products, key=lambda one: one.code in held))
    return None
