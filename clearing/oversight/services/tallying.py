"""Keeps every account's backtest over the last year, by adding the trials that enter it and taking off those that leave.

It reads only what is published, and takes no lock of the day's work.
"""

from collections.abc import Iterator
from datetime import date

from django.db import transaction
from django.db.models import Min, QuerySet

from clearing.day.models import Close, PositionClose
from clearing.oversight.models import AccountTally, TalliedYear
from clearing.oversight.selectors import backtest, tallies
from clearing.oversight.selectors.backtest import Tally
from clearing.trades.models import Mark
from core import outbox
from core.db import locks, sql
from members.models import Account

JOB = "oversight.backtest"
AT_ONCE = 10_000  # accounts times closes, so that one job keeps a worker for a few seconds
KEPT_LOSSES = 3  # of a year's trials, the third largest is the least that a coverage of 99% can ask for
DATES = Close.objects.values_list("date", flat=True)  # the latest first


@outbox.job(JOB, "Tally the accounts' backtests")
@transaction.atomic
def advance() -> None:
    """Bring the next accounts up to date, and leave a job for the rest."""
    locks.acquire([JOB])
    year = TalliedYear.objects.first()
    if year is None or year.done_through is None:
        if (latest := tallies.latest()) is None or (year and (year.last, year.mark) == latest):
            return
        year = year or TalliedYear(id=1, last=date.min, mark=0)
        year.was_last, year.was_mark = year.last, year.mark
        year.last, year.mark = latest
    closes = DATES.filter(date__gt=year.was_last, date__range=(tallies.start(year.last), year.last)).count()
    waiting = Account.objects.filter(pk__gt=year.done_through or 0).order_by("pk")
    most = max(AT_ONCE // max(closes, 1), 1)
    found = list(waiting.values_list("pk", "code", "member")[:most])
    if found and DATES.filter(date__lt=year.last).exists():
        _store(year, found)
    year.done_through = found[-1][0] if len(found) == most else None
    year.save()
    if year.done_through or (year.last, year.mark) != tallies.latest():
        outbox.enqueue_once(JOB)


def _store(year: TalliedYear, found: list[tuple[int, str, int]]) -> None:
    ends = found[0][0], found[-1][0]
    accounts, repriced = Account.objects.filter(pk__range=ends), _repriced(year, ends)
    keys = {code: (pk, member) for pk, code, member in found}
    rows = [
        (*keys[one.name], *one[:-1], [loss for loss in one.largest[:KEPT_LOSSES] if loss > 0])
        for days in backtest.HORIZONS
        for one in _moved(year, accounts, days, repriced)
        if one.trials
    ]
    sql.execute(
        "DELETE FROM oversight_accounttally WHERE account_id BETWEEN %(first)s AND %(last)s",
        first=ends[0],
        last=ends[1],
    )
    sql.insert(AccountTally, ("account", "member", *Tally._fields), rows)


def _moved(year: TalliedYear, accounts: QuerySet[Account], days: int, repriced: set[str]) -> Iterator[Tally]:
    def between(first: date, last: date, which: QuerySet[Account] = accounts) -> dict[str, Tally]:
        return {test.name: test.tally for test in backtest.of_accounts(which, days, first, last)}

    first = tallies.start(year.last)
    if year.was_last < first:
        yield from between(first, year.last).values()
        return
    stored = AccountTally.objects.filter(account__in=accounts, days=days).values_list(*Tally._fields)
    kept = {row[0]: Tally(*row) for row in stored}
    # A trial runs over `days` closes, so those that leave end within the year, and those that enter began in it.
    leaving = between(
        tallies.start(year.was_last),
        min(max(DATES.filter(date__gte=first).reverse()[:days]), year.was_last),
    )
    entering = between(max(min(DATES.filter(date__lte=year.was_last)[:days]), first), year.last)
    # No smaller loss is kept to take the place of one of the largest, so that account's year is read again.
    again = repriced | {
        code for code, gone in leaving.items() if code in kept and {*gone.largest} & {*kept[code].largest}
    }
    if again:
        yield from between(first, year.last, accounts.filter(code__in=again)).values()
    for code in {*kept, *entering} - again:
        was, new, gone = (one.get(code, Tally(code, days, 0, 0, ())) for one in (kept, entering, leaving))
        yield was._replace(
            trials=was.trials + new.trials - gone.trials,
            breaches=was.breaches + new.breaches - gone.breaches,
            largest=sorted([*was.largest, *new.largest], reverse=True),
        )


def _repriced(year: TalliedYear, ends: tuple[int, int]) -> set[str]:
    """A mend or a corporate event can add a mark to a close whose trials are counted already."""
    late = Mark.objects.filter(pk__gt=year.was_mark, pk__lte=year.mark, date__lte=year.was_last)
    if (since := late.aggregate(day=Min("date"))["day"]) is None:
        return set()
    held = PositionClose.objects.filter(
        date__gte=min(DATES.filter(date__lt=since)[: max(backtest.HORIZONS)], default=since),
        account__id__range=ends,
        series__in=late.values("series"),
    )
    return set(held.values_list("account__code", flat=True))
