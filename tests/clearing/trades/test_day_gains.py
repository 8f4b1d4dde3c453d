"""A position's price and its day's gain, as the portal shows them. A1 buys from B1."""

import csv
import io

import pytest

from clearing.trades.models import Position
from instruments.models import ProvisionalPrice
from tests.house import D

FUTURE = "TRM 2023-12"


@pytest.fixture(autouse=True)
def funded(house):
    house.fund()


def shown(house, member="A"):
    text = house.browser("viewer", member).get("/positions/?export=csv").text
    return [
        tuple(D(cell) if cell else None for cell in row[-2:])
        for row in list(csv.reader(io.StringIO(text)))[1:]
    ]


@pytest.mark.slow
def test_a_future_gains_what_its_close_then_pays(house):
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4010})
    assert shown(house) == [(4010, 5_000_000)]  # in the evening, the day that has closed
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 4, 4020, "B1", "A1")
    house.quote(FUTURE, 3990)
    # (6 × 3,990 − (10 × 4,010 − 4 × 4,020)) × 50,000
    assert (shown(house), shown(house, "B")) == ([(3990, -4_000_000)], [(3990, 4_000_000)])
    client = house.browser("viewer", "A")
    assert "Loses COP\xa04,000,000.00" in client.get("/positions/").text
    working = client.get(f"/positions/{Position.objects.get(account__code='A1').pk}/").text
    assert all(text in working for text in ("10 × 4,010", "-16,080", "50,000"))
    house.close({FUTURE: 3990})
    assert house.cash("A1")["2023-11-22", "variation"] == shown(house)[0][1] == -4_000_000


def test_a_forward_is_rounded_as_the_close_rounds(house):
    house.trade("NDF 2023-12-07", 1001, 4000)
    house.quote("NDF 2023-12-07", "4000.555")
    assert (shown(house)[0][1], shown(house, "B")[0][1]) == (D("555.56"), D("-555.56"))  # of 555.555


@pytest.mark.slow
def test_an_option_gains_its_value_less_its_premium(house):
    """With next to no interest, a call this deep in the money is worth the spot less the strike."""
    call = "TRM-OPT 2023-12 3500 C"
    house.fixings("2023-11-20", {"IBR-ON": "0.00000001", "USD-RATE": "0.00000001", "TRM": 4000})
    house.prices("2023-11-17", {call: 2})
    house.trade(call, 2, 495)
    assert shown(house) == [(500, 500_000)]  # 2 × 50,000 × (500 − 495)
    house.fixings("2023-11-21", {"TRM": 4010})
    house.close({call: 2})
    assert shown(house) == [(510, 1_500_000)]
    house.at("2023-11-21 10:00")
    house.quote("TRM", 4007)
    assert shown(house) == [(507, -300_000)]


@pytest.mark.slow
def test_a_swap_gains_only_the_days_move_of_its_rate(house):
    swap = "OIS-FORM 2023-11-27 from 2023-11-20"
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-27", 2, "11.5")
    house.close({swap: "11.86"})
    assert shown(house) == [(D("11.86"), 70_000)]  # 1,000,000,000 × 0.36% × 7/360
    house.at("2023-11-21 11:30")
    house.quote(swap, "11.76")
    assert shown(house) == [(D("11.76"), D("-19,444.44"))]


def test_it_says_so_where_there_is_no_price(house):
    house.trade(FUTURE, 10, 4000)
    assert shown(house) == [(4000, 0)]  # its first trade prices it
    ProvisionalPrice.objects.all().delete()
    page = house.browser("viewer", "A").get("/positions/").text
    assert shown(house) == [(None, None)] and "No price" in page and "Not known" in page
