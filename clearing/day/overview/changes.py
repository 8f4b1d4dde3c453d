"""What has changed for a member since the last close before today, and why. The database does the summing."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, Sum
from django.db.models.functions import Abs
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.day.selectors import published
from clearing.day.statement import cover, views
from clearing.trades import selectors as trades
from clearing.trades.models import Leg
from collateral.models import Purpose
from core import clock, money
from core.db import sql
from core.templatetags.figures import cop, figure, series_name
from core.web import cells
from core.web.cells import Amount, Linked, Paid
from core.web.lists import only
from core.wording import local
from members import selectors as members
from settlement.models import Concept
from settlement.selectors import waiting

SHOWN = 5

# The accounts whose margins moved most, each with the totals of all.
MARGINS = """
    SELECT code, moved, was, total, EXISTS (SELECT FROM trades_leg WHERE account_id = account.id AND date > %(day)s)
    FROM (
        SELECT cover.account_id, cover.margin - coalesce(closed.margin, 0) moved,
            coalesce(sum(closed.margin) OVER (), 0) was, sum(cover.margin) OVER () total
        FROM collateral_cover cover
        LEFT JOIN day_accountclose closed ON closed.date = %(day)s AND closed.account_id = cover.account_id
        WHERE member_id = ANY(%(members)s::bigint[])
        ORDER BY abs(cover.margin - coalesce(closed.margin, 0)) DESC, 1 LIMIT %(most)s
    ) most JOIN members_account account ON account.id = account_id ORDER BY abs(moved) DESC, code
"""
LINES = """
    SELECT account.id account_id, code, split_part(key, ':', 1) cause, book, asset, -amount quantity
    FROM core_line JOIN core_entry entry ON entry.id = entry_id JOIN members_account account ON code = owner
    WHERE entry_id > %(after)s AND entry.id > %(after)s AND book = ANY(%(books)s)
        AND member_id = ANY(%(members)s::bigint[])
"""
MOVEMENTS = f"""
    SELECT cause, asset, sum(quantity), array_agg(DISTINCT code) FILTER (WHERE cause = 'follow')
    FROM ({LINES}) lines GROUP BY 1, 2, quantity > 0 ORDER BY 1, 2, 3 DESC
"""
# A close notes only the collateral of accounts with a position. What cash does not explain of theirs is this.
REVALUED = f"""
    SELECT coalesce(sum(position - collateral - coalesce(cash, 0)), 0)
    FROM collateral_cover cover JOIN day_accountclose closed ON date = %(day)s AND closed.account_id = cover.account_id
    LEFT JOIN (
        SELECT account_id, sum(quantity) cash FROM ({LINES}) lines WHERE book = 'position' AND asset = %(cash)s GROUP BY 1
    ) moved ON moved.account_id = cover.account_id
    WHERE member_id = ANY(%(members)s::bigint[])
