"""The kernel against implementations that are not ours."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from marginism import algorithm
from marginism import model as span

from clearing.risk import kernel, options
from clearing.risk.inputs import Contract, Group, Model, Option, Positions

POLYNOMIAL_ERROR = 1.2e-5


@given(
    sign=st.sampled_from([1, -1]),
    strike=st.floats(3000, 5200),
    days=st.integers(1, 730),
    volatility=st.floats(0.05, 0.8),
    foreign=st.sampled_from([0, 0.053]),
    dividends=st.sampled_from([0, 120]),
)
def test_options_agree_with_quantlib(sign, strike, days, volatility, foreign, dividends):
    years, spot, rate = days / (365 if days > 365 else 360), 4080, 0.123
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign == 1 else ql.Option.Put, strike)
    forward = (spot - dividends) * math.exp((rate - foreign) * years)
    reference = ql.BlackCalculator(payoff, forward, volatility * math.sqrt(years), math.exp(-rate * years))
    option = Option(sign, strike, options.years(days), volatility, spot, rate, foreign, dividends)
    value, delta = options.value_and_delta([option], np.zeros(1), np.ones(1))
    assert value[0, 0] == pytest.approx(reference.value(), abs=POLYNOMIAL_ERROR * (spot + strike))
    assert delta[0, 0] == pytest.approx(reference.delta(spot - dividends), abs=POLYNOMIAL_ERROR)


def test_an_option_on_its_last_day_is_worth_its_payoff():
    assert [options.value(Option(sign, 4000, 0, 0.2, 4080, 0.12)) for sign in (1, -1)] == [80, 0]


def test_implied_volatility_inverts_the_worked_example():
    option = Option(1, 4100, 23 / 360, 0.5, 4080, 0.123, 0.053)
    assert options.implied_volatility(option, 64.80) == pytest.approx(0.16, abs=1e-4)


PRICES = {
    "2024-03-13": 4180.0,
    "2024-02-14": 4150.0,
    "2024-01-10": 4110.0,
    "2023-12-13": 4100.0,
    "2023-11-29": 4020.0,
}


def by_marginism(quantities):
    held = [(expiry, quantity) for expiry, quantity in zip(PRICES, quantities, strict=True) if quantity]
    moves = [*np.linspace(-0.063, 0.063, 11), *[0] * 5]
    positions = [
        algorithm.ResolvedPosition(
            span.FuturesContract(
                "X", 1, "FUT", 1, expiry, 0, 1, 0, 1, span.RiskArray([-PRICES[expiry] * m for m in moves], 1)
            ),
            quantity * 50_000,
        )
        for expiry, quantity in held
    ]
    dates = list(PRICES)  # consecutive months, paired in one order whichever of them are held
    pairs = [(dates[n], dates[n + gap]) for gap in range(1, len(dates)) for n in range(len(dates) - gap)]
    spreads = [
        span.CalendarSpread(
            0,
            "F",
            max(20, abs(PRICES[a] - PRICES[b])) * 0.65,
            [span.SpreadLeg("X", a, "A", 1), span.SpreadLeg("X", b, "B", 1)],
        )
        for a, b in pairs
    ]
    return algorithm.compute_commodity(span.CombinedCommodity("X", spreads=spreads), positions).span_risk


@given(st.lists(st.lists(st.integers(-9, 9), min_size=5, max_size=5), min_size=1, max_size=12))
def test_futures_agree_with_marginism(accounts):
    contracts = tuple(Contract(expiry, 0, expiry, 50_000, price, price) for expiry, price in PRICES.items())
    model = Model("", "", (Group("X", "X", 0.063, 11, 0, 0.65, 20, 0.038),), contracts, ())
    account, contract = np.indices((len(accounts), 5)).reshape(2, -1)
    ours = kernel.margins(
        model, Positions(len(accounts), account, contract, np.ravel(accounts).astype(float))
    )
    assert ours.margin == pytest.approx([by_marginism(row) for row in accounts], abs=0.005)
