from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Case, Q, QuerySet, Sum, When

from clearing.trades.models import Amendment, CorporateEvent, Leg, Position, Trade
from core import clock
from core.db import sql
from core.errors import Refused
from core.facts import say
from instruments.models import Series
from instruments.selectors.rules import Rulebook, calendar
from members.models import Account
from members.selectors import members as visible_members
from members.selectors import visible

# Of a position. A swap that is closed out keeps its gain until it matures.
IS_OPEN = ~Q(quantity=0) | Q(series__start__isnull=False) & ~Q(cost=0)


def closed_through() -> date:
    stored = sql.value("SELECT closed_through FROM trades_bookdate")
    return stored or calendar().add(clock.today(), -1)


def open_day() -> date:
    return calendar().add(closed_through(), 1)


def trades(user: Any) -> QuerySet[Trade]:
    """A trade names both parties, so members never see one: they see their own legs."""
    rows = Trade.objects.select_related("venue")
    if user.is_active and user.is_staff:
        return rows
    return rows.filter(venue=user.venue_id) if user.is_active and user.venue_id else rows.none()


def set_aside() -> QuerySet[Trade]:
    return Trade.objects.filter(status=Trade.Status.RECEIVED, reason=Trade.SET_ASIDE)


def legs(user: Any) -> QuerySet[Leg]:
    return visible(user, Leg.objects.select_related("account", "series", "trade"), "account__member")


def positions(user: Any) -> QuerySet[Position]:
    held = Position.objects.exclude(quantity=0).select_related("account", "series")
    return visible(
        user, held.order_by("account__code", "series__product", "series__expiry_date"), "account__member"
    )


def successors() -> dict[int, int]:
    """For each account whose client has left a defaulter, the account that the client has now."""
    found: dict[int, int] = {}
    ported = Account.objects.filter(port__isnull=False).order_by("-port__pk")
    for source, target in ported.values_list("pk", "port__target"):
        found[source] = found.get(target, target)
    return found


def has_ended(series: Series, *, traded_on: date, day: date) -> bool:
    """Whether contracts of that date have expired or been converted by this one. New ones may trade in their place."""
    if series.final_day < day:
        return True
    events = CorporateEvent.objects.filter(underlying=series.product.underlying, applied=True)
    # One dated on a holiday is applied at the next close.
    return traded_on < day and events.filter(date__gt=calendar().add(traded_on, -1)).exists()


def held_series(account: Account, code: str) -> Series:
    if position := account.positions.filter(series__code=code).select_related("series").first():
        return position.series
    raise Refused(
        say("{account} holds no {code}.", account=account, code=code), code="not_held", field="series"
    )


def amendments(user: Any) -> QuerySet[Amendment]:
    """Both members see a give-up, and each only its own account in it."""
    own = visible_members(user).values("pk")
    rows = Amendment.objects.filter(Q(source__member__in=own) | Q(receiver__in=own))
    return rows.select_related("series", "source__member", "receiver").annotate(
        own_source=Case(When(source__member__in=own, then="source__code")),
        own_target=Case(When(receiver__in=own, then="target__code")),
    )


def corporate_events(user: Any) -> QuerySet[CorporateEvent]:
    return CorporateEvent.objects.all() if user.is_active else CorporateEvent.objects.none()


def halted_shares(rules: Rulebook) -> set[str]:
    """Those whose derivatives are suspended ahead of a corporate event."""
    query = "SELECT underlying, date, suspended_days FROM trades_corporateevent WHERE date >= %(day)s AND NOT withdrawn"
    return {
        share
        for share, day, days in sql.rows(query, day=rules.day)
        if days and rules.calendar.add(day, 1 - days) <= rules.day
    }


def breaches(since: date = date.min) -> Iterator[str]:
    """Of every series' net, and of the positions and trades that have changed from then on."""
    changed = (
        "(account_id, series_id) IN (SELECT account_id, series_id FROM trades_leg WHERE date >= %(since)s)"
    )
    recent = """trade.id IN (
        SELECT trade_id FROM trades_leg WHERE date >= %(since)s
        UNION SELECT id FROM trades_trade WHERE received_at >= %(since)s
    )"""
    changed, recent = ("true", "true") if since == date.min else (changed, recent)
    for series, net in (
        Position.objects.values_list("series__code").annotate(net=Sum("quantity")).exclude(net=0)
    ):
        yield f"Longs and shorts in {series} differ by {net}"
    for account, series, held, summed in sql.rows(
        f"""
        SELECT account.code, series.code, coalesce(held.quantity, 0), coalesce(legs.quantity, 0)
        FROM (SELECT * FROM trades_position WHERE {changed}) held
        FULL JOIN (
            SELECT account_id, series_id, sum(quantity) quantity, sum(quantity * price) AS cost
            FROM trades_leg WHERE {changed} GROUP BY 1, 2
        ) legs USING (account_id, series_id)
        JOIN members_account account ON account.id = account_id
        JOIN instruments_series series ON series.id = series_id
        WHERE coalesce(held.quantity, 0) <> coalesce(legs.quantity, 0)
            OR (series.start IS NOT NULL AND held.cost <> legs.cost)
        """,
        since=since,
    ):
        what = (
            f"is {held}, but its trades sum to {summed}"
            if held != summed
            else "has another cost than its trades"
        )
        yield f"The position of {account} in {series} {what}"
    for reference, status in sql.rows(
        f"""
        SELECT trade.reference, trade.status
        FROM trades_trade trade
        LEFT JOIN trades_leg leg ON leg.trade_id = trade.id AND leg.kind = 'trade'
        LEFT JOIN members_account account ON account.id = leg.account_id
        WHERE {recent} GROUP BY trade.id
        HAVING CASE WHEN trade.status IN ('received', 'rejected') THEN count(leg.id) > 0
            WHEN trade.status = 'annulled' AND count(leg.id) = 0 THEN false ELSE
            count(leg.id) <> 2
            OR count(*) FILTER (WHERE (account.code, leg.quantity, leg.price) = (buyer, trade.quantity, trade.price)) <> 1
            OR count(*) FILTER (WHERE (account.code, -leg.quantity, leg.price) = (seller, trade.quantity, trade.price)) <> 1
        END
        """,
        since=since,
    ):
        yield f"Trade {reference} is {status}, and its legs do not agree with it"
