from datetime import date
from typing import Any

from django.conf import settings
from django.dispatch import receiver

from clearing.day.services import verify
from clearing.day.services.close import closed
from clearing.oversight.services import audit, recovery, stress
from clearing.trades.services import corporate_events
from collateral.services import income
from core import outbox

verify.CHECKS["defaults"] = audit.breaches
income.on_seized.append(recovery.receive_income)
corporate_events.CONVERSIONS.append(recovery.convert_seized)


@receiver(closed)
def after_close(day: date, **_: Any) -> None:
    if settings.STRESS_AFTER_CLOSE:
        outbox.enqueue("oversight.stress", day=day.isoformat())


@outbox.job("oversight.stress")
def run_stress(day: str) -> None:
    stress.run(date.fromisoformat(day))
