"""Numbers as offices write them: 4153.91, 4.153,91, 4,153.91, $ 4.153,91, (12), 12,3 %."""

import re
from decimal import Decimal

MARKS = {"point": (".", ","), "comma": (",", ".")}
LIMIT = Decimal("1e16")

_DRESSING = re.compile(r"^(?:COP|COL)?\s*\$?|(?:COP|\$|%)$", re.IGNORECASE)
_PATTERNS = {
    style: re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}'’][0-9]{{3}})+|(?: [0-9]{{3}})+))(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
        rf"|[0-9](?:[{mark}][0-9]+)?[eE][+-]?[0-9]{{1,2}}"
    )
    for style, (mark, group) in MARKS.items()
}


def readings(cell: object) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that can read it."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        # A spreadsheet keeps 15 digits; any beyond them are the noise of binary fractions.
        value = Decimal(cell if isinstance(cell, int) else f"{cell:.15g}")
        return dict.fromkeys(MARKS, value) if value.is_finite() else {}
    text = " ".join(str(cell).replace("−", "-").split()).removeprefix("'")
    if text.isascii() and text.isdigit():
        return dict.fromkeys(MARKS, Decimal(text))
    sign, text = _signed(text)
    text = _DRESSING.sub("", text).strip()
    if sign == "":
        sign, text = _signed(text)
    return {
        style: Decimal(sign + re.sub(f"[{group}'’ ]", "", text).replace(mark, "."))
        for style, (mark, group) in MARKS.items()
        if _PATTERNS[style].fullmatch(text)
    }


def _signed(text: str) -> tuple[str, str]:
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1].strip()
    if text.startswith(("-", "+")):
        return text[0], text[1:].strip()
    if text.endswith("-"):
        return "-", text[:-1].strip()
    return "", text
