"""The close (art. 8.1, item 5): it fixes its prices, works over parts of the accounts, and is published in one step."""

from collections import Counter
from datetime import date

from django.db import transaction
from django.dispatch import Signal
from django.utils.translation import gettext_noop

from clearing.day.models import Close, Opening, Run
from clearing.day.services import billing, covering, equity_accounts, noting, parts, progress, staging
from clearing.day.services.marking import Marking
from clearing.trades import selectors as trades
from clearing.trades.models import BookDate
from clearing.trades.services import acceptance
from collateral.services import calls, holdings, interest, moves
from core import clock, limits, outbox
from core.db import locks, sql
from core.errors import Refused
from core.facts import say
from instruments import monthly
from instruments.models import SessionKind
from instruments.selectors import market as markets
from members.among import EVERYONE, Among
from members.models import Member
from members.services import events
from settlement.models import Concept
from settlement.services import netting, set_off
from settlement.tariffs.services import accrual, invoicing

# Sent with `day`, inside the close's transaction.
closed = Signal()


ATTEMPTS = 3  # in parts. If the books have changed under each, it holds them still and does the whole
LAST_IDS = """
    SELECT (SELECT coalesce(max(id), 0) FROM core_entry), (SELECT coalesce(max(id), 0) FROM tariffs_charge),
        (SELECT coalesce(max(number), 0) FROM tariffs_invoice)
"""


@sql.within(limits.CLOSE)
@transaction.atomic
def prepare(day: date) -> bool:
    """Set the parts going, unless they are, and say whether `close` can follow now. A small house needs none."""
    run = Run.objects.filter(kind=Run.Kind.CLOSE, date=day).first()
    if run and run.given["fingerprint"] == staging.fingerprint():
        return parts.is_done(run)
    attempt, spans = run.given["attempt"] + 1 if run else 1, parts.spans()
    if len(spans) == 1 or attempt > ATTEMPTS or day != trades.open_day():
        return True
    locks.acquire([locks.DAY])
    acceptance.decide_waiting()
    progress.reach("prices")
    parts.begin(Run.Kind.CLOSE, day, staging.fix(Marking(markets.closing(day)), attempt=attempt), spans)
    return False


@sql.within(limits.CLOSE)
@transaction.atomic
def close(day: date) -> Close:
    """Publish the open day's close. Unless its parts are done and still hold good, their work is done here.

    For a day that is already closed, this changes nothing.
    """
    locks.acquire([locks.DAY])
    if done := Close.objects.filter(date=day).first():
        return done
    if day != trades.open_day():
        raise Refused(
            say("{day} cannot close: the open day is {open_day}.", day=day, open_day=trades.open_day()),
            code="out_of_order",
        )
    sql.execute("SET LOCAL work_mem = '256MB'")
    acceptance.decide_waiting()
    run = Run.objects.filter(kind=Run.Kind.CLOSE, date=day).first()
    if run and run.given["fingerprint"] == staging.fingerprint() and not parts.waiting(run=run):
        progress.reach("collateral")
        marking, fixed, results = Marking(markets.closing(day)), run.given, parts.results(run)
        spans = [Among(*row) for row in run.parts.order_by("pk").values_list("first", "last")]
        parts.end(run)
        published = _publish(marking, fixed, results, at_once := covering.entangled())
        covering.begin(
            day, marking.ending, spans, at_once, flat=[pk for one in results for pk in one["flat"]]
        )
    else:
        progress.reach("prices")
        marking = Marking(markets.closing(day))
        fixed = staging.fix(marking)
        progress.reach("marking")
        published = _publish(marking, fixed, [staging.stage(day, fixed, EVERYONE)], EVERYONE)
    closed.send(Close, day=day)
    return published


