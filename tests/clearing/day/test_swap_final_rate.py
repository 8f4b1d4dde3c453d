"""A1 pays 11.64% on 1,000,000,000 for one night, so each 0.36 points above that gain it 10,000."""

import pytest

from clearing.day.models import SuspectPrice
from clearing.day.selectors.closing_prices import Board
from instruments.models import Price
from tests.house import D, day

SWAP = "OIS-FORM 2023-11-21 from 2023-11-20"


@pytest.fixture(autouse=True)
def held(house):
    house.begin("2023-11-20 11:30")
    house.fund()
    house.trade(SWAP, 2, "11.64")


def doubts():
    return list(SuspectPrice.objects.filter(resolution="").values_list("name", "value", "previous"))


def paid(house):
    return house.cash("A1")["2023-11-21", "expiry"]


@pytest.mark.parametrize(
    ("supplied", "gain", "is_suspect"), [(None, 10_000, False), (12, 10_000, False), ("12.36", 20_000, True)]
)
def test_the_provider_s_rate_is_used_and_staff_are_told_if_it_differs(house, supplied, gain, is_suspect):
    house.close(supplied and {SWAP: supplied}, {"IBR-ON": 12})
    assert (paid(house), doubts()) == (gain, [(SWAP, D("12.36"), 12)] * is_suspect)


def test_it_needs_no_overnight_rate_and_is_compared_once_that_comes(house):
    house.prices("2023-11-20", {SWAP: "12.36"})
    assert not any(row.stops for row in Board(day("2023-11-20")).rows())
    house.close()
    assert (paid(house), doubts()) == (20_000, [])
    house.fixings("2023-11-20", {"IBR-ON": 12})
    house.fixings("2023-11-21", {"IBR-ON": 12})
    assert doubts() == [(SWAP, D("12.36"), 12)]
    assert house.mend("final-price", series=SWAP, price=12).lines.get(account__code="A1").amount == -10_000
    assert (Price.objects.get().price, doubts()) == (12, [])


def test_the_house_s_own_proposal_is_no_final_rate(house):
    house.prices("2023-11-20", {SWAP: "12.36"})
    Price.objects.update(adopted=True)
    house.close(fixings={"IBR-ON": 12})
    assert paid(house) == 10_000
