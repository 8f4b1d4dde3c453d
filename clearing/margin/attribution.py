"""Why a margin changed between two closes, from the models stored with them."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from clearing.margin import portfolio
from clearing.risk.inputs import Model, Offset
from core import money


def margin(model: Model, quantities: Iterable[tuple[str, int]], unsettled_gain: Decimal) -> Decimal:
    index = {contract.code: number for number, contract in enumerate(model.contracts)}
    rows = [(0, index[code], quantity) for code, quantity in quantities if quantity and code in index]
    return money.from_float(
        portfolio.run(model, portfolio.positions(1, rows, [float(unsettled_gain)])).margin[0]
    )


def blend(now: Model, before: Model, *, earlier_prices: bool) -> Model:
    """Today's contracts under the earlier parameters and rule. What is new today keeps today's figures."""
    groups = {group.name: group for group in (*now.groups, *before.groups)}
    places = {name: place for place, name in enumerate(groups)}
    earlier = {contract.code: contract for contract in before.contracts}
    contracts = []
    for contract in now.contracts:
        old = earlier.get(contract.code)
        name = before.groups[old.group].name if old else now.groups[contract.group].name
        contracts.append(replace(old if old and earlier_prices else contract, group=places[name]))
    # Offsets keep today's order, so that where no parameter changed the blend is today's model exactly.
    known, old_offsets = {group.name for group in before.groups}, _by_pair(before)
    pairs = {
        pair: one for pair, one in _by_pair(now).items() if pair in old_offsets or not {*pair} <= known
    } | old_offsets
    offsets = [
        replace(one, first=places[pair[0]], second=places[pair[1]])
        for pair, one in pairs.items()
        if not one.lacks
    ]
    return replace(
        now,
        groups=tuple(groups.values()),
        contracts=tuple(contracts),
        offsets=tuple(offsets),
        by_rank=before.by_rank,
    )


def _by_pair(model: Model) -> dict[tuple[str, str], Offset]:
    return {(model.groups[one.first].name, model.groups[one.second].name): one for one in model.offsets}
