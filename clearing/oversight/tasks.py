from datetime import date
from typing import Any

from django.conf import settings
from django.db.models.signals import post_save
from django.dispatch import receiver

from clearing.day.selectors import attention
from clearing.day.services import verify
from clearing.day.services.close import closed
from clearing.oversight.selectors import open_defaults
from clearing.oversight.services import defaults, invariants, recovery, stress, tallying  # noqa: F401  (defaults guards a change of clearer)
from clearing.trades.models import Mark
from clearing.trades.services import corporate_events
from collateral.services import income
from core import outbox

verify.CHECKS["defaults"] = invariants.breaches
income.on_seized.append(recovery.receive_income)
corporate_events.CONVERSIONS.append(recovery.convert_seized)


@receiver(closed)
def after_close(day: date, **others: Any) -> None:
    if settings.STRESS_AFTER_CLOSE:
        outbox.enqueue("oversight.stress", day=day.isoformat())


@receiver(closed)
@receiver(post_save, sender=Mark)  # one that a mend or a corporate event adds to the last close
def tally_backtests(**others: Any) -> None:
    if settings.STRESS_AFTER_CLOSE:
        outbox.enqueue_once(tallying.JOB)


@outbox.job("oversight.stress", "Run the stress test")
def run_stress(day: str) -> None:
    stress.begin(date.fromisoformat(day))


attention.SOURCES.insert(1, open_defaults.items)
