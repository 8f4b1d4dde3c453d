"""What the books say, by names and not by ids, so that two runs can be compared."""

from django.db.models import Sum

from clearing.day.models import AccountClose
from clearing.trades.models import Position, Trade
from collateral.models import Cover, Request
from core.models import Balance
from gateways.models import Transfer
from members.models import Event
from settlement.models import CashFlow, Obligation


def books():
    flows = CashFlow.objects.exclude(concept="fee")
    paid = Transfer.objects.filter(status="confirmed")
    return {
        "trades": {one.reference: one.reason or one.status for one in Trade.objects.all()},
        "requests": [one.reason or one.status for one in Request.objects.order_by("pk")],
        "positions": _sums(Position.objects, "quantity", "account__code", "series__code"),
        "margins": _sums(AccountClose.objects, "margin", "date", "account__code", zeros=True),
        "cash": _sums(flows, "amount", "obligation__round__pay_date", "account__code", "concept"),
        "collateral": _sums(Cover.objects, "position", "account__code"),
        "balances": _sums(Balance.objects, "amount", "book", "owner", "asset"),
        "transfers": _sums(paid, "quantity", "member__code", "direction", "asset"),
        "unsettled": _sums(Obligation.objects.filter(settled_at=None), "amount", "member__code"),
        "events": sorted(
            f"{member} {kind}" for member, kind in Event.objects.values_list("member__code", "kind")
        ),
    }


def _sums(rows, figure, *names, zeros=False):
    totals = rows.order_by().values_list(*names).annotate(Sum(figure))
    return {" ".join(map(str, key)): total for *key, total in totals if total or zeros}
