"""Backtests, stress, the fund and the impact of a parameter. A TRM future is USD 50,000."""

import re

import pytest

from clearing.oversight.models import Shock, StressResult
from clearing.oversight.selectors import backtest
from clearing.oversight.services import fund, stress
from collateral.models import Call, Haircut, Minimum
from core.errors import Invalid
from members.models import Account
from tests.house import D, day

pytestmark = pytest.mark.slow

FUTURE = "TRM 2023-12"


def test_the_published_trm_against_six_point_three_percent(command, shared):
    command("load", shared / "market/datosgovco_trm_1991_2026-03.csv")
    asked = (
        "backtest",
        "TRM",
        "--fluctuation",
        "6.3",
        "--from",
        "2015-01-02",
        "--to",
        "2026-03-16",
        "--days",
    )
    assert command(*asked, 1) == "start,end,move\n"
    assert command(*asked, 2) == "start,end,move\n2020-03-05,2020-03-09,7.98\n2020-03-10,2020-03-12,6.73\n"
    assert "TRM,1,2731,0,100.00," in command(*asked, 1, "--summary")
    assert "TRM,2,2730,2,99.93," in command(*asked, 2, "--summary")


@pytest.mark.parametrize(
    ("breaches", "ratio", "p_value"),
    [(0, 5.0252, 0.0250), (5, 1.9568, 0.1619), (10, 12.9555, 0.0003)],  # in 250 days at 99%, by the formula
)
def test_kupiec(breaches, ratio, p_value):
    test = backtest.Backtest(
        "", 1, [backtest.Trial(None, None, 0, D(n), D(250 - breaches)) for n in range(1, 251)]
    )
    assert test.kupiec == pytest.approx((ratio, p_value), abs=1e-4)
    assert (test.needed("99"), test.needed("99.5")) == (
        248,
        249,
    )  # 247.5 and 248.75 of the 250 must be covered


def test_a_history_skips_closed_days_and_a_move_at_the_limit_is_no_breach(house, command):
    for on, close in {"09": 100, "10": 110, "13": 500, "14": 98, "16": 98}.items():  # the 13th is a holiday
        house.fixings(f"2023-11-{on}", {"ISA": close})
    assert (
        command("backtest", "isa", "--fluctuation", "10") == "start,end,move\n2023-11-10,2023-11-14,-10.91\n"
    )
    with pytest.raises(Invalid, match="No 1-day move of NOTHING"):
        command("backtest", "nothing", "--fluctuation", "10")


@pytest.fixture
def closed(house):
    """A1 is long 10 and A2 short 4, at 4,000. Their margins are 126 and 50.4 million, and B1's 75.6."""
    for account in ("A1", "A2", "B1"):
        house.deposit(account, "130,000,000")
    house.trade(FUTURE, 6, 4000)
    house.trade(FUTURE, 4, 4000, seller="A2")
    house.close({FUTURE: 4000})
    return house


def test_accounts_on_stored_closes(closed, command):
    for on, price in (("21", 3900), ("22", 3700)):
        closed.at(f"2023-11-{on} 10:00")
        closed.close({FUTURE: price})
    [one_day] = backtest.of_accounts(Account.objects.filter(code="A1"), 1)
    assert [(t.size, t.cover) for t in one_day.trials] == [
        (50_000_000, 126_000_000),
        (100_000_000, 122_850_000),
    ]
    assert command("backtest", "A1", "--accounts", "--days", 2).splitlines()[1:] == [
        "2023-11-20,2023-11-22,150000000.00,126000000.00"
    ]
    assert "USDCOP,TRM,2,1,1,0.00" in command("backtest")  # 7.5% in two days, on the future's own closes
    page = closed.browser("viewer", "A").get("/risk/").text
    assert ">A1<" in page and not re.search(r"\bB1\b", page)
    assert "no account B1" in closed.browser("viewer", "A").get("/risk/?account=B1").text


def results():
    return {(one.member.code, one.scenario): (one.loss, one.uncovered) for one in StressResult.objects.all()}


def shock(*rows):
    Shock.objects.bulk_create(Shock(scenario=s, target=t, move=m, volatility=v) for s, t, m, v in rows)
    stress.run(day("2023-11-20"))