"""


class Change(NamedTuple):
    title: str
    summary: str
    reasons: Sequence[tuple[Any, Any]] = ()  # each a cause, and its figure


class Changes(NamedTuple):
    since: date | None
    parts: list[Change]


def of(user: Any, closes: Sequence[Close]) -> Changes:
    """`closes` are the latest."""
    today = clock.today()
    since, last = (
        next((one for one in closes if one.date < today), None),
        [_cash(user, one) for one in closes[:1]],
    )
    if since is None:
        return Changes(None, [_positions(user, today), *last])
    given = {
        "members": sql.array(members.members(user).values_list("pk", flat=True)),
        "day": since.date,
        "after": since.last_entry,
        "books": Purpose.values,
    }
    moved = _positions(user, since.date + timedelta(days=1))
    return Changes(since.date, [_margin(given), _collateral(given), moved, *last])


def _moved(amount: Decimal, asset: str = money.CASH) -> str:
    text = _("Up {amount}") if amount > 0 else _("Down {amount}")
    return text.format(amount=cells.shown(Amount(abs(amount), asset=asset)))


def _margin(given: dict[str, Any]) -> Change:
    rows = sql.rows(MARGINS, most=SHOWN, **given)
    was, total = rows[0][2:4] if rows else (money.ZERO, money.ZERO)
    reasons: list[tuple[Any, Any]] = [
        (
            Linked(
                (
                    _("{account}, through its changed positions and any move in prices")
                    if traded
                    else _("{account}, through prices, time or parameters")
                ).format(account=code),
                reverse("margin-now", args=[code]),
            ),
            _moved(moved),
        )
        for code, moved, *_totals, traded in rows
        if moved
    ]
    if rest := total - was - sum(row[1] for row in rows):
        reasons.append((_("Other accounts"), _moved(rest)))
    summary = _("It is {now}, as it was.") if total == was else _("It has gone from {was} to {now}.")
    return Change(_("Margin"), summary.format(was=cop(was), now=cop(total)), reasons)


def _collateral(given: dict[str, Any]) -> Change:
    reasons, cash = list[tuple[Any, Any]](), money.ZERO
    for cause, asset, quantity, accounts in sql.rows(MOVEMENTS, **given):
        is_asked = cause in ("transfer", "request")
        label = views.LABELS[cover.kind_of(cause, quantity)]
        if accounts:
            label = (
                _("Moved into {accounts}, following a delivery between segments")
                if quantity > 0
                else _("Moved out of {accounts}, following a delivery between segments")
            ).format(accounts=local(waiting.names(accounts)))
        reasons.append(
            (Linked(local(label), reverse("requests" if is_asked else "collateral")), _moved(quantity, asset))
        )
        cash += quantity if asset == money.CASH else 0
    if revalued := sql.value(REVALUED, cash=money.CASH, **given):
        label = _("What securities count for, and releases under way, in accounts that had a position")
        reasons.append((Linked(label, reverse("collateral")), _moved(revalued)))
    if cash:
        summary = (
            _("Your cash at the house has risen by {amount}.")
            if cash > 0
            else _("Your cash at the house has fallen by {amount}.")
        )
    else:
        summary = (
            _("Your cash at the house is as it was.") if reasons else _("Nothing has come in or gone out.")
        )
    return Change(_("Collateral"), summary.format(amount=cop(abs(cash))), reasons)


def _positions(user: Any, first: date) -> Change:
    legs = trades.legs(user).filter(date__gte=first)
    sums = legs.values_list("series__code", "kind").annotate(net=Sum("quantity"), count=Count("pk"))
    rows = list(sums.order_by(Abs("net").desc(), "series__code", "kind"))
    counts = Counter[bool]()
    for _code, kind, _net, count in rows:
        counts[kind == Leg.Kind.TRADE] += count
    reasons = [
        (
            Linked(
                " · ".join((series_name(code), local(Leg.Kind(kind).label))),
                only("legs", series=code, since=first),
            ),
            (_("Up {amount}") if net > 0 else _("Down {amount}")).format(amount=figure(abs(net)))
            if net
            else _("No net change"),
        )
        for code, kind, net, _count in rows[:SHOWN]
    ]
    if len(rows) > SHOWN:
        reasons.append((Linked(_("All the rest"), only("legs", since=first)), ""))
    summary = _("Purchases and sales: {trades}. Other movements of contracts: {others}.").format(
        trades=figure(counts[True]), others=figure(counts[False])
    )
    return Change(_("Positions"), summary if rows else _("No contract has come or gone."), reasons)


def _cash(user: Any, close: Close) -> Change:
    flows = published.Statement(user.member, close).flows
    sums = list(flows.values_list("concept").annotate(total=Sum("amount")).order_by("concept"))
    net, first = sum((total for _concept, total in sums), money.ZERO), close.date + timedelta(days=1)
    if net > 0:
        summary = _("From the close of {day}, you receive {amount} in all.")
    else:
        summary = (
            _("From the close of {day}, you pay {amount} in all.")
            if net
            else _("From the close of {day}, you neither pay nor receive.")
        )
    reasons = [
        (local(Concept(concept).label), Paid(total, only("payments", concept=concept, since=first)))
        for concept, total in sums
    ]
    return Change(_("Cash"), summary.format(day=localize(close.date), amount=cop(abs(net))), reasons)
