from datetime import date
from typing import Any

from celery import shared_task
from django.dispatch import receiver

from clearing.day.services import suspects, timetable, under_way  # noqa: F401  (under_way registers its guards)
from clearing.day.services.opening import prices  # noqa: F401  (it listens for corrections)
from core import outbox
from instruments.models import Fixing, Price
from instruments.services.market_data import prices_changed

outbox.job("day.take_steps", "Take the day's steps")(timetable.take_steps)
outbox.job("day.check_prices", "Look for suspect prices")(suspects.check)


@shared_task(name="day.tick")
def tick() -> None:
    timetable.tick()


@receiver(prices_changed, sender=Price)
@receiver(prices_changed, sender=Fixing)
def check_prices(since: date, **_: Any) -> None:
    outbox.enqueue_once("day.check_prices")
