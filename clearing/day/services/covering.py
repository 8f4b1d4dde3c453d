"""Carrying a published close into what each account holds and must cover.

That is a write for every account, so a large close leaves it to parts. Whoever takes the day's lock does any that
are left first, so no decision is made on a requirement from before the close.
"""

from collections.abc import Collection
from datetime import date
from typing import Any

from clearing.day.models import Run
from clearing.day.services import marking, parts
from collateral.services import cover
from core.db import locks, sql, texts
from members.among import Among
from settlement.services import owing

# Those whose requirement the publication itself reads or joins to another's.
ENTANGLED = """
    SELECT unnest(ARRAY[id, final_account_id]) FROM members_account WHERE final_account_id IS NOT NULL
    UNION SELECT unnest(ARRAY[account_id, moved_to_id]) FROM collateral_cover WHERE moved_to_id IS NOT NULL
"""
LEFT = "SELECT part.id FROM day_part part JOIN day_run run ON run.id = run_id WHERE kind = 'cover' AND result IS NULL"


def entangled() -> Among:
    return Among(only=[pk for (pk,) in sql.rows(ENTANGLED)])


def apply(day: date, ending: Collection[int], among: Among, *, flat: Collection[int] | None = None) -> None:
    """If nothing expires, knowing which accounts have a `flat` position spares reading the others'."""
    if among.only == []:
        return
    marking.expire(day, ending, among if ending or flat is None else among._replace(only=flat))
    stored = f"FROM day_accountclose WHERE date = %(day)s AND {among.where()}"
    unpaid, parameters = owing.owed_by_account(among=among)
    cover.require_afresh(f"SELECT account_id, margin {stored}", unpaid, among, day=day, **parameters)
    causes = sql.rows(f"SELECT account_id, unvalued {stored} AND unvalued <> ''", day=day)
    cover.set_unvalued({pk: texts.unpack(text) for pk, text in causes}, and_no_other=True, among=among)


def begin(day: date, ending: Collection[int], spans: list[Among], done: Among, *, flat: list[int]) -> None:
    parts.begin(Run.Kind.COVER, day, {"ending": list(ending), "done": done.only, "flat": flat}, spans)


def finish() -> None:
    if sql.value(LEFT + " LIMIT 1"):
        locks.acquire(
            ["the last close"]
        )  # one at a time, or two could each wait for a part that the other has done
        while pk := sql.value(LEFT + " ORDER BY 1 DESC LIMIT 1 FOR UPDATE OF part SKIP LOCKED") or sql.value(
            LEFT
        ):
            parts.do(pk)


def _do(day: date, given: Any, among: Among) -> None:
    apply(day, given["ending"], among._replace(but=given["done"]), flat=given["flat"])


parts.KINDS[Run.Kind.COVER] = parts.Work(_do, parts.end)
locks.on_taking_the_day.append(finish)
