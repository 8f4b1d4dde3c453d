"""The rulebook's option formulas (art. 2.7.2.7 and 2.7.2.9), as one: shares earn no foreign rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearing.risk.inputs import Floats, Option

TINY = 1e-12
LOWEST_VOLATILITY, HIGHEST_VOLATILITY = 1e-4, 5.0


def years(days: int) -> float:
    return days / (365 if days > 365 else 360)


def normal_cdf(x: Floats) -> Floats:
    """The rulebook's polynomial of degree 3, read as Abramowitz and Stegun 26.2.16."""
    k = 1 / (1 + 0.33267 * np.abs(x))
    tail = np.exp(-x * x / 2) / np.sqrt(2 * np.pi) * k * (0.4361836 + k * (-0.1201676 + k * 0.9372980))
    return np.where(x >= 0, 1 - tail, tail)


def value_and_delta(
    options: Sequence[Option], moves: Floats, volatility_scales: Floats
) -> tuple[Floats, Floats]:
    """One row for each option, and one column for each scenario."""
    sign, strike, time, volatility, spot, rate, foreign, dividends = np.array(
        [
            (o.sign, o.strike, o.years, o.volatility, o.spot, o.rate, o.foreign_rate, o.dividends)
            for o in options
        ]
    ).T[:, :, None]
    carry = np.exp(-foreign * time)
    asset = np.maximum(spot * (1 + moves) - dividends, TINY) * carry
    cash = strike * np.exp(-rate * time)
    spread = np.maximum(volatility * volatility_scales * np.sqrt(time), TINY)  # on the last day, the payoff
    d = np.log(asset / cash) / spread + spread / 2
    exercised = normal_cdf(sign * d)
    value = sign * (asset * exercised - cash * normal_cdf(sign * (d - spread)))
    return np.maximum(value, 0), sign * carry * exercised


def value(option: Option) -> float:
    return float(value_and_delta([option], np.zeros(1), np.ones(1))[0][0, 0])


def forward(option: Option) -> float:
    return float(
        (option.spot - option.dividends) * np.exp((option.rate - option.foreign_rate) * option.years)
    )


def implied_volatility(option: Option, price: float) -> float:
    """The volatility that gives this price, or the nearer bound where none does."""
    from scipy.optimize import brentq  # slow to import, and seldom needed

    def gap(volatility: float) -> float:
        return value(replace(option, volatility=volatility)) - price

    if gap(LOWEST_VOLATILITY) >= 0:
        return LOWEST_VOLATILITY
    if gap(HIGHEST_VOLATILITY) <= 0:
        return HIGHEST_VOLATILITY
    return float(brentq(gap, LOWEST_VOLATILITY, HIGHEST_VOLATILITY, xtol=1e-10))
