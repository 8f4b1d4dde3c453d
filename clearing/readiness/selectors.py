"""All that stands between these books and a real day."""

from collections import Counter
from collections.abc import Callable, Iterator

from clearing.readiness import figures, machinery, parties, trading
from clearing.readiness.needs import Need, page
from core.errors import MissingData
from core.facts import joined, say

# The cheapest first, since Today asks only whether anything blocks.
SOURCES: list[Callable[[], Iterator[Need]]] = [
    machinery.gateway,
    machinery.mail,
    machinery.processes,
    machinery.backup,
    machinery.stoppages,
    machinery.webhooks,
    parties.staff,
    parties.approvals,
    parties.members,
    parties.daily_accounts,
    parties.venues,
    figures.minimums,
    figures.single,
    figures.fees,
    figures.assets,
    trading.opening_books,
    trading.first_day,
    trading.held,
    trading.deliveries,
    trading.eligibility,
    trading.products,
]


def needs() -> list[Need]:
    """Those that block come first."""
    return sorted(dict.fromkeys(_found()), key=lambda need: not need.blocks)


def folded(found: list[Need]) -> list[Need]:
    """The same, with one line for each kind of need of what is not in use. Those come last."""
    kinds: dict[str, list[Need]] = {}
    for need in found:
        if need.idle:
            kinds.setdefault(need.consequence, []).append(need)
    return [need for need in found if not need.idle] + [_as_one(kind) for kind in kinds.values()]


def _as_one(kind: list[Need]) -> Need:
    if len(kind) == 1:
        return kind[0]
    names = list(dict.fromkeys(need.idle for need in kind))
    what = say("Not in use ({count}): {names}", count=len(names), names=joined(", ", names))
    [(place, _)] = Counter(
        need.place._replace(url=need.place.url.split("?")[0]) for need in kind
    ).most_common(1)
    return kind[0]._replace(what=what, place=place)


def is_blocked() -> bool:
    return any(need.blocks for need in _found())


def _found() -> Iterator[Need]:
    for source in SOURCES:
        try:
            yield from source()
        except MissingData as missing:
            for detail in missing.details:
                yield Need(
                    True, detail, "Until this is given, the list is not complete.", page("instruments.figure")
                )
