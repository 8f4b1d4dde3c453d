"""The house's price, its band and the largest trade. The open day is Monday 2023-11-20."""

import random
from decimal import Decimal

import pytest

from clearing.margin import prices
from clearing.trades.models import Position, Trade
from clearing.trades.services import acceptance, booking, intake
from collateral.models import Call
from core import outbox
from core.db import locks
from instruments import listing
from instruments.columns import series_key
from instruments.models import Figure
from instruments.selectors import market as markets
from tests.house import D, House, day, terms
from tests.processes import meet_after, race

FRIDAY = "2023-11-17"
CLOSES = {"TRM 2023-12": 4000, "TRM 2024-03": 4080}  # they expire on 2023-12-13 and 2024-03-13
CALL = "TRM-OPT 2023-12 4100 C"


def priced(series):
    market = markets.latest(day("2023-11-20"))
    return prices.of(market, listing.resolve(market.rules, series_key(terms(series))))


def figure(name, value):
    Figure.objects.create(name=name, value=value, effective_from=day("2023-01-01"))


@pytest.mark.parametrize(
    ("price", "answer"),
    [
        (42, "price_out_of_band"),
        (42_000, "price_out_of_band"),
        (4250, "accepted"),
        # Six months beyond March: 4,080 ± (2 × 6.3 + 6)%.
        ("4838.88", "accepted"),
        ("4838.89", "price_out_of_band"),
        ("3321.12", "accepted"),
        ("3321.11", "price_out_of_band"),
    ],
)
def test_the_band_of_an_unpriced_month(house, price, answer):
    house.prices(FRIDAY, CLOSES)
    assert house.answer("TRM 2024-09", 1, price) == answer


@pytest.mark.parametrize(
    ("closes", "fixings", "series", "price", "source", "width"),
    [
        (CLOSES, {}, "TRM 2023-12", 4000, "close", 504),
        # 28 of the 91 days to March, and a month from December.
        (CLOSES, {}, "TRX 2024-01", "4024.615385", "interpolated", "547.34769236"),
        (CLOSES, {}, "NDF 2023-12-13", 4000, "interpolated", 504),
        # The spot is today's date: 7 of the 23 days from 3,977 to 4,000.
        (CLOSES, {"TRM": 3977}, "NDF 2023-11-27", 3984, "interpolated", "501.984"),
        ({}, {"TRM": 4000}, "NDF 2024-05-20", 4000, "nearest", 744),
        # 4,000 × e^(7% × 179/360), and 20,000 × e^(12% × 116/360).
        ({}, {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5}, "NDF 2024-05-17", "4141.673432", "carried", "770.351258352"),
        ({}, {"ISA": 20_000, "IBR-ON": 12}, "ISA-FUT 2024-03", "20788.479025", "carried", "7608.58332315"),
        ({}, {"COLCAP": 1100, "IBR-ON": 12}, "COL-MINI 2023-12", 1100, "nearest", "277.2"),
        # Twice 2.9% is under the least band. Electricity and swaps have no spot.
        ({"TFIT16280428-FUT 2023-12": 87}, {"DURATION:TFIT16280428": "3.6"}, "TFIT16280428-FUT 2023-12", 87, "close", "8.7"),
        ({"ELM 2024-01": 500}, {"POWER": 900}, "ELS 2023-12", 500, "nearest", 239),
        ({"OIS-FUT 2024-02-19 from 2023-11-17": 12}, {"IBR-ON": 9}, "OIS-IBR 2024-11-22 from 2023-11-22", 12, "nearest", 3),
    ],
)  # fmt: skip
def test_every_series_has_a_price_and_a_source(house, closes, fixings, series, price, source, width):
    for load, values in ((house.prices, closes), (house.fixings, fixings)):
        if values:
            load(FRIDAY, values)
    found = priced(series)
    assert (found.price, found.source, found.band.width) == (D(price), source, D(width))


def test_a_dividend_lowers_the_carried_price(house):
    house.fixings(FRIDAY, {"ISA": 20_000, "IBR-ON": 12})
    house.fixings("2023-12-20", {"DIVIDEND:ISA": 1000})
    # (20,000 − 1,000 × e^(−12% × 30/360)) × e^(12% × 116/360).
    assert round(priced("ISA-FUT 2024-03").price, 2) == D("19759.40")


