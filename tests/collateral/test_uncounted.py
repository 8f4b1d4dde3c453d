"""Collateral that does not count is still what a default would seize, so it is not free to leave."""

import pytest

from clearing.trades.models import CorporateEvent
from gateways.models import SimulatedBehaviour
from tests.house import day

M, SHARE, SERIES = 10**6, "ECOPETROL", "ECOPETROL-DEL 2023-12"
pytestmark = pytest.mark.slow


def test_an_overdue_member_cannot_swap_a_maturing_bond_for_a_peso(house):
    bond, future = "TFIT16240724", "TRM 2024-09"
    house.begin("2024-07-16 10:00")
    house.fixings("2024-07-15", {bond: 100})
    house.deposit("A1", 3000 * M, bond)
    house.deposit("N1", 3000 * M, bond)
    house.trade(future, 100, 4000)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({future: 3600})
    house.at("2024-07-17 15:00")
    SimulatedBehaviour.objects.all().delete()
    swaps = [
        house.request(code, ("COP", cash), (bond, 3000 * M))
        for code, cash in (("A1", 1), ("N1", 1), ("N1", 3000 * M))
    ]
    assert [one.reason or one.status for one in swaps] == [
        "insufficient_collateral",
        "member_overdue",
        "settled",
    ]


@pytest.fixture
def over_the_cap(house):
    """A million shares are worth 2,000 million and count for 300, against a margin of 292."""
    house.fixings("2023-11-17", {SHARE: 2000})
    house.fixings("2023-10-10", {f"TRADED-VALUE:{SHARE}": 1000 * M})
    house.alter("A1", equity_only=True)
    house.deposit("A1", M, SHARE)
    house.fund("B1")
    house.trade(SERIES, 1000, 2000)
    return house


@pytest.mark.parametrize("incoming", [("COP", 1), None])
def test_two_requests_cannot_both_take_the_part_over_the_cap(over_the_cap, unanswered, incoming):
    with unanswered():
        first = over_the_cap.request("A1", ("COP", 1), (SHARE, 500_000))
        second = over_the_cap.request("A1", incoming, (SHARE, 500_000))
    assert (first.status, second.reason) == ("releasing", "insufficient_collateral")


def test_shares_go_on_counting_under_a_new_ticker(over_the_cap):
    house, event = over_the_cap, {"date": day("2023-11-20"), "factor": 2, "description": "A new name"}
    house.change.save(CorporateEvent(underlying=SHARE, new_underlying="ECOPETROL2", **event))
    house.close({SERIES: 2000}, {SHARE: 2000})
    house.at("2023-11-21 09:00")
    assert house.cover("A1").position == 300 * M
    assert house.release("A1", 1_999_999, "ECOPETROL2") == "insufficient_collateral"
