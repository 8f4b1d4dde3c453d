"""Signs of life from beat and from each queue's workers. They are kept in the broker, and expire there."""

import logging
from collections.abc import Iterable, Sequence

from django.conf import settings
from django.core.cache import cache
from redis import RedisError

log = logging.getLogger(__name__)

BEAT = "beat"
MISSED = 6  # ticks, after which a process counts as stopped


def give(names: Iterable[str]) -> None:
    try:
        cache.set_many({f"pulse:{name}": 1 for name in names}, max(MISSED * settings.TICK_SECONDS, 10))
    except RedisError as error:
        log.info("The broker took no sign of life: %s", error)


def silent(names: Sequence[str]) -> list[str]:
    heard = cache.get_many([f"pulse:{name}" for name in names])
    return [name for name in names if f"pulse:{name}" not in heard]
