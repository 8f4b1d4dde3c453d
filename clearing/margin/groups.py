"""Which offsets join two groups, under the day's edition."""

from collections.abc import Iterator
from itertools import combinations, product

from clearing.risk.inputs import Offset
from core.errors import MissingData
from instruments import monthly
from instruments.groups import Band, Grouping, NoParameters, Placement, measure, place
from instruments.selectors.market import Market

__all__ = ["Band", "Grouping", "NoParameters", "Placement", "measure", "offsets", "place"]


def offsets(market: Market, groups: list[Placement]) -> Iterator[Offset]:
    """The edition's rules, spelled out for these groups, which come in the order of their names."""
    named: dict[str, list[int]] = {}
    for index, group in enumerate(groups):
        named.setdefault(group.row.offset_name or group.row.name, []).append(index)
    for rule in market.rules.offsets:
        if not rule.credit or rule.first not in named or rule.second not in named:
            continue
        within = rule.first == rule.second
        for first, second in (
            combinations(named[rule.first], 2) if within else product(named[rule.first], named[rule.second])
        ):
            if rule.same_expiry and groups[first].expiry != groups[second].expiry:
                continue
            ratio, lacks = rule.first_ratio, ""
            if rule.hedged:
                try:
                    ratio = monthly.hedge_ratio(market, rule, groups[second].underlying)
                except MissingData as missing:
                    lacks = missing.details[0]  # an error only if some account needs it
            if ratio:
                yield Offset(
                    first, second, float(ratio), float(rule.second_ratio), float(rule.credit / 100), lacks
                )
