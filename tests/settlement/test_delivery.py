from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing.day.services import verify
from clearing.trades.models import Leg, Position
from core import approvals, clock, ledger
from core.errors import Invalid, Refused
from core.models import Proposal
from gateways.models import SimulatedBehaviour, Transfer
from instruments.models import Figure, Fixing, Suspension
from settlement.models import Deliverable, Delivery, LateEvent, Pair, Party, Round
from settlement.services.delivery import interventions, notification, pairing
from tests.house import D, day, moment

SERIES = "ECOPETROL-DEL 2023-12"  # last traded on Thursday the 21st, and delivered on Tuesday the 26th


@pytest.fixture
def due(house):
    """At 2,000,000 a contract: A2 buys 3 from N1, of its own structure, and X1 buys 2 from N1 and 5 from B1."""
    house.begin("2023-12-21 10:00")
    for code in ("A2", "N1", "B1", "X1"):
        final = house.account(f"{code}E", code[0], segment="equities")
        house.alter(code, final_account=final)
        house.fund(code, final.code)
    for quantity, buyer, seller in ((3, "A2", "N1"), (2, "X1", "N1"), (5, "X1", "B1")):
        house.trade(SERIES, quantity, 2000, buyer, seller)
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fixings("2023-12-26", {"MEAN:ECOPETROL": 2100})
    house.close(fixings={"ECOPETROL": 2000})
    return house


def moved(direction):
    done = Transfer.objects.filter(movement__isnull=False, direction=direction, status="confirmed")
    totals = Counter()
    for member, asset, quantity in done.values_list("member__code", "asset", "quantity"):
        totals[member, asset] += quantity
    return dict(totals)


def finished(house):
    assert Delivery.objects.get().status == "done"
    assert (
        not Position.objects.exclude(quantity=0).exists()
        and not Round.objects.exclude(status="settled").exists()
    )
    assert not ledger.Balance.objects.filter(book="delivery").exclude(amount=0).exists()
    house.verify()


def test_the_position_changes_segment_once_it_is_paired(due):
    due.at("21:59")
    assert not Pair.objects.exists()
    due.at("22:00")
    pairs = Pair.objects.values_list("seller__account__code", "buyer__account__code", "contracts", "level")
    assert list(pairs) == [("N1", "A2", 3, 2), ("B1", "X1", 5, 4), ("N1", "X1", 2, 4)]
    assert (due.positions("X1"), due.positions("X1E")) == ({}, {SERIES: 7})
    assert Leg.objects.get(kind="V", account__code="X1").quantity == -7
    due.verify()


@pytest.mark.slow
def test_total_delivery(due):
    due.at("2023-12-26 10:00")
    assert moved("in") == {("A", "ECOPETROL"): 5000, ("B", "ECOPETROL"): 5000, ("X", "COP"): 14_000_000}
    assert moved("out") == {}
    due.at("10:01")
    # A is paid net: 10,000,000 for N1's shares, less 6,000,000 for A2's.
    assert moved("out") == {
        ("A", "ECOPETROL"): 3000,
        ("X", "ECOPETROL"): 7000,
        ("A", "COP"): 4_000_000,
        ("B", "COP"): 10_000_000,
    }
    finished(due)
    [own] = due.api("viewer", "X").results("deliveries/")
    assert (own["amount"], own["delivered"]) == ("14000000.00", 7)


def test_in_a_total_delivery_nothing_leaves_until_the_cash_is_in(due):
    SimulatedBehaviour.objects.create(member=due["X"], delay_minutes=8 * 60)
    due.at("2023-12-26 13:59")
    assert (moved("out"), LateEvent.objects.count()) == ({}, 0)
    due.at("14:00")
    assert LateEvent.objects.values_list("member__code", "amount").get() == ("X", 14_000_000)
    due.at("15:00")
    finished(due)


