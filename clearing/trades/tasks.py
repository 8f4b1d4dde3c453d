from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver

from clearing.trades import selectors
from clearing.trades.models import Position
from clearing.trades.services import acceptance, revaluation, shifts  # noqa: F401  (shifts listens to deliveries)
from core import outbox
from core.db import locks, sql
from instruments.models import Bond, CalendarChange, MarginEdition, MarginParameters, OffsetRule, Price, Quote
from instruments.services import series
from instruments.services.market_data import prices_changed


@outbox.job("trades.decide", "Decide trades", queue="acceptance")
def decide(up_to: int) -> None:
    """A batch takes whatever is waiting, so under load most of these find their trades decided."""
    waiting = sql.value(
        "SELECT id FROM trades_trade WHERE status = 'received' AND id <= %(id)s LIMIT 1", id=up_to
    )
    if waiting and acceptance.decide_some()[1]:
        outbox.enqueue("trades.decide", up_to=up_to)


outbox.job(revaluation.JOB, "Revalue the accounts that changed")(revaluation.do_a_part)
outbox.job("trades.revalue_member", "Revalue a member")(revaluation.wait_for)


@outbox.job("trades.refresh_exposure", "Revalue every account")
@transaction.atomic
def refresh_exposure() -> None:
    """Of every account. A small house is done at once."""
    revaluation.expect()
    revaluation.do_a_part()


@receiver(prices_changed)
def reprice(sender: type, since: date, quotes: Sequence[Quote] = (), **_: Any) -> None:
    """A day's own closing prices are not used before its close."""
    day = selectors.open_day()
    if (since < day if sender is Price else since <= day) and Position.objects.exists():
        revaluation.expect(revaluation.touched_by(quotes) if quotes else None)
        outbox.enqueue(revaluation.JOB, seen=0)  # trades may be coming


@receiver(post_save, sender=Bond)
@receiver(post_save, sender=MarginEdition)
@receiver(post_save, sender=MarginParameters)
@receiver(post_save, sender=OffsetRule)
def remargin(**_: Any) -> None:
    """The change may be what an account lacked. One job serves a whole file of them."""
    if Position.objects.exists():
        revaluation.expect()
        outbox.enqueue_once(revaluation.JOB)


@receiver([post_save, post_delete], sender=CalendarChange)
@transaction.atomic
def redate(**_: Any) -> None:
    """At once: the next close reads its prices, and finds its expiries, by the new calendar."""
    locks.acquire([locks.DAY])
    series.redate(selectors.open_day(), last_close=selectors.closed_through())
    remargin()
