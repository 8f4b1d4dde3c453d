import csv
import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing.margin import explain, groups, offline, portfolio
from core import approvals
from core.errors import MissingData
from core.models import Proposal
from core.tables import BadFile, Options, Source
from instruments.models import MarginEdition, Price, Series
from instruments.selectors import market as markets
from tests.house import D, day, terms

TRM = {"TRM 2023-12": 4100, "TRM 2024-01": 4110, "TRM 2024-03": 4180}


def tree(held, on="2023-11-20"):
    """`held` gives each series' quantity, or for a swap its quantity and rate."""
    market = markets.closing(day(on))
    rows = [(series, *(size if isinstance(size, tuple) else (size, 0))) for series, size in held.items()]
    stakes = [
        offline.stake(market.rules, terms(s) | {"quantity": q, "trade_price": D(p)}) for s, q, p in rows
    ]
    return explain.explain_stakes(market, stakes)


def margin(held, on="2023-11-20"):
    return D(tree(held, on)["margin"])


def run_margin(command, folder, *more):
    files = (folder / "positions.csv", "--prices", folder / "prices.csv", "--fixings", folder / "fixings.csv")
    return command("margin", *files, "--date", "2023-11-20", *more)


def test_the_worked_examples(command, examples):
    assert run_margin(command, examples / "calculator").splitlines() == [
        "account,margin",
        "OUTRIGHT,129150000.00",
        "SPREAD,6815000.00",
        "THREE-DATES,116234000.00",
        "TES,841925000.00",
        "SHORT-CALL,13437705.90",
    ]
    assert not Price.objects.exists() and not Series.objects.exists()


def test_the_reference_portfolios(command, shared):
    folder = shared / "books/portfolios-2023-11-20"
    expected = {
        row["account"]: D(row["margin"]) for row in csv.DictReader((folder / "expected/margin.csv").open())
    }
    assert {
        row["account"]: D(row["margin"]) for row in csv.DictReader(run_margin(command, folder).splitlines())
    } == expected
    for account, found in json.loads(run_margin(command, folder, "--explain")).items():
        assert D(found["margin"]) == sum(map(D, found["parts"].values())) == expected[account]
        assert abs(D(found["parts"]["rounding"])) <= D("0.05")


def test_a_margin_explains_itself(command, examples):
    trees = json.loads(run_margin(command, examples / "calculator", "--explain"))
    [dates], [call] = trees["THREE-DATES"]["groups"], trees["SHORT-CALL"]["groups"]
    assert trees["TES"]["edition"] == "2023-10-04"
    assert dates["worst_scenario"] == {
        "move": "-6.3",
        "volatility_shift": "0",
        "loss": "101934000.00",
        "spread_charge": "14300000.00",
    }
    assert [(s["near"], s["far"], s["delta"], s["charge"]) for s in dates["spreads"]] == [
        ("2024-01-10", "2024-03-13", "200000", "9100000.00"),
        ("2023-12-13", "2024-03-13", "100000", "5200000.00"),
    ]
    assert (len(dates["scenarios"]), len(call["scenarios"])) == (11, 22)
    assert (call["worst_scenario"]["move"], call["worst_scenario"]["volatility_shift"]) == ("6.3", "32")
    assert (round(D(call["positions"][0]["price"]), 2), call["positions"][0]["spot"]) == (D("64.80"), "4080")
    assert [side["credit"] for side in trees["TES"]["offsets"][0]["sides"]] == [
        "504000000.00",
        "526575000.00",
    ]


def test_a_2015_portfolio_by_hand(house):
    prices = {"TRM 2015-03": 2400, "TRS 2015-03": 2400, "NDF 2015-05-20": 2420, "TES-MEDIUM 2015-03": 110}
    prices |= {"TES-LONG 2015-03": 120, "ISA-FUT 2015-03": 8000, "ISA-FUT 2015-06": 8100}
    house.prices("2015-02-10", prices)
    held = dict(zip(prices, (10, -60, -300_000, 4, -2, 5, -3), strict=True))
    # At 7%: TRM 84,000,000, TRS 50,400,000 and F2 50,820,000. F2 meets TRM first, for 90% of 50,820,000 +
    # 50,400,000. TRS then meets the 200,000 dollars left, for 90% of 2 × 33,600,000.
    dollars = 185_220_000 - 91_098_000 - 60_480_000
    # 38,500,000 + 30,000,000. All 5,000,000 long units meet 5,000,000 × 100/65 medium ones, at 3.85 each, for 77%.
    bonds = 68_500_000 - D("45,903,846.15")
    # 15% of 40,000,000 − 24,300,000, and 3,000 shares × 258 × 1.6.
    shares = 2_355_000 + 1_238_400
    found = tree(held, "2015-02-10")
    assert (D(found["margin"]), found["edition"]) == (dollars + bonds + shares, "2015-02-03")
    assert {len(group["scenarios"]) for group in found["groups"]} == {3}


