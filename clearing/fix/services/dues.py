"""What a session is owed: decisions as they are made, copies of a member's legs, and the answers to its requests."""

from datetime import time
from typing import Any

from clearing.fix import reports
from clearing.fix.dictionary import Fields
from clearing.fix.models import NOT_COPIED, Due
from clearing.fix.services.journal import PAGE, Journal
from clearing.trades import selectors
from clearing.trades.models import Leg, Trade
from core import clock
from core.db import sql
from members.models import ApiToken, Scope

# A decision waits for its trade, and holds up no other.
DECIDED = "request = '' AND (SELECT status <> 'received' FROM trades_trade WHERE id = due.trade_id)"
READY = f"leg_id IS NOT NULL OR request <> '' OR {DECIDED}"
OWED = "SELECT id FROM fix_due due WHERE session_id = %(session)s AND ({}) ORDER BY id LIMIT {}"


def any_ready(session_id: int) -> bool:
    return bool(sql.value(OWED.format(READY, 1), session=session_id))


def owe_decisions(journal: Journal, trades: list[Trade]) -> None:
    sql.insert(Due, ("session", "trade"), ((journal.session.pk, one.pk) for one in trades))


def send(journal: Journal, which: str = READY) -> bool:
    """A page of them. Says whether there were any."""
    ready = sql.rows(
        f"DELETE FROM fix_due WHERE id = ANY(ARRAY({OWED.format(which, PAGE)})) "
        "RETURNING id, trade_id, leg_id, request, is_last",
        session=journal.session.pk,
    )
    trade_ids, leg_ids = ([row[place] for row in ready if row[place]] for place in (1, 2))
    found = sql.records(Trade, "id = ANY(%(ids)s::bigint[])", ids=sql.array(trade_ids)) if trade_ids else []
    trades, legs = (
        {one.pk: one for one in found},
        Leg.objects.select_related("account", "series", "trade").in_bulk(leg_ids),
    )
    for _, trade, leg, request, is_last in sorted(ready):
        if trade and not request:
            journal.send("AR", reports.decision(trades[trade]))
        else:
            body = (
                reports.of_trade(trades[trade])
                if trade
                else reports.of_leg(legs[leg], is_asked=bool(request))
            )
            journal.send("AE", [(568, request), (912, is_last if request else None), *body])
    return bool(ready)


def answer(journal: Journal, fields: Fields, token: ApiToken) -> None:
    """A TradeCaptureReportRequest: a day's trades for a venue, and a day's legs for a member."""
    head: reports.Body = [(568, fields[568]), (569, fields[569])]
    if refusal := _against(journal, fields, token):
        journal.send("AQ", [*head, (749, refusal[0]), (750, 2), (55, reports.NONE), (58, refusal[1])])
        return
    ids = list(_asked(fields, token.user).order_by("pk").values_list("pk", flat=True))
    sql.insert(
        Due,
        ("session", "trade" if token.user.venue_id else "leg", "request", "is_last"),
        ((journal.session.pk, pk, fields[568], pk == ids[-1]) for pk in ids),
    )
    journal.send("AQ", [*head, (748, len(ids)), (749, 0), (750, 0 if ids else 1), (55, reports.NONE)])


def _against(journal: Journal, fields: Fields, token: ApiToken) -> tuple[int, str] | None:
    """A TradeRequestResult, and why."""
    if Scope.READ not in token.scopes:
        return 9, "forbidden: This takes a token with the scope read."
    if fields[569] not in "01" or fields.get(263, "0") not in ("0" if token.user.venue_id else "01"):
        return 8, "invalid: The house answers requests for all trades or matched ones, as they stand now."
    if len(fields.get(580, ())) > 1:
        return 99, "invalid: Ask for one day at a time."
    if Due.objects.filter(session=journal.session, is_last=True).exists():
        return 99, "busy: The last request is still being answered."
    return None


def _asked(fields: Fields, user: Any) -> Any:
    day = fields[580][0][75] if fields.get(580) else clock.today()
    if not user.venue_id:
        legs = selectors.legs(user).exclude(kind__in=NOT_COPIED).exclude(quantity=0)
        return legs.filter(trade__reference=fields[571]) if 571 in fields else legs.filter(date=day)
    if 571 in fields:
        return selectors.trades(user).filter(reference=fields[571])
    return selectors.trades(user).filter(
        received_at__range=(clock.at(day, time.min), clock.at(day, time.max))
    )
