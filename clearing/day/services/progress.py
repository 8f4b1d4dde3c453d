"""How far the close has come. It commits nothing until its end, so it says so in its connection's name."""

from datetime import date

from django.utils.translation import gettext_lazy as _

from clearing.day.models import Close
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
