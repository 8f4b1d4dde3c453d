"""Some of the accounts, as a condition in SQL, for work that is done in parts."""

from collections.abc import Collection
from typing import NamedTuple

from django.db.models import Q

from core.db import sql


class Among(NamedTuple):
    """Those whose ids run from `first` to `last`, or `only` these. With no argument it is everyone."""

    first: int | None = None
    last: int | None = None
    only: Collection[int] | None = None
    but: Collection[int] = ()

    def where(self, column: str = "account_id") -> str:
        """The ids are written in, so that the planner knows how many rows to expect."""
        terms = [
            f"{column} {sign} {one:d}"
            for sign, one in ((">=", self.first), ("<=", self.last))
            if one is not None
        ]
        if self.only is not None:
            terms.append(f"{column} = ANY('{sql.array(map(int, self.only))}'::bigint[])")
        if self.but:
            terms.append(f"{column} <> ALL('{sql.array(map(int, self.but))}'::bigint[])")
        return " AND ".join(terms) or "true"

    def q(self, field: str = "account") -> Q:
        """The same, for the ORM."""
        given = {"gte": self.first, "lte": self.last, "in": self.only}
        within = Q(**{f"{field}__{name}": one for name, one in given.items() if one is not None})
        return within & ~Q(**{f"{field}__in": self.but}) if self.but else within


EVERYONE = Among()
