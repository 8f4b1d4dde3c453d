"""What a heading, a title or a cell says of a figure's unit."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from core.tables.columns import words

# The longer spellings come first. A Spanish billón is a million millions.
SCALES = {
    r"miles de millones|mil millones|millardos|billions?|bn": "1e9",
    r"billon(?:es)?": "1e12",
    r"millon(?:es)?|millions?|mill|mln": "1e6",
    r"miles|thousands?": "1e3",
    r"centavos|cents|puntos basicos|basis points|pbs|bps?": "0.01",
    r"mwh": "0.001",
}
UNSURE = r"\b(?:mm|m|k|000|000s)\b"  # MM is a million to some, and a thousand million to others
PESOS = r"\b(?:cop|pesos?)\b"
FOREIGN = r"\b(?:usd|us|d[o ]lar(?:es)?|dollars?|eur|euros?|gbp|cad|mxn|clp|brl|pen|jpy|chf)\b"
PLAIN = (
    r"\b(?:en|in|de|of|por|per|x|1|col|colombianos?|corrientes|kwh|porcentaje|percent|pct|ea|nominal|puntos|points"
    r"|indice|index|contratos?|contracts?|acciones|shares|unidad(?:es)?|units?)\b"
)


class Unit(NamedTuple):
    scale: Decimal = Decimal(1)
    foreign: bool = False
    unsure: bool = False  # it abbreviates a scale
    rest: str = ""  # the words that name no unit


@lru_cache(maxsize=4096)
def unit(text: str) -> Unit:
    rest, scale = words(text.replace("€", " eur ")), Decimal(1)
    for pattern, factor in SCALES.items():
        rest, found = re.subn(rf"\b(?:{pattern})\b", " ", rest)
        if found:
            scale *= Decimal(factor)
    foreign = bool(re.search(FOREIGN, rest)) and not re.search(PESOS + r"|\$\s*/", f"{rest} {text}")
    unsure = bool(re.search(UNSURE, rest))
    return Unit(
        scale, foreign, unsure, " ".join(re.sub(f"{UNSURE}|{PESOS}|{FOREIGN}|{PLAIN}", " ", rest).split())
    )