def test_an_edition_applies_whole(house):
    for on in ("2015-01-15", "2015-02-02", "2015-02-03"):
        house.prices(on, {"IBR-FUT 2015-03": 96})
    assert margin({"IBR-FUT 2015-03": 1}, "2015-02-02") == 4_800_000  # 10,000,000 × 96 × 0.5%
    for on in ("2015-01-15", "2015-02-03"):
        with pytest.raises(MissingData, match="margin parameters for IBR-FUT"):
            margin({"IBR-FUT 2015-03": 1}, on)


def test_staff_add_an_edition_and_past_days_keep_theirs(house):
    source, officer = MarginEdition.objects.first(), house.browser("risk-officer")
    form = {"effective_from": "2023-11-21", "article": "Bulletin 1", "reason": "Volatility"}
    assert officer.post(f"/admin/instruments/marginedition/{source.pk}/copy/", form).status_code == 302
    approvals.approve(Proposal.objects.get(), by=house.user("risk-officer"))
    MarginEdition.objects.first().parameters.filter(name="USDCOP").update(fluctuation=10)
    for on in ("2023-11-20", "2023-11-21"):
        house.prices(on, TRM)
    assert [margin({"TRM 2023-12": 10}, on) for on in ("2023-11-20", "2023-11-21")] == [
        129_150_000,
        205_000_000,
    ]


def test_a_mini_offsets_its_future_and_takes_its_date_price(house):
    house.prices("2023-11-20", TRM | {"TRX 2023-12": 4100, "NDF 2024-03-13": 4300})
    assert margin({"TRM 2023-12": 1, "TRX 2023-12": -50}) == 0
    # 6.3% of 50,000 × (4,300 − 4,100), and a spread at the March future's 4,180, though that is not held.
    assert margin({"TRM 2023-12": 1, "NDF 2024-03-13": -50_000}) == 630_000 + 50_000 * 80 * D("0.65")


def test_a_bought_option_needs_no_margin_and_dividends_lower_a_call(house):
    call = "ECOPETROL-OPT 2024-03 2300 C"
    house.prices("2023-11-20", {call: 30})
    house.fixings("2023-11-20", {"ECOPETROL": 2350, "IBR-ON": 12})
    found = tree({call: 5})
    assert found["margin"] == "0.00" and D(found["parts"]["floor"]) == -D(found["parts"]["groups"]) > 0
    for ex_date in ("2023-11-20", "2023-12-20", "2024-03-18"):  # only the second lies within its life
        house.fixings(ex_date, {"DIVIDEND:ECOPETROL": 100})
    [position] = tree({call: 5})["groups"][0]["positions"]
    assert round(D(position["dividends"]), 4) == D("99.0050")  # 100 × e^(−0.12 × 30/360)
    assert D(position["price"]) < D(found["groups"][0]["positions"][0]["price"])


def test_electricity_by_rank_and_against_its_mini(house):
    house.prices(
        "2023-12-04",
        {
            f"{code} {month}": 500
            for code in ("ELM", "ELS")
            for month in ("2023-11", "2023-12", "2024-03", "2024-04")
        },
    )
    # November no longer trades and ranks first. March is fourth and April fifth.
    assert [margin({f"ELS {month}": 1}, "2023-12-04") for month in ("2023-11", "2024-03", "2024-04")] == [
        1_170_000,
        1_170_000,
        595_000,
    ]
    assert margin({"ELM 2023-12": 1, "ELS 2023-12": -36}, "2023-12-04") == 2 * 42_120_000 * D("0.1")
    assert margin({"ELM 2023-11": 1, "ELS 2023-12": -36}, "2023-12-04") == 2 * 42_120_000


def test_the_index_offsets_a_share_until_its_last_trading_day(house):
    held = {"COL-MINI 2024-03": 1, "ECOPETROL-DEL 2023-12": -1}
    for on in ("2023-12-21", "2023-12-22"):
        house.prices(on, {"COL-MINI 2024-03": 1000, "ECOPETROL-DEL 2023-12": 2000})
    assert margin({key: abs(size) for key, size in held.items()}, "2023-12-21") == 302_500 + 292_000
    with pytest.raises(MissingData, match="HEDGE:ECOPETROL"):
        margin(held, "2023-12-21")
    house.fixings("2023-12-01", {"HEDGE:ECOPETROL": "1.2"})
    # 1,000 shares meet 1,200 of the 2,500 index units: 50% of 292,000 + 1,200 × 121.
    assert margin(held, "2023-12-21") == 594_500 - 218_600
    assert margin(held, "2023-12-22") == 594_500


