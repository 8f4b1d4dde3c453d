"""Which gateway the books use. Once it is a real one, a process with other settings neither sends nor answers."""

import socket
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Max

from core import clock
from core.db import locks, sql
from core.facts import dotted
from core.models import Entry
from gateways import tally
from gateways.models import Link
from gateways.models.link import SIMULATOR

STRAY_SHOWN_FOR = timedelta(hours=1)


def stored() -> Link | None:
    return next(iter(sql.records(Link, "true")), None)


def is_simulated() -> bool:
    """For every page: one query at most, and no write."""
    return settings.GATEWAY == SIMULATOR and ((link := stored()) is None or link.is_simulated)


def current() -> Link:
    return stored() or _take_over(settings.GATEWAY)


def claim(gateway: str) -> bool:
    """Whether this gateway may work on these books. If not, its process is noted for staff."""
    link = stored()
    if link is None or (link.is_simulated and gateway != SIMULATOR):
        link = _take_over(gateway)
    if link.gateway != gateway:
        Link.objects.update(stray=dotted(socket.gethostname(), gateway)[:200], stray_seen_at=clock.now())
    return link.gateway == gateway


def with_stray() -> Link | None:
    return Link.objects.filter(stray_seen_at__gt=clock.now() - STRAY_SHOWN_FOR).first()


@transaction.atomic
def _take_over(gateway: str) -> Link:
    """What the ledger holds by now is the opening balance, and no statement need list it."""
    locks.acquire([locks.DAY])
    link = stored()
    if link is None or (link.is_simulated and gateway != SIMULATOR):
        last = Entry.objects.aggregate(last=Max("pk", default=0))["last"]
        link = link or Link(pk=1)
        link.gateway, link.since, link.last_earlier_entry = gateway, clock.today(), last
        link.save()
        if link.is_simulated:
            tally.begin(link)
    return link
