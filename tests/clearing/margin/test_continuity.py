"""A margin has no cliffs: what an account holds decides neither the order of its spreads nor their prices."""

from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clearing.margin import attribution, explain, offline, portfolio, valuing
from clearing.risk.inputs import Model
from instruments.selectors import market as markets
from tests.clearing.margin.test_margin import margin
from tests.house import D, day, terms

TODAY = "2023-11-20"
TRM = {
    "TRM 2023-12": 4100,
    "TRM 2024-01": 4110,
    "TRM 2024-03": 4180,
    "TRM 2024-04": 4215,
    "TRM 2024-05": 4240,
}
FIVE_DATES = dict(zip(TRM, (12, -13, 8, 1, -11), strict=True))
# Each family's series. One contract of each stands for a tiny position, since the others are held by the million.
FAMILIES = [
    TRM
    | {"TRX 2024-02": 4300, "NDF 2023-12-01": 4060, "NDF 2024-01-25": 4400, "NDF 2024-05-30": 4100}
    | {"NDF 2024-02-26": None, "TRM-OPT-OTC 2024-02-26 4100 C": 18, "TRM-OPT 2024-03 4000 P": 16},
    {"COL-MINI 2023-12": 900, "COL-MINI 2024-03": 1000, "COL-MINI 2024-06": 1300}
    | {"ECOPETROL-DEL 2023-12": 1500, "ECOPETROL-DEL 2024-03": 2000, "ECOPETROL-DEL 2024-06": 2900}
    | {"ECOPETROL-OPT 2023-12 2000 C": 30, "ECOPETROL-OPT 2024-06 2200 P": 35},
    {f"{bond}-FUT {month}": price for bond in ("TFIT16280428", "TFIT16300632")
     for month, price in (("2023-12", 60), ("2024-03", 80), ("2024-06", 99))},
    {f"{code} {month}": price for code in ("ELM", "ELS") for month, price in (("2023-12", 300), ("2024-06", 500))},
    {f"OIS-FUT {end} from 2023-11-20": rate for end, rate in (("2023-12-20", 2), ("2024-02-20", 30), ("2024-11-20", 12))},
]  # fmt: skip


def stake(market, series, quantity):
    rate = market.levels.get(offline.series_key(terms(series)))
    return offline.stake(
        market.rules, terms(series) | {"quantity": quantity, "trade_price": rate and rate.price}
    )


@pytest.mark.parametrize("prices", FAMILIES, ids=["usdcop", "equity", "tes", "electricity", "swaps"])
def test_a_tiny_position_changes_a_margin_by_a_tiny_amount(house, prices):
    house.prices(TODAY, {series: price for series, price in prices.items() if price})
    house.fixings(TODAY, {"IBR-ON": 12, "USD-RATE": 5, "ECOPETROL": 2000, "HEDGE:ECOPETROL": "1.2"})
    house.fixings(TODAY, {"DURATION:TFIT16280428": "3.6", "DURATION:TFIT16300632": "5.5"})
    house.fixings("2023-11-21", {"TRM": 4080})
    market = markets.closing(day(TODAY))
    contracts = {series: stake(market, series, 1) for series in prices}
    largest = max(one.series.multiplier for one in contracts.values())

    @settings(max_examples=40)
    @given(st.dictionaries(st.sampled_from(list(prices)), st.integers(-13, 13), min_size=2))
    @example({series: size for series, size in FIVE_DATES.items() if series in prices and size != 1})
    def holds(sizes):
        held = [
            stake(market, series, size * 10**6 * int(largest / contracts[series].series.multiplier))
            for series, size in sizes.items()
        ]
        tried = {
            (series, sign): [*held, stake(market, series, sign)] for series in prices for sign in (1, -1)
        }
        found = portfolio.margins(market, tried | {"without": held})
        for series, sign in tried:
            # No more than the contract is worth, which is a millionth of what any other position is.
            worth = contracts[series].series.multiplier * max(filter(None, [*prices.values(), 2]))
            assert abs(found[series, sign] - found["without"]) <= worth, series

    holds()


def test_two_dates_of_one_month_pair_first(house):
    house.prices(TODAY, {"NDF 2024-01-02": 4000, "NDF 2024-01-30": 4100, "NDF 2024-02-01": 4110})
    # 6.3% of 4,010, and January's own pair at 100 × 0.65. Neighbours by rank would have paid 20 × 0.65.
    held = {"NDF 2024-01-02": 1000, "NDF 2024-01-30": -1000, "NDF 2024-02-01": 1000}
    assert margin(held) == 252_630 + 65_000


def test_an_offset_is_priced_at_the_mean_of_the_dates_held(house):
    house.prices(
        TODAY, {"COL-MINI 2024-03": 1000, "ECOPETROL-DEL 2023-12": 2000, "ECOPETROL-DEL 2024-03": 2400}
    )
    house.fixings(TODAY, {"HEDGE:ECOPETROL": "1.25"})
    # Both groups cancel whole, and each earns half: 2,500 × 1,000 × 12.1%, and 2,000 × 2,200 × 14.6%.
    held = {"COL-MINI 2024-03": 1, "ECOPETROL-DEL 2023-12": -1, "ECOPETROL-DEL 2024-03": -1}
    assert margin(held) == (302_500 + 642_400) / 2


def test_a_close_of_the_first_format_keeps_its_rule(house):
    house.prices(TODAY, TRM)
    market = markets.closing(day(TODAY))
    now = valuing.build(market, [stake(market, series, 1).series for series in TRM])
    stored = Model.from_json(now.to_json() | {"format": 1})
    # By rank: May/Apr 1 at 25, Mar/Jan 8 at 70, Jan/Dec 5 at 20, and May/Dec 7 at 140.
    by_rank = 41_627_250 + 50_000 * (25 + 560 + 100 + 980) * D("0.65")
    tree = explain.explain(stored, FIVE_DATES.items(), D(0))
    assert (D(tree["margin"]), tree["rule"]) == (by_rank, "by-rank")
    assert (
        explain.explain(Model.from_json(now.to_json()), FIVE_DATES.items(), D(0))["margin"] == "65839750.00"
    )
    # On the first close after it, the new rule counts as a change of parameters.
    blended = attribution.blend(replace(now, day="2023-11-21"), stored, earlier_prices=False)
    assert attribution.margin(blended, FIVE_DATES.items(), D(0)) == by_rank
