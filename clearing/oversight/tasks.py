from datetime import date
from typing import Any

from django.conf import settings
from django.dispatch import receiver

from clearing.day.services.close import closed
from clearing.oversight.services import stress
from core import outbox


@receiver(closed)
def after_close(day: date, **_: Any) -> None:
    if settings.STRESS_AFTER_CLOSE:
        outbox.enqueue("oversight.stress", day=day.isoformat())


@outbox.job("oversight.stress")
def run_stress(day: str) -> None:
    stress.run(date.fromisoformat(day))
