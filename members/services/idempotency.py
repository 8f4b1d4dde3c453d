"""Doing a member's request once, however often it is sent."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

from django.db import transaction

from core.db import locks
from core.errors import Conflict
from members.models import KeptAnswer


@transaction.atomic
def once(user: Any, key: str, request: Any, act: Callable[[], Any]) -> Any:
    """What `act` returned the first time, which must be JSON. A refusal stores nothing, so it can be retried."""
    locks.acquire([f"key:{user.pk}:{key}"])
    fingerprint = hashlib.sha256(json.dumps(request, sort_keys=True, default=str).encode()).hexdigest()
    kept = KeptAnswer.objects.filter(user=user, key=key).first()
    if kept is None:
        kept = KeptAnswer.objects.create(user=user, key=key, fingerprint=fingerprint, answer=act())
    elif kept.fingerprint != fingerprint:
        raise Conflict("This key was used for another request.", code="key_conflict")
    return kept.answer
