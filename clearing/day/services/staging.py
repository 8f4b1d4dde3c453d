"""The close before it is published: fixing its prices, and marking and margining one part of the accounts.

What a part writes is hidden by its date, or by an obligation that does not exist yet.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any, TypedDict

import numpy as np

from clearing.day.models import AccountClose, PositionClose, Run
from clearing.day.services import marking, parts
from clearing.day.services.marking import Marking
from clearing.margin import carried, gains, portfolio
from clearing.risk.inputs import Model
from clearing.trades import selectors as trades
from core.db import partitions, sql, texts
from core.errors import MissingData, Refused, cause
from members.among import Among
from settlement.services import netting

# It changes with all that a part reads: positions, which only legs change, prices, rules, and who clears for whom.
FINGERPRINT = """
    SELECT concat_ws(' ', (SELECT max(id) FROM trades_leg), (SELECT max(id) FROM trades_mark),
        (SELECT string_agg(token::text, ' ' ORDER BY name) FROM core_stamp WHERE name IN ('rules', 'market')),
        (SELECT md5(string_agg(concat(id, '>', clearer_id), ' ' ORDER BY id)) FROM members_member))
"""
LAST_IDS = "SELECT (SELECT coalesce(max(id), 0) FROM core_line), (SELECT coalesce(max(id), 0) FROM collateral_holding)"


class Fixed(TypedDict):
    """All that a part is given, so that every machine works from the same figures."""

    fingerprint: str
    attempt: int
    pay_date: str
    model: dict[str, Any]
    contracts: list[int]  # the model's series
    lacks: list[
        Any
    ]  # each series that is held and cannot be valued, whether for missing figures, and the causes
    terms: list[Any]
    worth: list[Any]
    reserved: list[Any]
    last_ids: list[
        int
    ]  # of the ledger's lines and the holdings, by which publication sees whose collateral has changed


class Result(TypedDict):
    contracts: list[Any]  # longs and shorts together, by series
    flat: list[int]  # the accounts that have a position of no contracts
    totals: list[Any]
    unvalued: list[int]


def fingerprint() -> str:
    return sql.value(FINGERPRINT)


def fix(prices: Marking, *, attempt: int = 1) -> Fixed:
    """The caller holds the day. Any close that was staged before is thrown away."""
    for run in Run.objects.filter(kind=Run.Kind.CLOSE):
        parts.end(run)
        netting.discard(run.given["reserved"])
        for table in ("day_positionclose", "day_accountclose"):
            sql.execute(f"DELETE FROM {table} WHERE date = %(day)s", day=run.date)
    partitions.ensure(prices.day, PositionClose, AccountClose)
    pay_date = prices.market.rules.calendar.add(prices.day, 1)
    return Fixed(
        fingerprint=fingerprint(),
        attempt=attempt,
        pay_date=pay_date.isoformat(),
        model=prices.model.to_json(),
        contracts=[one.pk for one in prices.live],
        lacks=[(pk, *_written(lack)) for pk, lack in prices.lacks.items()],
        terms=[
            [str(one) if isinstance(one, Decimal) else one for one in row]
            for row in prices.terms(trades.closed_through())
        ],
        last_ids=list(sql.rows(LAST_IDS)[0]),
        worth=list(prices.worth().items()),
        reserved=netting.reserve((session for session, _ in gains.PAID_IN.values()), pay_date=pay_date),
    )


def _written(lack: Exception) -> tuple[bool, list[str]]:
    if isinstance(lack, MissingData):
        return True, [*map(texts.pack, lack.details)]
    return False, [texts.pack(cause(lack))]


def stage(day: date, fixed: Fixed, among: Among) -> Result:
    """Each position's cash, each account's flows, and its margin."""
    terms = [
        gains.Terms._make(Decimal(one) if isinstance(one, str) else one for one in row)
        for row in fixed["terms"]
    ]
    held = carried.Held.read(day, among)
    sizes = {
        pk: size for pk, size in enumerate(np.bincount(held.series, np.abs(held.quantity)).tolist()) if size
    }
    result = Result(
        contracts=list(sizes.items()),
        flat=np.unique(held.account[held.quantity == 0]).tolist(),
        totals=[],
        unvalued=[],
    )
    if sum(sizes.get(pk, 0) * worth for pk, worth in fixed["worth"]) >= marking.TOO_MUCH:
        return result  # from which publication refuses it
    netting.begin()
    marking.mark(day, terms, held)
    result["totals"] = netting.stage(
        fixed["reserved"], pay_date=date.fromisoformat(fixed["pay_date"]), among=among
    )
    unsettled = _unsettled(terms, among)
    lacks: dict[int, Exception] = {
        pk: MissingData(map(texts.unpack, causes)) if is_missing else Refused(texts.unpack(causes[0]))
        for pk, is_missing, causes in fixed["lacks"]
    }
    margins, wrong = portfolio.of_columns(
        Model.from_json(fixed["model"]), fixed["contracts"], lacks, held.open(), unsettled
    )
    _store(day, margins, {pk: gain for pk, gain in unsettled.items() if gain and pk in margins}, wrong, among)
    result["unvalued"] = list(wrong)
    return result


def _unsettled(terms: list[gains.Terms], among: Among) -> dict[int, Decimal]:
    """Each account's gain on the swaps that outlive the close."""
    swaps = {one.series_id: one for one in terms if one.style == gains.Style.SWAP and not one.is_paid}
    query = f"""
        SELECT account_id, series_id, quantity, cost FROM trades_position
        WHERE series_id = ANY(%(swaps)s) AND {among.where()} ORDER BY 1, 2
    """
    found: dict[int, Decimal] = defaultdict(Decimal)
    for account, pk, quantity, cost in sql.rows(query, swaps=list(swaps)) if swaps else ():
        found[account] += swaps[pk].gain(quantity, cost)
    return found


def _store(
    day: date,
    margins: Mapping[int, Decimal],
    gained: Mapping[int, Decimal],
    wrong: Mapping[int, Exception],
    among: Among,
) -> None:
    """With collateral as it stands, which publication corrects. One that cannot be valued keeps its last margin."""
    sql.execute(
        f"""
        INSERT INTO day_accountclose (date, account_id, margin, unvalued, unsettled_gain, collateral, call)
        SELECT %(day)s, account_id, kept, coalesce(cause, ''), coalesce(gain, 0), held, greatest(kept - held, 0)
        FROM unnest(%(ids)s::bigint[], %(margins)s::numeric[]) given(account_id, margin)
        LEFT JOIN (SELECT * FROM collateral_cover WHERE {among.where()}) cover USING (account_id)
        LEFT JOIN unnest(%(gainers)s::bigint[], %(gains)s::numeric[]) gains(account_id, gain) USING (account_id)
        LEFT JOIN unnest(%(unvalued)s::bigint[], %(causes)s::text[]) causes(account_id, cause) USING (account_id),
        LATERAL (SELECT coalesce(given.margin, cover.margin, 0) kept, coalesce(position, 0) held) figures
        ORDER BY account_id
        """,
        day=day,
        ids=sql.array([*margins, *wrong]),
        margins=sql.array(margins.values()),
        gainers=sql.array(gained),
        gains=sql.array(gained.values()),
        unvalued=sql.array(wrong),
        causes=[texts.pack(cause(one)) for one in wrong.values()],
    )