@pytest.mark.slow
def test_partial_delivery(due):
    SimulatedBehaviour.objects.create(member=due["B"], delay_minutes=9 * 60 + 30)
    due.at("2023-12-26 10:01")
    assert Delivery.objects.get().status == "partial"
    assert moved("out") == {("A", "ECOPETROL"): 3000, ("X", "ECOPETROL"): 2000, ("A", "COP"): 4_000_000}
    due.verify()
    due.at("16:00")
    assert LateEvent.objects.values_list("member__code", "amount").get() == ("B", 10_000_000)
    due.at("16:30")
    assert moved("out")["X", "ECOPETROL"] == 7000
    finished(due)


@pytest.fixture
def failed(due):
    SimulatedBehaviour.objects.create(member=due["B"], refusals=1000)
    due.at("2023-12-26 17:00")
    assert (Delivery.objects.get().status, LateEvent.objects.get().status) == ("failed", "default-notice")
    SimulatedBehaviour.objects.all().delete()
    return due


@pytest.mark.slow
@pytest.mark.parametrize(("chooses", "paid_on"), [(True, "2023-12-27"), (False, "2024-01-04")])
def test_a_failed_delivery_settles_in_cash_with_the_penalties(failed, chooses, paid_on):
    if chooses:
        party = Party.objects.get(account__code="X1")
        assert failed.api("signer", "X").post(f"deliveries/{party.pk}/choose-cash/").status_code == 200
    failed.at("17:01")
    failed.at("2024-01-03 16:59")  # four business days on, across the year's end
    assert Pair.objects.filter(status="open").count() == (0 if chooses else 1)
    failed.at("2024-01-04 08:00")
    # 5,000 shares at 2,100 less 2,000; 1% of 10,000,000 and eight wages; and 0.1% more for the house.
    assert failed.cash("X1E") == {(paid_on, "delivery"): 500_000, (paid_on, "penalty"): 100_000 + 9_280_000}
    assert failed.cash("B1E") == {(paid_on, "delivery"): -500_000, (paid_on, "penalty"): -9_390_000}
    assert moved("out")["X", "COP"] == 10_000_000  # its own cash, back
    finished(failed)


def test_staff_settle_a_pair_in_cash_only_with_a_second_person(failed):
    pair = Pair.objects.filter(pk=Pair.objects.get(status="open").pk)
    failed.browser("operator").post(f"/admin/settlement/pair/{pair.get().pk}/settle_in_cash/")
    assert pair.get().status == "open"
    assert "difference of 500,000.00 and a penalty of 9,380,000.00" in Proposal.objects.get().effect[1]
    failed.approve()
    assert pair.get().status == "cash"


@pytest.mark.slow
def test_the_house_buys_in(failed):
    failed.at("2023-12-27 11:00")
    url = f"/admin/settlement/pair/{Pair.objects.get(status='open').pk}/buy_in/"
    assert failed.browser("operator").post(url, {"cost": "10300000"}).status_code == 302
    assert not Pair.objects.exclude(bought_for=None).exists()
    failed.approve()
    failed.at("2023-12-28 08:00")
    assert moved("out")["X", "ECOPETROL"] == 7000 and ("B", "COP") not in moved("out")
    assert failed.cash("B1E") == {("2023-12-28", "delivery"): -300_000}
    finished(failed)


@pytest.mark.slow
def test_a_buy_in_outside_the_band_needs_a_reason_and_a_second_person(failed):
    failed.at("2023-12-27 11:00")
    pair, operator = Pair.objects.get(status="open"), failed.browser("operator")
    url, form = f"/admin/settlement/pair/{pair.pk}/buy_in/", {"cost": "12920001"}
    assert "from 7080000 to 12920000" in operator.post(url, form).text  # 5,000 shares at 2,000 ± 29.2%
    operator.post(url, form | {"reason": "A squeeze"})
    assert Pair.objects.get(pk=pair.pk).bought_for is None and Proposal.objects.get().reason == "A squeeze"
    approvals.approve(Proposal.objects.get(), by=failed.user("operator"))
    assert Pair.objects.get(pk=pair.pk).bought_for == 12_920_001