def test_swaps_by_tenor_with_their_unsettled_gain(house):
    short, long = "OIS-FUT 2024-02-20 from 2023-11-20", "OIS-FUT 2024-11-20 from 2023-11-20"
    house.prices("2023-11-20", {short: 9, long: 12})
    # 92 days at 9% is a price of 1.023, and 366 at 12% is 1.122.
    assert margin({short: (1, 9)}) == 500_000_000 * D("1.023") * D("0.0013") == 664_950
    assert margin({short: (1, "9.36")}) == 664_950 + 460_000  # 0.36% × 92/360 lost
    assert margin({short: (1, 8)}) == 0
    assert margin({short: (1, 9), long: (-1, 12)}) == (664_950 + 4_095_300) * D("0.3")


@pytest.mark.parametrize(
    ("series", "group"),
    [
        ("OIS-IBR 2025-05-22 from 2023-11-22", "OIS-IBR 18M"),
        ("OIS-IBR 2024-05-22 from 2023-11-22", "OIS-IBR 6M"),
        ("OIS-IBR 2024-02-20 from 2023-02-20", "OIS-IBR 3M"),
        ("OIS-IBR 2024-02-21 from 2023-02-21", "OIS-IBR 6M"),
        ("OIS-FORM 2024-08-20 from 2023-11-20", "OIS-FORM 12M"),
    ],
)
def test_a_swap_takes_the_shortest_tenor_that_covers_it(db, series, group):
    market = markets.closing(day("2023-11-20"))
    held = offline.stake(market.rules, terms(series) | {"quantity": 1, "trade_price": D(9)})
    assert groups.place(market, held.series).group == group


def test_cibest_inherits_bancolombia_s_parameters(house):
    house.prices("2025-05-19", {"PFCIBEST-DEL 2025-06": 40_000})
    assert margin({"PFCIBEST-DEL 2025-06": 1}, "2025-05-19") == 40_000_000 * D("0.151")


def test_all_that_is_missing_is_listed(house):
    with pytest.raises(MissingData) as missing:
        margin(
            {"TRM 2023-12": 1, "TRM-OPT 2023-12 4100 C": 1, "MTB 2023-12": 1, "TFIT16280428-FUT 2023-12": 1}
        )
    text = str(missing.value)
    for lack in (
        "price of TRM 2023-12",
        "volatility of",
        "TRM on 2023-11-21",
        "IBR-ON",
        "USD-RATE",
        "parameters for MTB",
        "DURATION:",
    ):
        assert lack in text


def test_bad_positions_are_named_by_row_and_column(db):
    text = "account,product,expiry,quantity,start\nA,GOLD,2023-12,1,\nA,TRM,2023-10,1,\nA,OIS-IBR,2024-01-22,1,2023-11-22"
    with pytest.raises(BadFile) as refusal:
        offline.read_positions(Source("p.csv", text.encode()), Options(), day("2023-11-20"))
    places = [line.split(":")[0] for line in refusal.value.details]
    assert places == [
        "p.csv, row 2, column product",
        "p.csv, row 3, column expiry",
        "p.csv, row 4, column trade_price",
    ]


def test_margin_scales_and_ignores_order_and_neighbours(db, examples):
    folder, on = examples / "calculator", day("2023-11-20")
    market = offline.read_market(
        Source.from_path(folder / "prices.csv"), Source.from_path(folder / "fixings.csv"), Options(), on
    )
    series = [offline.stake(market.rules, key._asdict() | {"quantity": 1}).series for key in market.levels]

    @given(
        st.lists(st.tuples(st.sampled_from(series), st.integers(-50, 50)), max_size=12),
        st.integers(2, 9),
        st.integers(),
    )
    def holds(rows, times, seed):
        held = [portfolio.Stake(*row) for row in rows]
        accounts = {
            "plain": held,
            "shuffled": random.Random(seed).sample(held, len(held)),
            "scaled": [one._replace(quantity=one.quantity * times) for one in held],
            "neighbour": [portfolio.Stake(one, -7) for one in series],
        }
        found = portfolio.margins(market, accounts)
        assert found["plain"] == found["shuffled"] == portfolio.margins(market, {"alone": held})["alone"] >= 0
        assert abs(found["scaled"] - times * found["plain"]) <= D("0.01") * times

    holds()
