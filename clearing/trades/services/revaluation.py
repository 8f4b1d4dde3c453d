"""Bringing accounts up to new prices, a part at a time, under their own members' locks and beside the day's trading.

The word that a member is behind is stored with the prices. So whatever must not rest on an old requirement can see it,
and does that member's parts first.
"""

import logging
from bisect import bisect_left
from collections.abc import Collection, Iterable
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction

from clearing.margin import carried, gains, portfolio, triggers, valuing
from clearing.margin.gains import Style
from clearing.risk.inputs import Model
from clearing.trades import selectors
from clearing.trades.models import Mark, Revaluation
from clearing.trades.services.exposure import Need
from collateral.services import calls, cover
from core import money, outbox
from core.db import locks, sql
from core.errors import Busy, cause
from core.models import Job
from instruments.models import Product, Quote, Series
from instruments.selectors import market as markets
from instruments.selectors.market import Market
from instruments.selectors.rules import rulebook
from members.among import Among
from members.selectors import lock_name

log = logging.getLogger(__name__)

JOB = "trades.revalue"
BEHIND = """
    SELECT coalesce(clearer_id, member.id) FROM trades_revaluation behind JOIN members_member member ON member.id = member_id
    GROUP BY 1 ORDER BY min(behind.id)
"""
HELD = """
    SELECT id, flat IS FALSE, last_trading_day, expiry_date, final_day FROM instruments_series series, LATERAL (
        (SELECT false flat FROM trades_position WHERE series_id = series.id AND quantity <> 0 LIMIT 1)
        UNION ALL (SELECT true FROM trades_position WHERE series_id = series.id LIMIT 1) LIMIT 1
    ) held ORDER BY id
"""
# The few accounts that are marked as unvalued, and those that may be short. Each kind has an index.
NOTABLE = """
    SELECT ARRAY(SELECT account_id FROM collateral_cover WHERE unvalued <> '' AND member_id = ANY(%(members)s)),
        ARRAY(SELECT account_id FROM collateral_cover WHERE moves_limit AND member_id = ANY(%(members)s))
"""
SINCE_THE_CLOSE = f"""
    SELECT account_id, sum({gains.PREMIUM}),
        sum(CASE WHEN style = {Style.DAILY} THEN {gains.AMOUNT} ELSE 0 END),
        sum({gains.AMOUNT}) FILTER (WHERE style = {Style.SWAP})
    FROM trades_position JOIN {gains.TERMS} USING (series_id) WHERE id = ANY(%(ids)s::bigint[]) GROUP BY 1
"""


def expect(products: Collection[str] | None = None) -> None:
    """Every account that holds these products is out of date, or with none named every account.

    The caller enqueues JOB, or does a part.
    """
    sql.execute(
        """
        INSERT INTO trades_revaluation (member_id, products, done_through)
        SELECT id, %(products)s::text[], 0 FROM members_member member ORDER BY id
        """,
        products=None if products is None else sorted(products),
    )


def touched_by(quotes: Iterable[Quote]) -> set[str]:
    """The products whose price, margin or trigger may rest on these. Each share stands apart from the others."""
    rules = rulebook(selectors.open_day())
    names = {
        rules.products[one.series.product_id].underlying if one.series else one.underlying for one in quotes
    }
    quoted = [one for one in rules.products.values() if one.underlying in names]
    families = {one.family for one in quoted} - {Product.Family.SHARES}
    own = {one.margin_class for one in quoted}
    classes = {name for row in rules.parameters if own.intersection(row.classes) for name in row.classes}
    return {
        code
        for code, one in rules.products.items()
        if one.underlying in names or one.family in families or one.margin_class in classes
    }


@transaction.atomic
def do_a_part(seen: int | None = None, size: int = 0) -> None:
    """Of the first clearing members that nobody else is working on. Further jobs follow while any are behind."""
    locks.acquire([locks.DAY], shared=True)
    behind, pace = [pk for (pk,) in sql.rows(BEHIND)], _pace(seen, size)
    room = pace["size"]
    chosen: list[tuple[Revaluation, list[int]]] = []
    for pk in behind:
        if room > 0 and locks.try_acquire(lock_name(pk)):
            chosen += (own := _next(pk, room))
            room -= sum(len(ids) for _, ids in own)
    if behind and not chosen:
        return outbox.follow_with("trades.revalue_member", clearing_member_id=behind[0], seen=seen, size=size)
    _revalue(chosen)
    if left := len(sql.rows(BEHIND)):
        # One more than this, so that the work spreads to as many workers as there are members to take.
        outbox.enqueue_each(JOB, [pace] * (2 if Job.objects.filter(name=JOB).count() + 1 < left else 1))