@pytest.mark.slow
def test_a_buyer_that_does_not_pay_gets_nothing_and_its_sellers_their_shares_back(due):
    SimulatedBehaviour.objects.create(member=due["X"], refusals=1000)
    due.at("2023-12-26 17:00")
    due.at("17:01")
    assert moved("out") == {("A", "ECOPETROL"): 3000}
    SimulatedBehaviour.objects.all().delete()
    for pair in Pair.objects.filter(status="open"):
        interventions.settle_in_cash(pair)
    due.at("2023-12-27 08:00")
    assert moved("out") == {("A", "ECOPETROL"): 5000, ("B", "ECOPETROL"): 5000}
    assert due.cash("X1E") == {("2023-12-27", "delivery"): 700_000}
    finished(due)


def test_a_suspended_share_settles_in_cash(house):
    house.begin("2023-12-21 10:00")
    house.fund()
    house.fixings("2023-12-19", {"ECOPETROL": 1990})
    house.trade(SERIES, 2, 2000)
    Suspension.objects.create(underlying="ECOPETROL", first_day="2023-12-20")
    house.close()
    assert (house.cash("A1"), house.positions("A1"), Delivery.objects.count()) == (
        {("2023-12-22", "expiry"): -20_000},
        {},
        0,
    )


@pytest.mark.parametrize(
    ("who", "inside", "outside"),
    [
        (("signer", "N"), "19:59:59", "20:00"),
        (("signer", "A"), "20:59", "21:00"),
        (("operator",), "21:59", "22:00"),
    ],
)
def test_the_three_windows(due, who, inside, outside):
    party, user = Party.objects.get(account__code="N1"), due.user(*who)
    due.at(inside)
    assert notification.notify(party, user=user).notified_in
    due.at(outside)
    with pytest.raises(Refused, match="not open"):
        notification.notify(party, user=user)


@pytest.mark.slow
def test_a_2015_basket_delivers_the_bond_that_its_seller_notifies(house):
    house.begin("2015-03-04 10:00")
    house.fund()
    for bond, factor in (("TFIT15240720", "1.2"), ("TFIT16240724", "1.1")):
        Deliverable.objects.create(
            product_id="TES-LONG", expiry="2015-03", asset_id=bond, conversion_factor=D(factor), accrued=6
        )
    house.trade("TES-LONG 2015-03", 2, 110)
    house.close({"TES-LONG 2015-03": 110})
    party = Party.objects.get(account__code="B1")
    assert (
        house.api("signer", "B").post(f"deliveries/{party.pk}/notify/", {"asset": "TFIT16240724"}).status_code
        == 200
    )
    house.at("2015-03-06 10:01")
    # 500,000,000 of nominal at 110 × 1.1 + 6 percent.
    assert moved("out") == {("A", "TFIT16240724"): 500_000_000, ("B", "COP"): 635_000_000}
    assert not Leg.objects.filter(kind="V").exists()
    finished(house)


@pytest.mark.slow
def test_the_delivery_limit_holds_in_the_last_three_weeks(house):
    house.begin("2023-12-04 10:00")
    for on, volume in (("2023-08-31", 10**9), ("2023-09-01", 30_000), ("2023-11-30", 10_000)):
        house.fixings(on, {"VOLUME:ECOPETROL": volume})
    house.trade(SERIES, 7, 2000, "B1", "A1")  # the limit will be 6,000 shares
    house.close({SERIES: 2000})
    house.at("2023-12-05 10:00")
    assert "A is over the delivery limit" in house.browser("operator").get("/admin/").text
    house.trade(SERIES, 2, 2000, "N1", "B1")
    house.trade(SERIES, 9, 2000, "A2", "N1")  # inside one structure
    assert [house.answer(SERIES, 1, 2000, "B1", "N1") for _ in range(2)] == [
        "accepted",
        "delivery_limit_exceeded",
    ]


def end(house, name, on):
    form = {
        "name": f"{name}-in-force",
        "value": 0,
        "effective_from": on,
        "article": "operator",
        "reason": "Repealed",
    }
    assert house.browser("risk-officer").post("/admin/instruments/figure/add/", form).status_code == 302
    house.approve("risk-officer")


