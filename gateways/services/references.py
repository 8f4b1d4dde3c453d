"""A reference is made from what the transfer pays and from its attempt, so that restored books make it again."""

import hashlib
import re

from core.db import sql

DERIVED = re.compile(r"([0-9a-f]{26}-)\d{1,8}")


def following(purpose: str) -> str:
    """The next attempt. Those that only the bank remembers count too."""
    stem = hashlib.sha256(purpose.encode()).hexdigest()[:26] + "-"
    used = sql.rows(
        """
        SELECT reference FROM gateways_transfer WHERE reference LIKE %(like)s
        UNION ALL SELECT reference FROM gateways_break WHERE reference LIKE %(like)s
        """,
        like=f"{stem}%",
    )
    attempts = (int(one.removeprefix(stem)) for (one,) in used if DERIVED.fullmatch(one))
    return f"{stem}{max(attempts, default=0) + 1}"


def stem(reference: str) -> str:
    """What all the attempts at one payment share."""
    found = DERIVED.fullmatch(reference.lower())
    return found[1] if found else reference.lower()


def spellings(references: tuple[str, ...] | list[str]) -> set[str]:
    """Some banks change their case."""
    return {spelled for one in references if one for spelled in (one, one.lower(), one.upper())}
