"""Which waiting trades a worker takes, so that members that share none are decided side by side."""

from collections.abc import Sequence, Set

from django.db import transaction

from core.db import locks
from members.selectors import lock_name

SHARE = 500  # with this many, a worker leaves the trades of unrelated members to another


def take(parties: Sequence[set[int]], held: Set[int] = frozenset()) -> list[int]:
    """Given each trade's clearing members, lock some that are free, and give the places of the trades to decide."""
    for wanted in (_first_share(parties), set[int]().union(*parties)) if parties else ():
        with transaction.atomic():  # undone, it gives back the locks that were of no use
            had = locks.try_each(map(lock_name, wanted))
            if places := _in_order(parties, {pk for pk in wanted if pk in held or lock_name(pk) in had}):
                return places
            transaction.set_rollback(True)
    return []


def _in_order(parties: Sequence[set[int]], free: set[int]) -> list[int]:
    """A trade that must wait holds back the later ones of both its members."""
    places = []
    for place, own in enumerate(parties):
        if own <= free:
            places.append(place)
        else:
            free = free - own
    return places


def _first_share(parties: Sequence[set[int]]) -> set[int]:
    """The members of the oldest trades, and all that are linked to them by any."""
    members: set[int] = set()
    for first in parties[:SHARE]:
        if first <= members:
            continue
        if sum(1 for own in parties if own & members) >= SHARE:
            break
        members |= first
        while linked := set[int]().union(*(own for own in parties if own & members)) - members:
            members |= linked
    return members
