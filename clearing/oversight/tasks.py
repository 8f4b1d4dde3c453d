from collections.abc import Iterator
from datetime import date
from typing import Any

from django.conf import settings
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils.translation import gettext as _

from clearing.day.selectors import attention
from clearing.day.services import verify
from clearing.day.services.close import closed
from clearing.oversight.models import Default
from clearing.oversight.services import defaults, invariants, recovery, stress, tallying  # noqa: F401  (defaults guards a change of clearer)
from clearing.trades.models import Mark
from clearing.trades.services import corporate_events
from collateral.services import income
from core import outbox
from core.facts import dotted
from core.web.admin_bases import admin_url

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


def _defaults() -> Iterator[attention.Item]:
    for default in Default.objects.select_related("member"):
        if remaining := recovery.remaining(default):
            is_urgent = bool(invariants.kept_from_the_layers(default))
            text = dotted(default.member.code, *remaining)
            yield attention.Item(
                _("Default"),
                text,
                _("Apply the loss") if is_urgent else _("Follow it"),
                admin_url(default),
                "late" if is_urgent else "warn",
            )


attention.SOURCES.insert(1, _defaults)
