"""One account's margin as a tree whose parts add up to it. Every figure in it is text, for JSON."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from clearing.margin import portfolio, valuing
from clearing.risk.inputs import Contract, Group, Model
from clearing.risk.kernel import Taken
from clearing.risk.scan import Scan
from core import money
from instruments.selectors.market import Market

Tree = dict[str, Any]


def explain_stakes(market: Market, stakes: Sequence[portfolio.Stake]) -> Tree:
    model = valuing.build(market, portfolio.series_of(stakes))
    quantities = [(stake.series.code, stake.quantity) for stake in stakes]
    return explain(model, quantities, portfolio.unsettled_gain(market, stakes))


def explain(model: Model, quantities: Iterable[tuple[str, int]], unsettled_gain: Decimal) -> Tree:
    net: Counter[str] = Counter()
    for code, quantity in quantities:
        net[code] += quantity
    rows = [(0, number, net[one.code]) for number, one in enumerate(model.contracts) if net[one.code]]
    result = portfolio.run(model, portfolio.positions(1, rows, [float(unsettled_gain)]), trace=True)
    held = sorted(((model.contracts[number], quantity) for _, number, quantity in rows), key=_by_date)
    groups = [
        _group(model.groups[g], scan, [(one, quantity) for one, quantity in held if one.group == g])
        for g, scan in result.scans.items()
    ]
    offsets = [_offset(model, result.scans, taken) for taken in result.taken]
    margin = money.from_float(result.margin[0])
    parts = {
        "groups": sum((Decimal(group["margin"]) for group in groups), money.ZERO),
        "offsets": -sum((Decimal(offset["credit"]) for offset in offsets), money.ZERO) + 0,
        "unsettled": money.rounded(-unsettled_gain),
    }
    # The margin is rounded once and its parts one by one, so they may differ by a centavo or two.
    rest = margin - sum(parts.values())
    floored = margin == 0 and rest > 0
    parts |= {"floor": rest if floored else money.ZERO, "rounding": money.ZERO if floored else rest}
    return {
        "date": model.day,
        "edition": model.edition,
        "rule": "by-rank" if model.by_rank else "by-month",
        "margin": str(margin),
        "parts": {name: str(amount) for name, amount in parts.items()},
        "groups": groups,
        "offsets": offsets,
    }


def _group(group: Group, scan: Scan, held: list[tuple[Contract, int]]) -> Tree:
    worst = int((scan.loss + scan.charge).argmax())
    dates = sorted({one.expiry for one, _ in held}, reverse=True)
    scenarios = [
        {
            "move": _percent(move),
            "volatility_shift": _percent(scale - 1),
            "loss": _pesos(loss),
            "spread_charge": _pesos(charge),
        }
        for move, scale, loss, charge in zip(
            scan.moves, scan.volatility_scales, scan.loss, scan.charge, strict=True
        )
    ]
    spreads = [
        {
            "far": dates[formed.far],
            "near": dates[formed.near],
            "delta": _number(delta),
            "unit_charge": _number(formed.unit_charge),
            "charge": _pesos(delta * formed.unit_charge),
        }
        for formed in scan.formed
        if (
            delta := formed.delta[worst % len(formed.delta)]
        )  # without options, one column serves all scenarios
    ]
    return {
        "group": group.name,
        "margin": str(Decimal(scenarios[worst]["loss"]) + Decimal(scenarios[worst]["spread_charge"])),
        "parameters": {
            "name": group.parameters,
            "fluctuation": _percent(group.fluctuation),
            "spread_factor": _number(group.spread_factor),
            "spread_minimum": _number(group.spread_minimum),
        },
        "worst_scenario": scenarios[worst],
        "spreads": spreads,
        "delta": _number(scan.delta[0]),
        "unit_risk": _number(scan.unit_risk[0]),
        "positions": [_position(one, quantity) for one, quantity in held],
        "scenarios": scenarios,
    }


def _position(contract: Contract, quantity: int) -> Tree:
    tree = {
        "series": contract.code,
        "quantity": str(quantity),
        "units": _number(quantity * contract.multiplier),
        "expiry_date": contract.expiry,
        "price": _number(contract.price),
        "date_price": _number(contract.date_price),
    }
    if option := contract.option:
        tree |= {
            "spot": _number(option.spot),
            "volatility": _percent(option.volatility),
            "rate": _percent(option.rate),
            "foreign_rate": _percent(option.foreign_rate),
            "dividends": _number(option.dividends),
            "years": _number(option.years),
        }
    return tree


def _offset(model: Model, scans: dict[int, Scan], taken: Taken) -> Tree:
    offset = taken.offset
    sides = [
        {
            "group": model.groups[group].name,
            "delta": _number(taken.spreads[0] * ratio),
            "unit_risk": _number(scans[group].unit_risk[0]),
            "credit": _pesos(credit[0]),
        }
        for group, ratio, credit in (
            (offset.first, offset.first_ratio, taken.first_credit),
            (offset.second, offset.second_ratio, taken.second_credit),
        )
    ]
    return {
        "ratio": f"{_number(offset.first_ratio)}/{_number(offset.second_ratio)}",
        "rate": _percent(offset.credit),
        "credit": str(sum(Decimal(side["credit"]) for side in sides)),
        "sides": sides,
    }


def _by_date(held: tuple[Contract, int]) -> tuple[str, str]:
    return held[0].expiry, held[0].code


def _pesos(value: float) -> str:
    return str(money.from_float(value))


def _number(value: float) -> str:
    return money.plain(money.rounded(Decimal(f"{value:.14g}"), 8))


def _percent(fraction: float) -> str:
    return _number(fraction * 100)
