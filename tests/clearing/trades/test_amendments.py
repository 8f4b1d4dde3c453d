import uuid

import pytest

from clearing.trades.models import Amendment, Leg
from clearing.trades.services import amendments
from core.errors import Refused
from instruments.models import Series
from tests.house import D

TRM = "TRM 2023-12"


@pytest.fixture
def desk(house):
    """A bought 10 at 4,100 into its daily account."""
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.member("C")
    house.fund("A1", "A2", "AR", "B1", "C1")
    house.trade(TRM, 10, 4100, "AD")
    house.leg, house.signer = Leg.objects.get(account__code="AD"), house.user("signer", "A")
    return house


def post(api, path, data=None):
    return api.post(path, data, headers={"Idempotency-Key": str(uuid.uuid4())}).json()


def test_allocation_in_parts_and_the_sweep_of_the_rest(desk):
    api = desk.api("signer", "A")
    assert post(api, "allocations/", {"leg": desk.leg.pk, "target": "A1", "quantity": 6})["status"] == "done"
    assert (
        post(api, "allocations/", {"leg": desk.leg.pk, "target": "A2", "quantity": 5})["error"]["code"]
        == "not_held"
    )
    assert post(api, "allocations/", {"leg": desk.leg.pk, "target": "N1"})["error"]["code"] == "wrong_account"
    desk.at("16:59")
    assert post(api, "allocations/", {"leg": desk.leg.pk, "target": "A2", "quantity": 1})["status"] == "done"
    desk.at("17:00")
    assert post(api, "allocations/", {"leg": desk.leg.pk, "target": "A2"})["error"]["code"] == "outside_hours"
    desk.close({TRM: 4110})
    assert [desk.positions(code) for code in ("AD", "A1", "A2", "AR")] == [{}, {TRM: 6}, {TRM: 1}, {TRM: 3}]
    assert [desk.cash(code).get(("2023-11-21", "variation")) for code in ("AD", "A1", "AR")] == [
        None,
        3_000_000,
        1_500_000,
    ]
    assert Leg.objects.get(pk=desk.leg.pk).quantity == 10
    desk.verify()


def test_a_give_up_needs_the_receiver_s_consent(desk):
    giver, receiver = desk.api("signer", "A"), desk.api("signer", "C")
    offer = post(giver, "give-ups/", {"leg": desk.leg.pk, "receiver": "C", "quantity": 4})
    assert (offer["status"], desk.positions("C1")) == ("waiting", {})
    assert post(giver, f"give-ups/{offer['id']}/consent/", {"target": "A1"})["error"]["code"] == "forbidden"
    assert (
        post(desk.api("signer", "B"), f"give-ups/{offer['id']}/consent/", {"target": "B1"})["error"]["code"]
        == "not_found"
    )
    taken = post(receiver, f"give-ups/{offer['id']}/consent/", {"target": "C1"})
    assert (taken["status"], taken["source"], taken["target"]) == ("done", None, "C1")
    assert giver.results("amendments/")[0]["target"] is None
    assert post(receiver, f"give-ups/{offer['id']}/consent/", {"target": "C1"})["error"]["code"] == "too_late"
    desk.close({TRM: 4110})
    assert (desk.cash("C1"), desk.margin("C1")) == (
        {("2023-11-21", "variation"): 2_000_000},
        200_000 * 4110 * D("0.063"),
    )
    desk.verify()


def test_a_give_up_can_be_declined_refused_or_lapse(desk):
    desk.member("P", technical_equity=0)
    offers = [
        amendments.give_up(user=desk.signer, leg=desk.leg, receiver=desk[code], quantity=2) for code in "CXPC"
    ]
    amendments.turn_down(offers[0], user=desk.user("signer", "C"))
    for offer, code in zip(offers[1:3], "XP", strict=True):
        amendments.consent(offer, user=desk.user("signer", code), target=desk[f"{code}1"])
    desk.at("17:00")
    outcomes = Amendment.objects.filter(kind="give-up").order_by("pk").values_list("status", "reason")
    assert list(outcomes) == [
        ("declined", ""),
        ("refused", "not_fx_intermediary"),
        ("refused", "limit_exceeded"),
        ("lapsed", ""),
    ]
    assert desk.positions("AR") == {TRM: 10}


def test_what_moves_on_a_later_day_leaves_its_settled_cash_behind(desk):
    desk.close({TRM: 4110})
    desk.at("2023-11-21 10:00")
    swept = Leg.objects.get(account__code="AR")
    amendments.allocate(user=desk.signer, leg=swept, target=desk["A1"], quantity=7)
    form = {
        "key": uuid.uuid4(),
        "kind": "transfer",
        "source": "A1",
        "series": TRM,
        "quantity": 2,
        "target": "N1",
    }
    assert desk.browser("signer", "A").post("/positions/move/", form).status_code == 302
    desk.close({TRM: 4130})
    assert [desk.cash(code)["2023-11-22", "variation"] for code in ("AR", "A1", "N1")] == [
        3_000_000,
        5_000_000,
        2_000_000,
    ]
    assert [one.from_earlier_day for one in Amendment.objects.order_by("pk")] == [0, 7, 0]
    desk.verify()


def test_an_adjustment_closes_opposite_positions(desk):
    desk.trade(TRM, 3, 4100, "B1", "A1")
    move = {
        "user": desk.signer,
        "kind": "adjustment",
        "source": desk["AD"],
        "target": desk["A1"],
        "series": Series.objects.get(),
    }
    with pytest.raises(Refused, match="opposite"):
        amendments.move_position(**move, quantity=4)
    amendments.move_position(**move, quantity=3)
    assert (desk.positions("A1"), desk.cover("A1").required) == ({}, 0)
    desk.at("17:00")
    assert (desk.positions("AD"), desk.positions("AR")) == ({}, {TRM: 7})


def test_a_forward_moves_only_where_it_is_covered(desk):
    desk.trade("NDF 2024-01-15", 1_000_000, 4000)
    move = {"kind": "transfer", "source": "A1", "target": "N1", "series": "NDF 2024-01-15", "quantity": 1}
    assert post(desk.api("signer", "A"), "position-moves/", move)["reason"] == "insufficient_collateral"
    assert post(desk.api("signer", "N"), "position-moves/", move)["error"]["code"] == "unknown_account"


@pytest.mark.slow
def test_a_transfer_moves_at_the_accounts_own_prices_and_not_a_strangers(house):
    house.member("C")
    house.fund("A1", "A2", "B1", "C1")
    house.trade(TRM, 2, 3990)
    house.close({TRM: 4000})
    house.at("2023-11-21 10:00")
    house.trade(TRM, 1, 4010)
    house.trade(TRM, 3, 4030)
    house.trade(TRM, 1, 3871, "C1", "B1")
    moved = {
        "source": house["A1"],
        "target": house["A2"],
        "series": Series.objects.get(code=TRM),
        "quantity": 4,
    }
    amendments.move_position(user=house.user("signer", "A"), kind="transfer", **moved)
    house.close({TRM: 4050})
    # Two from the close of 4,000, and two at the day's mean of 4,025. The other two at 4,025 stay.
    cash = [house.cash(account)["2023-11-22", "variation"] for account in ("A2", "A1")]
    assert cash == [50_000 * (2 * 50 + 2 * 25), 50_000 * 2 * 25]
    house.verify()
