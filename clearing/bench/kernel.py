"""The margin kernel beside marginism, an open implementation of SPAN, on the same portfolios."""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np
from marginism import algorithm
from marginism import model as span

from clearing.bench.timing import seconds
from clearing.risk import kernel, options
from clearing.risk.inputs import Contract, Group, Model, Option, Positions
from clearing.risk.scan import scenarios
from core.errors import Refused

GROUP = Group("USDCOP", "USDCOP", 0.063, 11, 0.2, 0.65, 20, 0.038)
# SPAN has room for 16 scenarios and the group has 22. Results are compared on these 14.
COMPARED = replace(GROUP, moves=7)
PRICES = {"2026-07-08": 4180.0, "2026-06-10": 4150.0, "2026-05-13": 4110.0, "2026-04-08": 4100.0}
SPOT, MULTIPLIER, POSITIONS = 4080, 50_000, 10


def accounts_a_second(accounts: int) -> tuple[float, float]:
    """Ours and marginism's. Its risk arrays and positions are made beforehand, and are not timed."""
    contracts = _contracts()
    chance = np.random.default_rng(0)
    contract = chance.random((accounts, len(contracts))).argsort(axis=1)[:, :POSITIONS]
    quantity = chance.integers(1, 10, contract.shape).astype(float) * chance.choice([-1, 1], contract.shape)
    held = Positions(accounts, np.repeat(np.arange(accounts), POSITIONS), contract.ravel(), quantity.ravel())
    twins, commodity = [_twin(one) for one in contracts], _commodity(tuple(PRICES))
    portfolios = [
        [algorithm.ResolvedPosition(twins[c], q * MULTIPLIER) for c, q in zip(*row, strict=True)]
        for row in zip(contract.tolist(), quantity.tolist(), strict=True)
    ]

    def theirs() -> list[float]:
        return [algorithm.compute_commodity(commodity, one).span_risk for one in portfolios]

    model = Model("", "", (GROUP,), contracts, ())
    times = [(seconds(lambda: kernel.margins(model, held)), seconds(theirs)) for _ in range(3)]
    _compare(replace(model, groups=(COMPARED,)), held, commodity, portfolios)
    ours, baseline = map(statistics.median, zip(*times, strict=True))
    return accounts / ours, accounts / baseline


def _compare(model: Model, held: Positions, commodity: Any, portfolios: list[list[Any]]) -> None:
    """The methods coincide on the worst loss, and for futures alone on the whole margin.

    With options they part: SPAN forms spreads on today's deltas, and we form them in each scenario.
    """
    whole = (algorithm.compute_commodity(commodity, one) for one in portfolios)
    worst = [max(one.scenario_losses) - one.net_option_value for one in whole]
    futures = (
        [one for one in own if not isinstance(one.contract, span.OptionContract)] for own in portfolios
    )
    margins = [algorithm.compute_commodity(commodity, one).span_risk for one in futures]
    alone = replace(held, quantity=held.quantity * (held.contract < len(PRICES)))
    no_spreads = replace(model, groups=(replace(COMPARED, spread_factor=0),))
    for ours, theirs in (
        (kernel.margins(no_spreads, held).scans[0].margin, worst),
        (kernel.margins(model, alone).margin, margins),
    ):
        if (gap := np.abs(ours - theirs).max()) > 0.005:
            raise Refused(f"The kernel and marginism differ by {gap:.2f}.")


def _contracts() -> tuple[Contract, ...]:
    made = [Contract(expiry, 0, expiry, MULTIPLIER, price, price) for expiry, price in PRICES.items()]
    for months, expiry in enumerate(sorted(PRICES)[:2], 1):
        for strike in range(3900, 4301, 100):
            for sign in (1, -1):
                option = Option(sign, strike, months / 12, 0.16, SPOT, 0.095, 0.042)
                code, value = f"{expiry} {strike} {sign}", options.value(option)
                made.append(Contract(code, 0, expiry, MULTIPLIER, value, PRICES[expiry], option))
    return tuple(made)


def _twin(contract: Contract) -> Any:
    moves, scales = (np.resize(one, 16) for one in scenarios(COMPARED, with_options=True))
    kind, losses, delta = span.FuturesContract, -contract.price * moves, 1.0
    if contract.option:
        values, deltas = options.value_and_delta([contract.option], moves, scales)
        kind, losses, delta = span.OptionContract, contract.price - values[0], deltas[0, moves == 0].mean()
    array = span.RiskArray(losses.tolist(), float(delta))
    return kind(
        "X", 1, "OOF" if contract.option else "FUT", 1, contract.expiry, contract.price, delta, 0, 1, array
    )


def _commodity(dates: tuple[str, ...]) -> Any:
    """The dates are of consecutive months, from the farthest."""
    pairs = [(dates[n], dates[n + gap]) for gap in range(1, len(dates)) for n in range(len(dates) - gap)]
    spreads = [
        span.CalendarSpread(
            priority,
            "F",
            max(GROUP.spread_minimum, abs(PRICES[far] - PRICES[near])) * GROUP.spread_factor,
            [span.SpreadLeg("X", far, "A", 1), span.SpreadLeg("X", near, "B", 1)],
        )
        for priority, (far, near) in enumerate(pairs)
    ]
    return span.CombinedCommodity("X", spreads=spreads)
