"""Moving a simulated clock, for replays, the demo and tests."""

from datetime import datetime

from clearing.day.services import timetable
from core import clock, outbox
from core.errors import Refused
from core.facts import say


def run_until(moment: datetime, *, brisk: bool = False) -> None:
    """Live through every step up to the moment, each at its own time, doing the workers' part here.

    A brisk run stops only where a session does work, and ticks the others off on its way.
    """
    outbox.drain()
    at = clock.now()
    while (due := timetable.next_moment(working=brisk)) <= moment:
        overdue = due <= at
        _arrive(at := max(due, at))
        if overdue and (lacking := timetable.obstacles()):
            raise Refused(
                say("{due:%Y-%m-%d} stopped at {due:%H:%M}, for want of:", due=due),
                code="day_stopped",
                details=lacking,
            )
    if at < moment:
        _arrive(moment)


def advance_to_next_session() -> datetime:
    if not clock.is_simulated():
        raise Refused("These books run on the real clock.", code="real_clock")
    moment = max(timetable.next_moment(), clock.now())
    clock.set_to(moment)
    timetable.tick()
    return moment


def _arrive(moment: datetime) -> None:
    clock.set_to(moment)
    timetable.tick()
    outbox.drain()