def test_an_option_takes_the_volatility_of_the_nearest_strike_in_the_nearest_expiry(house):
    house.fixings(FRIDAY, {"TRM": 4080, "IBR-ON": "12.3", "USD-RATE": "5.3"})
    house.prices(
        FRIDAY, {"TRM-OPT 2024-01 4200 P": 16, "TRM-OPT 2024-01 3900 C": 25, "TRM-OPT 2024-03 4100 C": 40}
    )
    found = priced(CALL)  # the worked example of the margin, with a band of 13.6% of the spot
    assert (round(found.price, 2), found.source, found.band.width) == (D("64.80"), "neighbour", D("554.88"))
    assert (house.answer(CALL, 1, 620), house.answer(CALL, 1, 619)) == ("price_out_of_band", "accepted")
    house.quote(CALL, 20)
    assert (priced(CALL).source, priced(CALL).price > 80) == ("quote", True)


def test_a_close_that_is_weeks_old_moves_with_the_underlying(house):
    house.prices("2023-11-01", {"TRM 2024-06": 4200})
    house.fixings("2023-11-02", {"TRM": 4000})
    house.prices(FRIDAY, CLOSES)
    house.fixings("2023-11-20", {"TRM": 4400})
    assert (priced("TRM 2024-06").price, priced("TRM 2024-06").source) == (4620, "moved")


def test_no_trade_changes_a_price_and_a_quote_changes_the_neighbours(house):
    house.prices(FRIDAY, CLOSES)
    house.trade("TRM 2024-09", 10, 4500)
    house.trade("TRM 2024-09", 1, 3400, "A2", "N1")
    assert (house.cover("A1").margin, house.cover("A1").owed) == (128_520_000, 210_000_000)  # at 4,080
    house.quote("TRM 2024-03", 4500)
    assert (house.cover("A1").margin, house.cover("A1").owed) == (141_750_000, 0)
    assert Call.objects.get(account__code="A1").amount == 141_750_000


def test_with_nothing_to_go_on_the_first_trade_stands_until_staff_give_a_price(house):
    house.alter("A", technical_equity=0)
    assert house.answer("TRM 2023-12", 1, 1) == "limit_exceeded"  # and so sets nothing
    house.fund()
    house.member("C")
    house.trade("TRM 2023-12", 10, 4000)
    assert house.answer("TRM 2023-12", 1, 1, "C1", "N1") == "price_out_of_band"
    house.trade("TRM 2023-12", 1, 4400, "C1", "B1")
    assert (priced("TRM 2023-12").source, house.cover("C1").required) == ("provisional", 32_600_000)
    assert "quote/enter/?name=TRM&amp;expiry=2023-12" in house.browser("operator").get("/admin/").text
    house.quote("TRM 2023-12", 40_000)
    assert house.cover("A1").margin == 1_260_000_000 and "Enter a price" not in house.today()


def test_the_operator_can_refuse_what_has_no_price(house):
    figure("refuse-unpriced", 1)
    assert house.answer("TRM 2023-12", 1, 4000) == "missing_data"
    house.fixings(FRIDAY, {"TRM": 4000})
    house.trade("TRM 2023-12", 1, 4000)


@pytest.mark.parametrize(("locked", "accepted"), [(True, 1), (False, 2)])
def test_two_first_trades_do_not_each_set_a_price(committed, monkeypatch, locked, accepted):
    house = House()
    house.member("C")
    house.member("D")
    house.submit("TRM 2023-12", 1, 4000)
    house.submit("TRM 2023-12", 1, 4, "C1", "D1")
    monkeypatch.setattr(acceptance, "BATCH", 1)
    meet_after(monkeypatch, (booking.Booking, "book"))
    if not locked:
        monkeypatch.setattr(locks, "acquire", lambda *args, **options: None)
    assert race(acceptance.decide_batch, acceptance.decide_batch) == [1, 1]
    assert Trade.objects.filter(status="accepted").count() == accepted


