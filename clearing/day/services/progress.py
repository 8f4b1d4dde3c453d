"""How far the close has come. A step that commits nothing until its end says so in its connection's name."""

from datetime import date

from django.db.models import Count
from django.utils.translation import gettext_lazy as _

from clearing.day.models import Close, Run
from core.db import sql

STEPS = {
    "prices": _("Prices and expiries"),
    "marking": _("Variation and premiums"),
    "margins": _("Margins"),
    "collateral": _("Collateral and calls"),
    "fees": _("Interest and fees"),
    "netting": _("Netting"),
    "publishing": _("Statements"),
}


def reach(step: str) -> None:
    sql.execute("SELECT set_config('application_name', %(name)s, true)", name=f"close:{step}")


def of(day: date) -> list[tuple[object, str]]:
    """Each step with its state."""
    step = sql.value(
        """
        SELECT substr(application_name, 7) FROM pg_stat_activity
        WHERE datname = current_database() AND starts_with(application_name, 'close:')
        """
    )
    if step is None and Run.objects.filter(kind=Run.Kind.CLOSE, date=day).exists():
        step = "marking"
    place = (
        len(STEPS)
        if Close.objects.filter(date=day).exists()
        else list(STEPS).index(step)
        if step in STEPS
        else -1
    )
    return [
        (title, "done" if n < place else "running" if n == place else "pending")
        for n, title in enumerate(STEPS.values())
    ]


def in_parts() -> list[Run]:
    """Each run under way, with how many of its parts there are, and how many are done."""
    counted = Run.objects.defer("given").annotate(total=Count("parts"), done=Count("parts__result"))
    return list(counted.order_by("pk"))