@transaction.atomic
def wait_for(clearing_member_id: int, seen: int | None = None, size: int = 0) -> None:
    """When every member that is behind was busy. It is a transaction of its own, so it holds no other's lock."""
    cover.lock([clearing_member_id])
    pace = _pace(seen, size)
    _revalue(_next(clearing_member_id, pace["size"]))
    if sql.value(BEHIND):
        outbox.enqueue(JOB, **pace)


def _pace(seen: int | None, size: int) -> dict[str, int]:
    """The newest trade, and how many accounts to take, given those of the part before.

    A trade waits for the part that holds its member. So parts are short while trades come, and double while none does.
    """
    newest, most = sql.value("SELECT coalesce(max(id), 0) FROM trades_trade"), settings.REVALUED_AT_ONCE
    wanted = most if seen is None else 2 * size if seen == newest else 0
    return {"seen": newest, "size": min(max(wanted, settings.REVALUED_WHILE_TRADING), most)}


@cover.catching_up
def catch_up(clearing_member_id: int) -> None:
    while chosen := _next(clearing_member_id, settings.REVALUED_AT_ONCE):
        _revalue(chosen)


def catch_up_all() -> None:
    """The caller holds the day alone."""
    for (pk,) in sql.rows(BEHIND):
        catch_up(pk)


def catch_up_small(clearing_member_ids: Collection[int]) -> None:
    """For a trade, which cannot wait for a large member. The caller holds their locks."""
    for pk in [pk for (pk,) in sql.rows(BEHIND) if pk in clearing_member_ids]:
        size = sql.value(
            """
            SELECT count(*) FROM (
                SELECT FROM members_account
                WHERE member_id = ANY(ARRAY(SELECT id FROM members_member WHERE %(id)s IN (id, clearer_id)))
                LIMIT %(most)s + 1
            ) own
            """,
            id=pk,
            most=settings.REVALUED_AT_ONCE,
        )
        if size <= settings.REVALUED_AT_ONCE:
            catch_up(pk)


def _next(clearing_member_id: int, room: int) -> list[tuple[Revaluation, list[int]]]:
    """Take a structure's next accounts off its list. The caller holds its lock, and revalues them before it commits.

    A pass that has begun is finished first, so prices that keep coming cannot starve the last accounts.
    """
    own = (
        "member_id IN (SELECT id FROM members_member WHERE %(id)s IN (id, clearer_id)) ORDER BY member_id, id"
    )
    chosen = []
    for member, rows in groupby(
        sql.records(Revaluation, own, id=clearing_member_id), attrgetter("member_id")
    ):
        first, *later = rows
        if room <= 0:
            break
        ended = []
        if not first.done_through and later:
            first.products = _touched([first, *later])
            ended = [one.pk for one in later]
        query = """(
            SELECT id FROM members_account WHERE (member_id, id) > (%(member)s, %(done)s) AND member_id <= %(member)s
            ORDER BY member_id, id LIMIT %(room)s
        ) own"""
        ids = sorted(
            sql.integer_columns(query, "id", member=member, done=first.done_through, room=room)[0].tolist()
        )
        if len(ids) < room:
            ended.append(first.pk)
        else:
            Revaluation.objects.filter(pk=first.pk).update(done_through=ids[-1], products=first.products)
        if ended:
            sql.execute("DELETE FROM trades_revaluation WHERE id = ANY(%(ids)s)", ids=ended)
        chosen.append((first, ids))
        room -= len(ids)
    return chosen


def _touched(behind: list[Revaluation]) -> list[str] | None:
    """The products that any of them names, or None if one is for all."""
    every = [one.products for one in behind]
    return None if None in every else sorted({code for codes in every for code in codes or ()})


class _Prices(NamedTuple):
    """What every part needs of one market, and of the series that are held."""

    series: list[Series]
    model: Model
    contracts: list[int]
    lacks: dict[int, Exception]
    terms: list[gains.Terms]
    columns: dict[str, str]
    shaken: list[int]


