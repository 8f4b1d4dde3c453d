from celery import shared_task

from clearing.day.services import timetable


@shared_task(name="day.tick")
def tick() -> None:
    timetable.tick()