@pytest.mark.parametrize(
    ("series", "largest", "price"),
    [("TRM 2023-12", 500_000, 4000), (CALL, 487_804, 65), ("OIS-FUT 2024-02-20", 200_000, 12)],
)
def test_the_largest_trade(house, series, largest, price):
    """10¹⁴ pesos: of the future's price, the option's strike and the swap's nominal."""
    house.fixings(FRIDAY, {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    house.prices(FRIDAY, CLOSES)
    for member in "AB":
        house.alter(member, technical_equity=D("1e15"))
    assert house.answer(series, largest + 1, price) == "trade_too_large"
    house.trade(series, largest, price)


def test_the_reasons_come_in_order(house):
    house.prices(FRIDAY, CLOSES | {"MTB 2023-12": 500})
    house.alter("A", technical_equity=0)
    assert house.answer("MTB 2023-12", 10**12, 1) == "no_margin_parameters"
    assert house.answer("TRM 2023-12", 10**12, 1) == "price_out_of_band"
    assert house.answer("TRM 2023-12", 10**12, 4000) == "trade_too_large"
    assert house.answer("TRM 2023-12", 1, 4000) == "limit_exceeded"


def test_the_figures_are_the_operator_s(house):
    house.prices(FRIDAY, CLOSES)
    figure("band-fluctuations", 1)
    figure("band-minimum-percent", 1)
    figure("largest-trade", 10**9)
    answers = [house.answer("TRM 2023-12", size, price) for size, price in ((1, 4253), (1, 4252), (6, 4000))]
    assert answers == ["price_out_of_band", "accepted", "trade_too_large"]


def test_what_if_says_the_price_and_the_band(house):
    house.prices(FRIDAY, CLOSES)
    asked = {
        "account": "A1",
        "trades": [{"product": "TRM", "expiry": "2024-09", "quantity": 1, "price": "42"}],
    }
    [found] = house.api("viewer", "A").post("what-if/account/", asked).json()["house_prices"]
    assert (D(found["price"]), D(found["low"]), found["source"], found["in_band"]) == (
        4080,
        D("3321.12"),
        "nearest",
        False,
    )


USUAL = {
    "TRM 2023-12": 4000, "TRX 2024-03": 4080, "NDF 2024-01-15": 4020, "NDF 2023-11-20": 4000, CALL: 60,
    "TRM-OPT-OTC 2023-11-20 4000 P": 5, "COL-MINI 2023-12": 1100, "ECOPETROL-DEL 2023-12": 2400,
    "ISA-FUT 2023-12": 15_000, "ECOPETROL-OPT 2024-03 2300 C": 250, "TFIT16280428-FUT 2023-12": 87,
    "ELM 2029-06": 500, "ELS 2023-12": 500, "OIS-FUT 2024-02-20 from 2023-11-20": 12,
    "OIS-IBR 2025-05-22 from 2023-11-22": 11, "OIS-FORM 2023-11-21 from 2023-11-20": 12,
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "is_priced"), [(1, True), (2, False), (3, False)])
def test_trades_of_any_size_and_price_get_an_answer_and_the_day_closes(house, seed, is_priced):
    chance, accounts = random.Random(seed), ["A1", "A2", "N1", "B1"]
    levels = {series: 20 if terms(series)["right"] else price for series, price in USUAL.items()}
    spots = {"COLCAP": 1100, "ECOPETROL": 2400, "ISA": 15_000, "TFIT16280428": 87}
    house.begin("2023-11-20 11:30")
    house.fixings(
        FRIDAY,
        {"IBR-ON": 12, "USD-RATE": 5, "DURATION:TFIT16280428": "3.6", "HEDGE:ECOPETROL": 1, "HEDGE:ISA": 7},
    )
    if is_priced:
        house.prices(FRIDAY, levels)
    if seed != 3:  # the last seed has no spot either, so that only a first trade prices a future
        house.fixings(FRIDAY, spots | {"TRM": 4000})
    for member in "AB":
        house.alter(member, technical_equity=D("1e16"), limit_share=100)
    for account in accounts:
        house.deposit(account, "1e15")
    drafts = []
    for _ in range(400):
        series = chance.choice(list(USUAL))
        quantity = chance.choice(
            [1, 10**12, int(10 ** chance.uniform(0, 12)), int(10 ** chance.uniform(0, 6))]
        )
        wild = max(round(Decimal(10 ** chance.uniform(-8, 9)), 8), D("1e-8"))
        price = chance.choice([D("1e-8"), D("1e9"), wild, USUAL[series], USUAL[series]])
        drafts.append(house.draft(series, quantity, price, *chance.sample(accounts, 2)))
    intake.submit(venue=house.venue, drafts=drafts)
    outbox.drain()
    answers = {trade.reason or trade.status for trade in Trade.objects.all()}
    assert {"accepted", "price_out_of_band", "trade_too_large"} <= answers and not answers & {
        "received",
        "set_aside",
    }
    assert len({*Position.objects.values_list("series__product__family", flat=True)}) >= 5
    house.fixings("2023-11-21", {"TRM": 4010})
    house.close(levels, spots | {"IBR-ON": 12})
    house.at("2023-11-21 09:00")
    house.verify()


def test_a_product_whose_closes_stopped_weeks_ago_moves_with_its_underlying(house):
    house.prices("2023-10-25", {"TRX 2023-12": 3550})
    house.fixings("2023-10-26", {"TRM": 3550})
    house.fixings("2023-11-20", {"TRM": 4100})
    assert [house.answer("TRX 2023-12", 1, price) for price in (4100, 3200)] == [
        "accepted",
        "price_out_of_band",
    ]