def _prices(market: Market) -> _Prices:
    rows, closed = sql.rows(HELD), selectors.closed_through()
    if (key := ("revaluation", closed, *rows)) not in market.memo:
        held = {pk: is_open for pk, is_open, *_ in rows}
        series = sql.records(Series, "id = ANY(%(ids)s::bigint[]) ORDER BY id", ids=sql.array(held))
        priced = [one for one in series if held[one.pk]]
        model, lacks = valuing.build_apart(market, priced)
        live = {one.pk: one for one in priced if one.code not in lacks}
        before = dict(Mark.objects.filter(date=closed).values_list("series", "price"))
        terms = []
        for one in series:
            is_owed = Style.of(one) is Style.SWAP or (
                Style.of(one) is Style.DAILY and one.final_day >= market.day
            )
            price = valuing.quote(market, one) if is_owed and one.pk in live else money.ZERO
            own = gains.Terms.of(one, market.day, before.get(one.pk, money.ZERO), price)
            terms.append(own._replace(is_paid=is_owed))
        codes = triggers.series_past_trigger(market, priced)
        market.memo[key] = _Prices(
            series,
            model,
            list(live),
            {one.pk: lacks[one.code] for one in priced if one.code in lacks},
            terms,
            gains.columns(terms),
            [one.pk for one in priced if one.code in codes],
        )
    return market.memo[key]


def _revalue(chosen: list[tuple[Revaluation, list[int]]]) -> None:
    if ids := [pk for _, own in chosen for pk in own]:
        behind = [one for one, _ in chosen]
        _revalue_apart([one.member_id for one in behind], ids, _touched(behind))


def _revalue_apart(members: list[int], ids: list[int], products: Collection[str] | None) -> None:
    """An account behind an error that nobody foresaw keeps its requirement, and can release nothing."""
    try:
        with transaction.atomic():
            revalue(members, ids, products)
    except OperationalError, InterfaceError, Busy:
        raise
    except Exception as error:
        if len(ids) > 1:
            for half in (ids[: len(ids) // 2], ids[len(ids) // 2 :]):
                _revalue_apart(members, half, products)
        else:
            log.exception("Account %s cannot be valued", ids[0])
            cover.set_unvalued({ids[0]: cause(error)})


def revalue(members: list[int], accounts: list[int], products: Collection[str] | None = None) -> None:
    """As `exposure.refresh`, by columns. The accounts are those members'. With `products`, only those that hold any."""
    market = markets.latest(selectors.open_day())
    prices, among = _prices(market), Among(only=accounts)
    held = carried.Held.read(market.day, among)
    if products is not None:
        touched = [one.pk for one in prices.series if one.product_id in products]
        among = Among(only=(accounts := np.unique(held.account[np.isin(held.series, touched)]).tolist()))
        held = held.where(np.isin(held.account, accounts))
    needs, lacks = _needs(held, prices, market.day)
    if lacks:
        log.warning("%s accounts cannot be valued. %s", len(lacks), cause(next(iter(lacks.values()))))
    cover.store(("margin", "owed"), needs, among)
    cover.require_nothing({*accounts} - {*needs, *lacks})
    unvalued, short = ({*column} & {*accounts} for column in sql.rows(NOTABLE, members=members)[0])
    cover.set_unvalued(dict.fromkeys(unvalued, "") | {pk: cause(lack) for pk, lack in lacks.items()})
    shaken = short.intersection(
        held.account[np.isin(held.series, prices.shaken) & (held.quantity != 0)].tolist()
    )
    calls.call_extraordinary({pk: needs[pk].total - needs[pk].gain for pk in shaken if pk in needs})


def _needs(held: carried.Held, prices: _Prices, day: date) -> tuple[dict[int, Need], dict[int, Exception]]:
    is_carried, exact = carried.gained(held, prices.terms)
    others = held.id[~is_carried].tolist()
    sums = sql.rows(SINCE_THE_CLOSE, day=day, ids=sql.array(others), **prices.columns) if others else []
    unsettled = {pk: gain for pk, _, _, gain in sums if gain is not None}
    margins, lacks = portfolio.of_columns(
        prices.model, prices.contracts, prices.lacks, held.open(), unsettled
    )

    every = carried.Exact(*np.zeros((2, len(held.id)), np.int64))
    every.centavos[is_carried], every.rest[is_carried] = exact
    accounts, gained = every.by(held.account)
    ids, rounded = accounts.tolist(), gained.rounded()
    own = [margins.get(pk, money.ZERO) for pk in ids]
    figures = (money.from_centavos(np.maximum(sign * rounded, 0)) for sign in (-1, 1))
    needs = dict(zip(ids, map(Need, own, *figures, strict=True), strict=True))
    for pk, premiums, more, _ in sums:
        if premiums or more:
            needs[pk] = need = Need.of(needs[pk].margin, premiums, more + gained.at(bisect_left(ids, pk)))
            if need.lack:
                lacks.setdefault(pk, need.lack)
    for pk in lacks:
        del needs[pk]
    return needs, lacks