def test_the_operator_ends_the_delivery_limit(house):
    house.begin("2023-12-05 10:00")
    house.fixings("2023-11-30", {"VOLUME:ECOPETROL": 20_000})
    end(house, "delivery-limit", "2023-12-06")
    assert house.answer(SERIES, 7, 2000) == "delivery_limit_exceeded"
    house.at("2023-12-06 10:00")
    house.trade(SERIES, 7, 2000)
    assert "delivery limit" not in house.today()
    with pytest.raises(Invalid, match="is 0 or 1"):
        house.change.save(
            Figure(
                name="delivery-limit-in-force",
                value=D("0.5"),
                effective_from=day("2024-01-02"),
                article="operator",
            )
        )


@pytest.mark.parametrize(("ended_on", "penalty"), [("2023-12-26", 0), ("2023-12-27", 9_380_000)])
@pytest.mark.slow
def test_the_operator_ends_the_penalties_of_deliveries_due_from_a_date(house, request, ended_on, penalty):
    end(house, "failed-delivery-penalties", ended_on)
    failed = request.getfixturevalue("failed")
    if not penalty:
        Fixing.objects.filter(name="SMMLV").delete()  # nor is the wage needed then
    interventions.settle_in_cash(Pair.objects.get(status="open"))
    assert Pair.objects.values_list("difference", "penalty").get(status="cash") == (500_000, penalty)
    failed.at("2023-12-27 08:00")
    assert failed.cash("B1E").get(("2023-12-27", "penalty"), 0) == (penalty and -penalty - 10_000)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 7)), min_size=1, max_size=14))
def test_pairing_conserves_and_stays_as_low_as_it_can(rows):
    rows.append((-sum(contracts for contracts, _ in rows), 0))
    places = {
        f"K{n:02}": pairing.Place(
            f"K{n:02}", contracts, (home if home % 2 else None, home // 2, home // 4 or None, 0)
        )
        for n, (contracts, home) in enumerate(rows)
    }
    matches = list(pairing.pair(list(places.values())))
    left, cash = {code: place.contracts for code, place in places.items()}, Counter()
    for level in range(4):
        for match in (one for one in matches if one.level == level + 1):
            assert places[match.seller].homes[level] == places[match.buyer].homes[level] is not None
            assert left[match.seller] <= -match.contracts < 0 < match.contracts <= left[match.buyer]
            left[match.seller] += match.contracts
            left[match.buyer] -= match.contracts
            cash.update({match.seller: match.contracts * 2000, match.buyer: -match.contracts * 2000})
        buying, selling = (
            {places[code].homes[level] for code in left if sign * left[code] > 0} for sign in (1, -1)
        )
        assert buying & selling <= {None}
    assert not any(left.values())
    assert all(cash[code] == -2000 * place.contracts for code, place in places.items())


def test_inside_a_level_the_largest_go_first_and_ties_by_code():
    places = [
        pairing.Place(code, contracts, (0,))
        for code, contracts in {"S1": -2, "S2": -5, "BB": 3, "BA": 3, "BC": 1}.items()
    ]
    assert [match[:3] for match in pairing.pair(places)] == [
        ("S2", "BA", 3),
        ("S2", "BB", 2),
        ("S1", "BB", 1),
        ("S1", "BC", 1),
    ]


@pytest.mark.parametrize("part_size", [2, 10**6])
def test_whoever_closes_out_on_the_last_day_is_no_party(house, settings, part_size):
    settings.PART_SIZE = part_size
    house.begin("2023-12-21 10:00")
    house.fund("A1", "B1", "X1")
    house.trade(SERIES, 3, 2000, "A1", "B1")
    house.trade(SERIES, 3, 2000, "X1", "A1")
    house.close(fixings={"ECOPETROL": 2000})
    assert dict(Party.objects.values_list("account__code", "contracts")) == {"X1": 3, "B1": -3}
    assert not house["A"].events.filter(kind="delivery.notifying").exists()


def test_a_day_whose_delivery_is_still_to_pair_is_not_yet_verified(due):
    clock.set_to(moment("2023-12-22 00:30"))
    assert verify.run() == [] and verify.unverified_since() == day("2023-12-21")
    due.at("00:31")
    assert verify.run() == [] and verify.unverified_since() == day("2023-12-22")
