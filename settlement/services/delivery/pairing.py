"""Matching sellers with buyers, as close to home as they can be. This is our reading."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple


class Place(NamedTuple):
    account: str
    contracts: int  # positive for a buyer
    homes: tuple[Hashable | None, ...]  # at each level from the lowest; None where it has none


class Match(NamedTuple):
    seller: str
    buyer: str
    contracts: int
    level: int


def pair(places: Sequence[Place]) -> Iterator[Match]:
    """Only what is left of one level moves up. Inside one, the largest go first, and ties by account code."""
    left = {place.account: place.contracts for place in places}
    for level in range(len(places[0].homes) if places else 0):
        homes: dict[Hashable, list[str]] = defaultdict(list)
        for place in sorted(places, key=lambda one: (-abs(left[one.account]), one.account)):
            if place.homes[level] is not None:
                homes[place.homes[level]].append(place.account)
        for accounts in homes.values():
            buyers = [account for account in reversed(accounts) if left[account] > 0]
            for seller in accounts:
                while left[seller] < 0 and buyers:
                    buyer = buyers[-1]
                    contracts = min(-left[seller], left[buyer])
                    left[seller] += contracts
                    left[buyer] -= contracts
                    if not left[buyer]:
                        buyers.pop()
                    yield Match(seller, buyer, contracts, level + 1)
