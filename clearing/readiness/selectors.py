"""All that stands between these books and a real day."""

from collections.abc import Callable, Iterator

from clearing.readiness import figures, machinery, parties, trading
from clearing.readiness.needs import Need, page
from core.errors import MissingData

# The cheapest first, since Today asks only whether anything blocks.
SOURCES: list[Callable[[], Iterator[Need]]] = [
    machinery.gateway,
    machinery.mail,
    machinery.processes,
    machinery.backup,
    machinery.stoppages,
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
