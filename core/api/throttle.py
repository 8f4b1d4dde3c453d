import logging
import time
from typing import Any

from django.conf import settings
from django.core.cache import cache
from redis import RedisError
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from core.runtime import breaker

log = logging.getLogger(__name__)


class PerMinute(BaseThrottle):
    """Counts each user's requests in the current minute. It trusts no address, forwarded or not."""

    def allow_request(self, request: Request, view: Any) -> bool:
        key = f"requests:{request.user.pk}:{int(time.time() // 60)}"
        try:
            with breaker.broker.asking():
                return _count(key) <= settings.API_REQUESTS_PER_MINUTE
        except (RedisError, TimeoutError, ValueError) as error:  # trades must still be stored
            log.warning("Requests are not being counted: %s", error)
            return True

    def wait(self) -> float:
        return 60 - time.time() % 60


def _count(key: str) -> int:
    try:
        return cache.incr(key)
    except ValueError:  # the minute's first
        cache.add(key, 0, timeout=120)
        return cache.incr(key)