def _publish(marking: Marking, fixed: staging.Fixed, results: list[staging.Result], among: Among) -> Close:
    """Only the accounts `among` get their new requirements here."""
    day, market, last_close = marking.day, marking.market, trades.closed_through()
    pay_date, contracts = date.fromisoformat(fixed["pay_date"]), Counter[int]()
    for result in results:
        contracts.update(dict(result["contracts"]))
    marking.check_size(contracts)
    model = fixed["model"] | {"notes": noting.notes(marking)}
    outbox.attempt("day.check_prices", past_too=False)
    marking.publish()
    _keep_margins(day, [pk for result in results for pk in result["unvalued"]])
    covering.apply(day, marking.ending, among)

    progress.reach("collateral")
    netting.begin()
    holdings.revalue_at_close(day, holding_other=equity_accounts.holding_other(but=marking.ending))
    moves.to_final_accounts()
    calls.review_at_close(day)
    _store_margins(day, *fixed["last_ids"])

    progress.reach("fees")
    shares = interest.share_out(day)
    netting.add(SessionKind.DAILY_SETTLEMENT, Concept.INTEREST, shares)
    accrual.reverse(billing.undone(day), day=day)
    accrual.accrue(
        day,
        last_close=last_close,
        activity=billing.activity(market, shares),
        opened=Opening.day() or date.min,
    )
    invoicing.issue_due(day, last_close=last_close)
    progress.reach("netting")
    set_off.make_final()
    staged = netting.Staged(fixed["reserved"], [row for result in results for row in result["totals"]])
    netting.schedule(day=day, pay_date=pay_date, staged=staged, among=among)
    moves.to_final_accounts()  # the day's gains may have netted a debt that held collateral back
    progress.reach("publishing")
    monthly.store_figures(day)

    events.tell(
        Member.objects.all(),
        "statement.published",
        gettext_noop("The statement for {date} is ready."),
        copy_to_clearers=False,
        date=day,
        pay_date=pay_date,
    )
    BookDate.objects.update_or_create(id=1, defaults={"closed_through": day})
    [(entry, charge, invoice)] = sql.rows(LAST_IDS)
    cleared = Member.objects.exclude(clearer=None).values_list("pk", "clearer")
    return Close.objects.create(
        date=day,
        pay_date=pay_date,
        published_at=clock.now(),
        model=model,
        last_entry=entry,
        last_charge=charge,
        last_invoice=invoice,
        clearers={str(member): clearer for member, clearer in cleared},
    )


def _keep_margins(day: date, unvalued: list[int]) -> None:
    """These keep their last margin, which a revaluation may have changed since their part read it."""
    if unvalued:
        sql.execute(
            """
            UPDATE day_accountclose own SET margin = cover.margin, call = greatest(cover.margin - collateral, 0)
            FROM collateral_cover cover
            WHERE date = %(day)s AND own.account_id = ANY(%(ids)s::bigint[])
                AND cover.account_id = own.account_id AND cover.margin <> own.margin
            """,
            day=day,
            ids=sql.array(unvalued),
        )


def _store_margins(day: date, last_line: int, last_holding: int) -> None:
    """Bring the staged margins up to the collateral of this moment, and call the shortfalls.

    What was called before and is still unpaid is not called again.
    """
    called = netting.called_and_unpaid()
    changed = sql.rows(
        """
        SELECT account_id FROM collateral_holding WHERE id > %(holding)s
        UNION SELECT id FROM members_account WHERE code IN (SELECT owner FROM core_line WHERE id > %(line)s)
        """,
        line=last_line,
        holding=last_holding,
    )
    ids = sorted({*called, *(pk for (pk,) in changed)})
    sql.execute(
        """
        WITH held AS MATERIALIZED (
            SELECT account_id, position, called
            FROM unnest(%(ids)s::bigint[], %(called)s::numeric[]) own(account_id, called)
            JOIN collateral_cover USING (account_id)
        )
        UPDATE day_accountclose own SET collateral = position, call = greatest(margin - position - called, 0) FROM held
        WHERE date = %(day)s AND own.account_id = held.account_id AND (collateral <> position OR called <> 0)
        """,
        day=day,
        ids=sql.array(ids),
        called=sql.array(called.get(pk, 0) for pk in ids),
    )
    short = sql.rows(
        "SELECT account_id, -call FROM day_accountclose WHERE date = %(day)s AND call > 0 ORDER BY 1", day=day
    )
    netting.add(SessionKind.DAILY_SETTLEMENT, Concept.MARGIN, short)
