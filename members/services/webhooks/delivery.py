"""An attempt in three steps: claim it, send it, and record it. No transaction is open while it is sent.

A claim keeps every other sender from its webhook until it is recorded or lapses. Only the record moves the
webhook on, so a crash at any point can repeat an event, and cannot skip one.
"""

import logging
import random
import time
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from core import limits
from core.facts import say
from members.models import Event, Webhook, WebhookAttempt
from members.models.webhooks import PROGRESS
from members.services.webhooks import endpoints, exchange, messages
from members.services.webhooks.exchange import Outcome

log = logging.getLogger(__name__)

LONGEST_PAUSE = 15 * limits.MINUTE
LONGEST_RETRY_AFTER = limits.HOUR
TOLD_AFTER = 6  # failures in a row, which take about three minutes
GONE = 410

Status = WebhookAttempt.Status


@dataclass
class Claim:
    """All that sending needs. Its time runs from the claim, so a sender that stalls cannot send once it has lapsed."""

    attempt: WebhookAttempt
    keys: list[bytes] = field(repr=False)
    began: float


@transaction.atomic
def claim(most: int) -> list[Claim]:
    began, now = time.monotonic(), timezone.now()
    _end_lapsed(now)
    has_news = Exists(Event.objects.filter(member=OuterRef("member"), sequence=OuterRef("delivered") + 1))
    is_due = Q(again_from__isnull=False) | Q(has_news, due_at__lte=now)
    claims = []
    for hook in (
        _free().filter(is_due, status=Webhook.Status.ACTIVE, busy_until=None).order_by("due_at")[:most]
    ):
        if user := endpoints.former_keeper(hook):
            wording = "The webhook {address} is paused, since {user} saw its secret and is no longer an administrator."
            endpoints.halt(hook, "Its administrator has left", "webhook.paused", wording, user=user)
            continue
        event = Event.objects.select_related("member").get(
            member=hook.member_id, sequence=hook.again_from or hook.delivered + 1
        )
        attempt = hook.attempts.create(event=event, is_repeat=bool(hook.again_from), at=now)
        secrets = hook.secrets.exclude(expires_at__lte=now).order_by("-pk")
        claims.append(Claim(attempt, [bytes(one.key) for one in secrets], began))
        hook.busy_until = now + timedelta(seconds=2 * limits.WEBHOOK)
        _save_progress(hook)
    return claims


def send(claimed: Claim) -> Outcome:
    """It asks the database nothing and raises nothing, so any thread can do it."""
    event, url = claimed.attempt.event, claimed.attempt.webhook.url
    try:
        body = messages.body(event)
        headers = messages.headers(event, body, claimed.keys)
        return exchange.post(url, headers, body, deadline=claimed.began + limits.WEBHOOK)
    except Exception:
        log.exception("Webhook attempt %s could not be made", claimed.attempt.pk)
        return Outcome(detail="The house could not send it. Its log has the cause.")


@transaction.atomic
def record(claimed: Claim, outcome: Outcome) -> None:
    attempt = claimed.attempt
    hook = Webhook.objects.select_for_update(no_key=True).get(pk=attempt.webhook_id)
    if not hook.attempts.filter(pk=attempt.pk, status=Status.SENDING).update(
        status=Status.DELIVERED if outcome.is_delivered else Status.FAILED,
        answer=outcome.answer,
        detail=outcome.detail,
        milliseconds=round(1000 * (time.monotonic() - claimed.began)),
    ):
        return  # the claim has lapsed, and the webhook may be another sender's
    hook.busy_until = None
    if attempt.is_repeat:  # one that fails ends the rest, so that old events never hold up new ones for long
        assert hook.again_from
        is_over = hook.again_from == hook.again_to or not outcome.is_delivered
        hook.again_from, hook.again_to = (None, None) if is_over else (hook.again_from + 1, hook.again_to)
    elif outcome.is_delivered:
        hook.delivered, hook.failures, hook.due_at = hook.delivered + 1, 0, timezone.now()
    else:
        hook.failures += 1
        hook.due_at = timezone.now() + _pause(hook.failures, outcome.retry_after)
    _save_progress(hook)
    if hook.status != Webhook.Status.ACTIVE:
        return
    if outcome.answer == GONE:
        wording = "The webhook {address} answered 410, and is paused."
        endpoints.halt(hook, "Its receiver answered 410", "webhook.gone", wording)
    elif hook.failures == TOLD_AFTER and not attempt.is_repeat:
        detail = outcome.detail or say("It answers {answer}.", answer=outcome.answer)
        wording = "The webhook {address} is failing, and its events wait. {detail}"
        endpoints.tell(hook, "webhook.failing", wording, detail=detail)


def _end_lapsed(now: datetime) -> None:
    for hook in _free().filter(busy_until__lte=now):
        detail = "The house stopped before it noted an answer. The event is sent again."
        hook.attempts.filter(status=Status.SENDING).update(status=Status.INTERRUPTED, detail=detail)
        hook.busy_until = None
        _save_progress(hook)


def _free() -> QuerySet[Webhook]:
    """It locks those that nobody else has locked, and waits for none."""
    return Webhook.objects.select_for_update(skip_locked=True, no_key=True)


def _pause(failures: int, asked: float) -> timedelta:
    """Up to a tenth is added at random, so that webhooks that failed together do not return together."""
    usual = min(settings.TICK_SECONDS * 2 ** min(failures - 1, 20), LONGEST_PAUSE)
    return timedelta(seconds=max(usual * random.uniform(1, 1.1), min(asked, LONGEST_RETRY_AFTER)))


def _save_progress(hook: Webhook) -> None:
    """With no line of history: the attempts are its record."""
    Webhook.objects.filter(pk=hook.pk).update(**{name: getattr(hook, name) for name in PROGRESS})
