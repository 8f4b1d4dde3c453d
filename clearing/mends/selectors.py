from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet, Sum

from clearing.mends.models import Mend, MendLine
from clearing.trades.models import Leg, Trade
from core import money
from core.db import sql
from instruments import final_prices
from instruments.models import Series
from instruments.selectors import market as markets
from members.selectors import visible


def lines(user: Any) -> QuerySet[MendLine]:
    """A member sees its own lines of a mend, and never the other side's."""
    rows = MendLine.objects.select_related("mend", "member", "account", "series").order_by("-pk")
    return visible(user, rows, "member")


def final_price(series: Series) -> Decimal:
    """At which the series stands settled: for an option, its payoff."""
    expired = series.legs.filter(kind=Leg.Kind.EXPIRY).order_by("pk")
    for settled in (series.mended_prices.all(), expired):
        if last := settled.last():
            return last.price
    final = final_prices.final_price(markets.closing(series.final_day), series)  # nobody held it to the end
    return final_prices.settles_at(series, final)


def breaches() -> Iterator[str]:
    for trade in Trade.objects.filter(status=Trade.Status.ANNULLED, mend=None):
        yield f"Trade {trade} is annulled, and no mend names it"
    for mend in Mend.objects.exclude(trade=None).exclude(trade__status=Trade.Status.ANNULLED):
        yield f"{mend} annuls {mend.trade}, which is not annulled"
    moving = Mend.objects.exclude(kind=Mend.Kind.PAYMENT)
    for mend in moving.annotate(total=Sum("lines__amount", default=money.ZERO)).exclude(total=0):
        yield f"The lines of {mend} sum to {mend.total}"
    for reference, account, stated, scheduled in sql.rows(
        """
        SELECT reference, code, coalesce(stated, 0), coalesce(scheduled, 0)
        FROM (
            SELECT 'M-' || mend_id reference, account_id, sum(amount) stated FROM mends_mendline
            WHERE account_id IS NOT NULL GROUP BY 1, 2
        ) lines
        FULL JOIN (
            SELECT reference, account_id, sum(amount) scheduled FROM (
                SELECT reference, account_id, amount FROM settlement_cashflow WHERE reference <> ''
                UNION ALL SELECT reference, account_id, amount FROM settlement_pendingflow WHERE reference <> ''
            ) flows GROUP BY 1, 2
        ) flows USING (reference, account_id)
        JOIN members_account ON id = account_id
        WHERE coalesce(stated, 0) <> coalesce(scheduled, 0)
        """
    ):
        yield f"{reference} pays {stated} to {account}, but {scheduled} is scheduled"
