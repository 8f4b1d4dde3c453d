"""The files that market data comes in: our own two, and the publishers'."""

from instruments.layouts.catalogue import (
    BLOCKS,
    EFFECTIVE,
    HISTORY,
    LAYOUTS,
    LONGEST_VALIDITY,
    PRICES,
    UNLABELLED_IBR,
    VERSION,
    Layout,
)
from instruments.layouts.reading import Reading, read_fixings, read_prices, supersedes
from instruments.layouts.recognition import recognise

__all__ = [
    "BLOCKS",
    "EFFECTIVE",
    "HISTORY",
    "LAYOUTS",
    "LONGEST_VALIDITY",
    "PRICES",
    "UNLABELLED_IBR",
    "VERSION",
    "Layout",
    "Reading",
    "read_fixings",
    "read_prices",
    "recognise",
    "supersedes",
]
