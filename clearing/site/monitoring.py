"""What a load balancer and Prometheus ask. Metrics are read from the books, so any web server gives the same."""

from collections.abc import Iterator
from typing import Any

from django.core.cache import cache
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from redis import RedisError
from rest_framework.views import APIView

from core import clock
from core.db import sql
from core.errors import Forbidden

GAUGES = {
    "trades_waiting": (
        "Trades that are stored and not yet decided.",
        "count(*) FROM trades_trade WHERE status = 'received'",
    ),
    "trade_wait_seconds": (
        "How long the oldest of them has waited.",
        "extract(epoch FROM %(now)s - min(received_at)) FROM trades_trade WHERE status = 'received'",
    ),
    "trades_set_aside": (
        "Those of them that wait for staff, because deciding them failed.",
        "count(*) FROM trades_trade WHERE status = 'received' AND reason <> ''",
    ),
    "accounts_unvalued": (
        "Accounts that keep their last requirement, because they cannot be valued.",
        "count(*) FROM collateral_cover WHERE unvalued <> ''",
    ),
    "jobs_waiting": ("Jobs that no worker has finished.", "count(*) FROM core_job"),
    "jobs_failing": ("Those that have failed at least once.", "count(*) FROM core_job WHERE failures > 0"),
    "job_wait_seconds": (
        "The age of the oldest job.",
        "extract(epoch FROM now() - min(created_at)) FROM core_job",
    ),
    "sessions_stopped": (
        "Sessions that cannot go on, such as a close that lacks a price.",
        "count(*) FROM day_session WHERE closed_at IS NULL AND obstacles <> '[]'",
    ),
    "timetable_lag_seconds": (
        "How overdue the next step of the day is. It grows during the close, and if beat has stopped.",
        """extract(epoch FROM greatest(%(now)s - min(CASE WHEN opened_at IS NULL THEN opens_at ELSE closes_at END), '0'))
        FROM day_session WHERE closed_at IS NULL""",
    ),
    "last_close_timestamp_seconds": (
        "When the latest close was published.",
        "extract(epoch FROM max(published_at)) FROM day_close",
    ),
    "calls_open": (
        "Calls for collateral that are not met.",
        "count(*) FROM collateral_call WHERE ended_at IS NULL",
    ),
    "members_late": (
        "Members that are late with a payment or a delivery.",
        "count(DISTINCT member_id) FROM settlement_lateevent WHERE ended_at IS NULL",
    ),
    "breaks_open": (
        "Differences with the bank or the depository that are not explained or mended.",
        "count(*) FROM gateways_break WHERE ended_at IS NULL",
    ),
    "break_age_seconds": (
        "The age of the oldest of them.",
        "extract(epoch FROM %(now)s - min(found_at)) FROM gateways_break WHERE ended_at IS NULL",
    ),
    "transfer_wait_seconds": (
        "How long the oldest unanswered order has waited.",
        "extract(epoch FROM %(now)s - min(sent_at)) FROM gateways_transfer WHERE status = 'sent' AND member_id IS NOT NULL",
    ),
    "webhooks_failing": (
        "Webhooks whose last attempt failed. As a rule the fault is the receiver's.",
        "count(*) FROM members_webhook WHERE status = 'active' AND failures > 0",
    ),
    "webhook_lag_seconds": (
        "How overdue the next attempt of any webhook is. It grows if no worker is sending them.",
        """extract(epoch FROM greatest(max(least(now() - greatest(due_at, busy_until), %(now)s - event.at)), '0'))
        FROM members_webhook hook JOIN members_event event
        ON event.member_id = hook.member_id AND sequence = delivered + 1 WHERE status = 'active'""",
    ),
    "gate_shut": ("1 while restored books let nothing leave.", "count(shut_at) FROM gateways_link"),
    "approvals_waiting": (
        "Changes that await a second person.",
        "count(*) FROM core_proposal WHERE status = 'waiting'",
    ),
}


def health(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"alive": True})


def ready(request: HttpRequest) -> HttpResponse:
    """Ready while the database answers. Without the broker, trades are still stored, and decided later."""
    found = {}
    for name, ask in (("database", lambda: sql.value("SELECT 1")), ("broker", lambda: cache.get("ready"))):
        try:
            ask()
        except DatabaseError, RedisError:
            found[name] = False
        else:
            found[name] = True
    return JsonResponse(found, status=200 if found["database"] else 503)


class Books:
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = clock.now()
        for name, (meaning, query) in GAUGES.items():
            yield GaugeMetricFamily(
                f"contraparte_{name}", meaning, float(sql.value(f"SELECT {query}", now=now) or 0)
            )


class Metrics(APIView):
    schema = None

    def perform_content_negotiation(self, request: Any, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)  # Prometheus does not accept JSON

    def get(self, request: Any) -> HttpResponse:
        if not request.user.is_staff:
            raise Forbidden("Metrics take a staff user's token.")
        return HttpResponse(generate_latest(Books()), content_type=CONTENT_TYPE_LATEST)
