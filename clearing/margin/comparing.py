"""Another system's figures beside ours."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from clearing.margin.explain import Tree
from core import money, tables
from core.errors import Invalid
from core.facts import joined, say
from core.tables import Column, Kind, Options, Problems, Source, as_of
from core.web.reports import Linked, Report
from members.services.files import ACCOUNT

FIGURES = {
    "margin": ("garantía por posición", "garantía exigida", "margen"),
    "cash": ("liquidación diaria", "liquidación", "efectivo"),
    "collateral": ("garantías constituidas", "garantía constituida", "colateral"),
}
COLUMNS = (
    replace(ACCOUNT, kind=Kind.TEXT),
    as_of.COLUMN,
    Column("group", Kind.TEXT, ("grupo", "grupo de compensación"), required=False),
    *(Column(name, Kind.NUMBER, aliases, required=False, pesos=True) for name, aliases in FIGURES.items()),
)


class Key(NamedTuple):
    account: str
    group: str
    figure: str


def read(
    source: Source, options: Options, figures: Iterable[str] = FIGURES, day: date | None = None
) -> dict[Key, Decimal]:
    """Those of the `figures` that the file gives. An empty cell gives none."""
    problems, theirs, first = Problems(source.name), dict[Key, Decimal](), dict[Key, int]()
    for row in as_of.rows(tables.read(source, COLUMNS, options, problems), day, problems):
        for figure in (name for name in figures if row[name] is not None):
            key = Key(row["account"], (row["group"] or "").upper(), figure)
            if key.group and figure != "margin":
                problems.add(
                    row.number, figure, "A group has only a margin. Give this in a row with no group."
                )
            elif first.setdefault(key, row.number) != row.number:
                problems.add(
                    row.number, figure, say("Row {number} gives this figure already.", number=first[key])
                )
            elif abs(row[figure]) >= money.LARGEST:
                problems.add(row.number, figure, "No figure can be so large.")
            else:
                theirs[key] = money.rounded(row[figure])
    problems.refuse_if_any()
    if not theirs:
        raise Invalid(say("{name} gives no {figures}.", name=source.name, figures=joined(" or ", figures)))
    return theirs


def by_group(account: str, tree: Tree) -> dict[Key, Decimal]:
    """Before any offset between groups."""
    return {Key(account, one["group"].upper(), "margin"): Decimal(one["margin"]) for one in tree["groups"]}


def differences(
    ours: Mapping[Key, Decimal], theirs: Mapping[Key, Decimal], address: Callable[[str], str]
) -> Report:
    """The largest first. A figure that one side lacks differs by all of the other's, and its cell is empty."""
    rows: list[tuple[Any, ...]] = []
    for key in sorted(ours.keys() | theirs.keys()):
        if gap := ours.get(key, money.ZERO) - theirs.get(key, money.ZERO):
            link = address(key.account)
            rows.append(
                (
                    Linked(key.account, link) if link else key.account,
                    key.group,
                    say("{figure}", figure=key.figure),
                    ours.get(key),
                    theirs.get(key),
                    gap,
                )
            )
    rows.sort(key=lambda row: -abs(row[-1]))
    columns = {
        "account": _("Account"),
        "group": _("Group"),
        "figure": _("Figure"),
        "ours": _("Ours"),
        "theirs": _("Theirs"),
        "difference": _("Difference"),
    }
    agreeing = sum(1 for key, figure in theirs.items() if ours.get(key, money.ZERO) == figure)
    note = say(
        "{agreeing:,} of the file's {count:,} figures agree to the centavo.",
        agreeing=agreeing,
        count=len(theirs),
    )
    return Report(
        "differences",
        _("Differences"),
        columns,
        rows,
        _("There is no difference."),
        note=note,
        in_pesos=("ours", "theirs", "difference"),
    )
