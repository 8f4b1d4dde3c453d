"""Each family, from acceptance to its last payment. A1 buys from B1."""

import pytest

from clearing.trades.models import Position
from settlement.models import Obligation
from tests.house import D

RATES = {"IBR-ON": 12, "USD-RATE": 5}


def finish(house, at, expected, session="daily-settlement"):
    house.at(at)
    for account, sign in (("A1", 1), ("B1", -1)):
        cash = {key: amount for key, amount in house.cash(account, session).items() if key[1] != "fee"}
        assert cash == {key: sign * D(amount) for key, amount in expected.items()}
    assert not Obligation.objects.filter(settled_at=None).exists()
    house.verify()


@pytest.fixture(autouse=True)
def funded(house):
    house.fund()


@pytest.mark.parametrize(
    ("series", "quantity", "days", "prices", "fixing", "amounts"),
    [
        # The TRM computed on the expiry date is the one valid on the next business day.
        ("TRM 2023-12", 2, ("2023-12-12", "2023-12-13", "2023-12-14"), (4000, 4010), ("2023-12-14", "TRM", "3990.5"), (1_000_000, -1_950_000)),
        ("NDF 2023-12-07", 1001, ("2023-12-06", "2023-12-07", "2023-12-11"), (4000, "4000.55"), ("2023-12-11", "TRM", 4002), ("550.55", "1451.45")),
        ("COL-MINI 2023-12", 4, ("2023-12-14", "2023-12-15", "2023-12-18"), (1150, 1148), ("2023-12-15", "COLCAP", "1160.25"), (-20_000, 122_500)),
        ("ISA-FUT 2023-12", 3, ("2023-12-14", "2023-12-15", "2023-12-18"), (15400, 15500), ("2023-12-15", "ISA", 15480), (300_000, -60_000)),
        ("TFIT16280428-FUT 2023-12", 2, ("2023-12-06", "2023-12-07", "2023-12-11"), (87, "87.2"), ("2023-12-07", "TFIT16280428", "87.15"), (1_000_000, -250_000)),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_cash_settled_futures_and_forwards(house, series, quantity, days, prices, fixing, amounts):
    house.begin(f"{days[0]} 10:00")
    house.fixings("2023-12-01", {"DURATION:TFIT16280428": "3.6"})
    house.trade(series, quantity, prices[0])
    house.close({series: prices[1]})
    house.fixings(fixing[0], {fixing[1]: fixing[2]})
    house.fixings(days[1], {"TRM": 4100})  # valid on the expiry date, and so the wrong one
    finish(house, f"{days[2]} 08:00", {(days[1], "variation"): amounts[0], (days[2], "expiry"): amounts[1]})
    assert not Position.objects.exists() and house.cover("A1").required == 0


@pytest.mark.parametrize(
    ("series", "quantity", "final", "premium", "exercised"),
    [
        ("TRM-OPT 2023-12 4000 C", 2, "4025.5", 2_000_000, 2_550_000),
        ("TRM-OPT 2023-12 4000 C", 2, 4000, 2_000_000, None),
        ("TRM-OPT 2023-12 4000 P", 2, "4025.5", 2_000_000, None),
        ("TRM-OPT-OTC 2023-12-13 4030 P", 1001, "4025.5", 20_020, "4504.5"),
    ],
)
@pytest.mark.slow
def test_options_on_the_trm_are_exercised_only_in_the_money(
    house, series, quantity, final, premium, exercised
):
    house.begin("2023-12-12 10:00")
    house.fixings("2023-12-12", RATES | {"TRM": 4000})
    house.trade(series, quantity, 20)
    house.fixings("2023-12-13", {"TRM": 4010})
    house.close({series: 15})
    house.fixings("2023-12-14", {"TRM": final})
    finish(
        house,
        "2023-12-14 08:00",
        {("2023-12-14", "expiry"): exercised} if exercised else {},
        "expiry-settlement",
    )
    assert house.cash("A1", "daily-settlement") == {("2023-12-13", "premium"): -premium}
    assert not Position.objects.exists()


@pytest.mark.slow
def test_a_share_option(house):
    series = "ECOPETROL-OPT 2023-12 2300 P"
    house.begin("2023-12-14 10:00")
    house.fixings("2023-12-13", RATES | {"ECOPETROL": 2310})
    house.trade(series, 5, 12)
    house.close({series: 30}, {"ECOPETROL": 2290})
    house.fixings("2023-12-15", {"ECOPETROL": 2255})
    finish(house, "2023-12-18 08:00", {("2023-12-18", "expiry"): 225_000}, "expiry-settlement")
    assert house.cash("A1", "daily-settlement") == {("2023-12-15", "premium"): -60_000}


@pytest.mark.slow
def test_electricity_is_fixed_on_the_fifth_day_and_paid_on_the_sixth(house):
    house.begin("2023-11-30 10:00")
    house.trade("ELS 2023-11", 3, 495)
    for on in ("2023-11-30", "2023-12-01", "2023-12-04", "2023-12-05", "2023-12-06"):
        house.prices(on, {"ELS 2023-11": 500})
    house.load(
        "\n".join(
            [
                "date,name,value,version",
                *(f"2023-11-{n:02},POWER,500,TXR" for n in range(1, 30)),
                "2023-11-30,POWER,530.5,TX2",
            ]
        )
    )
    # The mean is 501.0167, to four decimals.
    finish(
        house, "2023-12-11 08:00", {("2023-12-01", "variation"): 150_000, ("2023-12-11", "expiry"): 30_501}
    )


@pytest.mark.slow
def test_a_swap_is_paid_only_at_maturity(house):
    series = "OIS-FORM 2023-11-27 from 2023-11-20"
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-27", 2, "11.5")
    for number in range(20, 25):
        house.fixings(f"2023-11-{number}", {"IBR-ON": 12})
        if number < 24:  # a close of its last day would be the provider's final rate
            house.prices(f"2023-11-{number}", {series: "11.86"})
    house.at("19:00")
    # 1,000,000,000 × (1 + 11.86% × 7/360) × 0.13% is 1,302,997.94, and 0.36% × 7/360 has been gained.
    assert (house.margin("A1"), house.margin("B1")) == (D("1,232,997.94"), D("1,372,997.94"))
    # Four days and a weekend at 12% compound to 12.010%: 0.51% × 7/360 × 1,000,000,000.
    finish(house, "2023-11-27 08:00", {("2023-11-27", "expiry"): "99,166.67"}, "expiry-settlement")
    assert house.cash("A1", "daily-settlement") == {}


def test_a_swap_that_is_closed_out_still_settles_its_gain(house):
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-22", 1, 12)
    house.trade("OIS-FORM 2023-11-22", 1, "12.36", "B1", "A1")
    house.close()
    assert (house.margin("A1"), house.margin("B1")) == (0, 10_000)  # 0.36% × 2/360 × 500,000,000
    finish(house, "2023-11-22 08:00", {("2023-11-22", "expiry"): 10_000}, "expiry-settlement")


def test_the_inflation_future_ends_on_the_operator_s_price(house):
    house.begin("2015-03-05 10:00")
    house.trade("CPI-FUT 2015-03", 2, "100.5")
    house.close({"CPI-FUT 2015-03": "100.6"})
    house.prices("2015-03-06", {"CPI-FUT 2015-03": "101.15"})
    finish(
        house, "2015-03-09 08:00", {("2015-03-06", "variation"): 500_000, ("2015-03-09", "expiry"): 2_750_000}
    )


@pytest.mark.slow
def test_a_delivered_future_takes_the_share_s_close_on_its_last_trading_day(house):
    house.begin("2023-12-20 10:00")
    house.trade("ECOPETROL-DEL 2023-12", 5, 2300)
    house.close({"ECOPETROL-DEL 2023-12": 2320})
    house.fixings("2023-12-21", {"ECOPETROL": 2310})
    finish(
        house, "2023-12-22 08:00", {("2023-12-21", "variation"): 100_000, ("2023-12-22", "expiry"): -50_000}
    )
    assert house.answer("ECOPETROL-DEL 2023-12", 5, 2300) == "series_not_listed"
    house.close()
    assert house.margin("A1-EQ") == 5000 * 2310 * D("0.146")