def test_a_clients_gain_covers_nobody_and_a_members_covers_its_clients(closed):
    shock(("down", "usdcop", -20, 0), ("up", "usdcop", 5, 0), ("up", "TRM", 20, 0))
    # A contract moves by 40 million. Down, A1 loses 400 whatever A2 gains. Up, A1's gain meets A2's loss.
    assert results() == {("A", "down"): (400_000_000, 270_000_000), ("B", "up"): (240_000_000, 110_000_000)}
    assert [row["member"] for row in closed.api("viewer", "B").results("stress-results/")] == ["B"]
    assert closed.api("viewer", "N").results("stress-results/") == []


def test_the_close_runs_the_worst_historical_moves_with_options_and_collateral(house):
    bond = "TFIT16280428"
    Haircut.objects.create(asset_id=bond, percent=0, effective_from=day("2023-01-01"))
    # Computed on 1, 2 and 3 November: 3,200 to 4,000 is a rise of 25%, on days when the bond fell by 10%.
    for on, rate in {"02": 3200, "03": 3500, "04": 4000, "21": 4000}.items():
        house.fixings(f"2023-11-{on}", {"TRM": rate})
    for on, price in {"01": 100, "03": 90, "17": 100}.items():
        house.fixings(f"2023-11-{on}", {bond: price, "IBR-ON": "0.000001", "USD-RATE": "0.000001"})
    house.deposit("B1", "20,000,000", bond)
    house.trade("TRM-OPT 2023-12 4000 C", 1, 50)
    house.close({"TRM-OPT 2023-12 4000 C": 10})
    # At 5,000 the call is worth its 1,000 of payoff. The bond counts for 18 million. The premium is not yet B's.
    [(key, figures)] = results().items()
    assert key == ("B", "2023-11-01 → 2023-11-03")
    assert figures == pytest.approx((50_000_000, 32_000_000), abs=1)


def test_the_fund_covers_two_is_shared_by_risk_and_is_called(closed, command):
    StressResult.objects.bulk_create(
        StressResult(
            date=day(on),
            segment="derivatives",
            member=closed[member],
            scenario="s",
            loss=loss,
            uncovered=loss,
        )
        for on, member, loss in [
            *(
                ("2023-11-20", "A", 500),
                ("2023-11-17", "A", 600),
                ("2023-11-20", "B", 300),
                ("2023-11-20", "X", 100),
            ),
            ("2023-01-02", "X", 9000),  # too long ago
        ]
    )
    dated = {"effective_from": day("2023-01-01"), "segment": "derivatives"}
    Minimum.objects.create(purpose="default-fund", member_kind="individual", amount=200, **dated)
    closed.at("2023-11-21 10:00")
    closed.deposit("B1", 250, purpose="default-fund")
    # 600 + 300, shared 6 : 3 : 1. X's 90 rises to the minimum.
    assert {
        one.member.code: (one.size, one.share) for one in fund.sized() if one.segment == "derivatives"
    } == {
        "A": (900, 540),
        "B": (900, 270),
        "X": (900, 200),
    }
    assert not Call.objects.exists()
    assert closed.browser("operator").post("/admin/risk/fund/call/").status_code == 403
    closed.browser("risk-officer").post("/admin/risk/fund/call/")
    closed.approve("risk-officer")
    assert dict(Call.objects.values_list("account__code", "amount")) == {"A1": 540, "B1": 20, "X1": 200}
    assert "derivatives,B,900.00,300.00,200.00,270.00,250.00" in command("fund")
    shares = closed.api("viewer", "B").results("fund-shares/")
    assert [(row["member"], row["share"]) for row in shares if row["segment"] == "derivatives"] == [
        ("B", "270.00")
    ]


def test_margins_under_a_proposed_fluctuation(closed, command):
    # 14 and 6 contracts of 200 million, at 6.3% and at 8%.
    expected = "member,present,proposed,change\nA,176400000.00,224000000.00,47600000.00\nB,75600000.00,96000000.00,20400000.00\n"
    assert command("impact", "--fluctuation", "USDCOP=8") == expected
    download = closed.browser("auditor").get("/admin/risk/editions/?group=USDCOP&fluctuation=8&export=impact")
    assert download.text == "\ufeff" + expected
    with pytest.raises(Invalid, match="edition's groups"):
        command("impact", "--fluctuation", "DOLLAR=8")
