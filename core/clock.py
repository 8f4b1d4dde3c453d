"""The one clock, in Bogotá's time. Tests, replays and the demo set it; it then stands until set again."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from core.db import snapshots, sql

BOGOTA = ZoneInfo("America/Bogota")


def now() -> datetime:
    simulated = snapshots.value("SELECT at FROM core_simulatedtime")
    return (simulated or datetime.now(BOGOTA)).astimezone(BOGOTA)


def today() -> date:
    return now().date()


def at(day: date, hour: time) -> datetime:
    return datetime.combine(day, hour, BOGOTA)


def local(moment: datetime) -> datetime:
    return moment.astimezone(BOGOTA)


def set_to(moment: datetime) -> None:
    sql.execute(
        "INSERT INTO core_simulatedtime VALUES (1, %(at)s) ON CONFLICT (id) DO UPDATE SET at = %(at)s",
        at=moment,
    )


def is_simulated() -> bool:
    return sql.value("SELECT EXISTS (SELECT FROM core_simulatedtime)")
