from datetime import time

import pytest

from clearing.trades.models import Trade
from clearing.trades.services import acceptance, booking
from collateral import selectors
from collateral.models import Holding, Investment, Request
from collateral.services import checks, hours, requests
from core import clock, ledger, outbox
from core.db import locks
from core.errors import Refused
from gateways.models import SimulatedBehaviour, Transfer
from gateways.services import transfers as gateways
from members.models import Event
from tests.house import D, House, moment
from tests.processes import meet_after, race

BOND = "TFIT16280428"  # at 100, it counts for 97.4%


@pytest.fixture
def covered(house):
    """A1 needs 126,000,000, and has 200,000,000 in cash."""
    house.fixings("2023-11-17", {BOND: 100})
    house.deposit("A1", 200_000_000)
    house.fund("B1")
    house.trade("TRM 2023-12", 10, 4000)
    return house


@pytest.fixture
def by_hand(monkeypatch):
    """The bank says nothing until the test answers for it."""
    monkeypatch.setattr("gateways.simulator.Simulator._answer", lambda *args: None)

    def answer(outcome):
        gateways.receive(reference=Transfer.objects.get(status="sent").reference, outcome=outcome)
        outbox.drain()
        return Request.objects.first().status

    return answer


def held(account="A1"):
    return dict(Holding.objects.filter(account__code=account).values_list("asset", "quantity"))


def test_a_deposit_counts_only_when_it_is_confirmed(house, by_hand):
    assert house.request("A1", ("COP", 100)).status == "receiving"
    assert held() == {}
    assert (by_hand("confirmed"), house.cover("A1").position) == ("settled", 100)
    house.request("A1", ("COP", 100))
    assert (by_hand("refused"), house.cover("A1").position) == ("refused", 100)
    kinds = list(Event.objects.order_by("sequence").values_list("kind", flat=True))
    assert kinds[:3] == ["request.received", "request.receiving", "request.settled"]


def test_a_release_reserves_at_once_and_never_uncovers(covered, by_hand):
    assert covered.release("A1", "74,000,000.01") == "insufficient_collateral"
    assert covered.release("A1", 74_000_000) == "releasing"
    assert (covered.cover("A1").position, held()) == (126_000_000, {"COP": 200_000_000})
    assert (
        covered.release("A1", "0.01")
        == covered.answer("NDF 2024-01-15", 1, 4000)
        == "insufficient_collateral"
    )
    assert (by_hand("refused"), covered.cover("A1").position) == ("refused", 200_000_000)
    covered.release("A1", 74_000_000)
    assert (by_hand("confirmed"), held()) == ("settled", {"COP": 126_000_000})
    covered.verify()


def test_a_loss_that_is_not_yet_paid_holds_back_a_release(covered):
    SimulatedBehaviour.objects.create(member=covered["A"], delay_minutes=600)
    covered.close({"TRM 2023-12": 3900})  # a margin of 122,850,000 and a loss of 50,000,000
    covered.at("2023-11-21 09:00")
    assert covered.release("A1", "27,150,000.01") == "insufficient_collateral"
    assert covered.release("A1", 27_150_000) == "member_overdue"
    covered.at("17:00")
    assert covered.release("A1", 77_150_000) == "settled"


def test_a_release_that_waited_is_checked_again(covered):
    covered.at("18:30")
    assert covered.release("A1", 74_000_000) == "received"
    covered.close({"TRM 2023-12": 4000})
    covered.prices("2023-11-20", {"TRM 2023-12": 3990})
    covered.at("2023-11-21 08:00")
    assert (Request.objects.first().reason, covered.cover("A1").position) == (
        "insufficient_collateral",
        200_000_000,
    )


def test_only_a_waiting_request_can_be_cancelled(covered):
    signer = covered.user("signer", "A")
    with pytest.raises(Refused, match="no longer"):
        requests.cancel(Request.objects.last(), user=signer)
    covered.at("18:30")
    covered.release("A1", 74_000_000)
    assert requests.cancel(Request.objects.first(), user=signer).status == "cancelled"
    assert covered.cover("A1").position == 200_000_000


def test_a_substitution_can_replace_what_the_account_needs(covered):
    assert (
        covered.request("A1", (BOND, 129_000_000), ("COP", 200_000_000)).reason == "insufficient_collateral"
    )
    assert covered.request("A1", (BOND, 130_000_000), ("COP", 200_000_000)).status == "settled"
    assert (held(), covered.cover("A1").position, ledger.balance("transit", "A1", BOND)) == (
        {BOND: 130_000_000},
        126_620_000,
        0,
    )
    covered.verify()


@pytest.mark.parametrize("answers", [["refused"], ["confirmed", "refused", "confirmed"]])
def test_a_substitution_is_all_or_nothing(covered, by_hand, answers):
    covered.request("A1", (BOND, 130_000_000), ("COP", 200_000_000))
    assert covered.cover("A1").position == 126_620_000  # meanwhile, the lesser of before and after
    assert covered.answer("NDF 2024-01-15", 10_000, 4000) == "insufficient_collateral"
    assert [by_hand(answer) for answer in answers][-1] == "refused"
    assert (held(), covered.cover("A1").position, ledger.balance("depository", "", BOND)) == (
        {"COP": 200_000_000},
        200_000_000,
        0,
    )
    covered.verify()


def test_a_substitution_is_undone_if_its_asset_has_fallen_on_the_way(covered, by_hand):
    covered.request("A1", (BOND, 130_000_000), ("COP", 200_000_000))
    covered.fixings("2023-11-17", {BOND: 90})
    assert (by_hand("confirmed"), by_hand("refused")) == ("returning", "returning")
    covered.at("10:10")
    assert (by_hand("confirmed"), Request.objects.first().reason) == ("refused", "insufficient_collateral")


def test_guarantees_stay_above_their_minimums(house):
    house.account("AS", "A", segment="swaps")
    house.account("BS", "B", segment="swaps")
    for account, least in (("AS", 750_000_000), ("BS", 375_000_000)):
        house.deposit(account, least + 1, purpose="individual")
        assert [house.release(account, 1, purpose="individual") for _ in range(2)] == [
            "settled",
            "below_minimum",
        ]
    house.deposit("A1", 5, purpose="default-fund")
    assert house.release("A1", 1, purpose="default-fund") == "missing_data"  # the operator has set no minimum


# 2023-12-07 is a Thursday, and the Friday is a holiday.
@pytest.mark.parametrize(
    ("side", "asset", "extension", "asked", "due"),
    [
        ("in", "COP", None, "12-07 07:59", "12-07 08:00"),
        ("in", "COP", None, "12-07 08:00", "12-07 08:00"),
        ("in", "COP", None, "12-07 19:00", "12-07 19:00"),
        ("in", "COP", None, "12-07 19:00:01", "12-11 08:00"),
        ("in", "COP", None, "12-08 10:00", "12-11 08:00"),
        ("out", "COP", None, "12-07 18:00", "12-07 18:00"),
        ("out", "COP", None, "12-07 18:00:01", "12-11 08:00"),
        ("out", BOND, None, "12-07 18:00", "12-07 18:00"),
        ("out", BOND, None, "12-07 18:01", "12-11 08:00"),
        ("in", "COP", ("18:50", 22), "12-07 22:00", "12-07 22:00"),
        ("in", BOND, ("18:50", 22), "12-07 22:00:01", "12-11 08:00"),
        ("out", BOND, ("17:50", 20), "12-07 20:00", "12-07 20:00"),
        ("out", BOND, ("17:50", 20), "12-07 20:01", "12-11 08:00"),
        ("out", BOND, ("17:51", 20), "12-07 18:01", "12-11 08:00"),
        ("out", "COP", ("17:50", 20), "12-07 18:01", "12-11 08:00"),
    ],
)
@pytest.mark.slow
def test_cut_offs(house, side, asset, extension, asked, due):
    house.deposit("N1", 100, asset)
    if extension:
        house.begin(f"2023-12-07 {extension[0]}")
        hours.extend(user=house.user("signer", "A"), until=time(extension[1]))
    house.begin(f"2023-{asked}")
    request = house.request("N1", *([(asset, 1)] if side == "in" else [None, (asset, 1)]))
    house.at("2023-12-11 09:00")
    request.refresh_from_db()
    assert (request.status, request.ended_at) == ("settled", moment(f"2023-{due}"))


@pytest.mark.parametrize(
    ("asked", "until", "answer"),
    [
        ("18:50", "22:00", None),
        ("18:50:01", "20:00", "too_late"),
        ("18:00", "22:01", "outside_hours"),
        ("18:00", "19:00", "nothing_to_extend"),
    ],
)
def test_asking_for_an_extension(house, asked, until, answer):
    house.begin(f"2023-11-20 {asked}")
    response = house.api("signer", "A").post(
        "collateral/extensions/", {"until": until}, headers={"Idempotency-Key": "k"}
    )
    assert response.json().get("error", {}).get("code") == answer


def test_an_extension_can_be_extended_ten_minutes_before_it_ends(house):
    signer = house.user("signer", "A")
    for asked, until in (("18:50", 20), ("19:50", 21)):
        house.begin(f"2023-11-20 {asked}")
        hours.extend(user=signer, until=time(until))
    house.begin("2023-11-20 20:51")
    with pytest.raises(Refused, match="by 20:50"):
        hours.extend(user=signer, until=time(22))


@pytest.mark.parametrize(("pending", "ended"), [([], "12-11 08:00"), (["12-11", "12-12"], "12-12 08:00")])
def test_invested_cash_waits_a_day_and_at_most_two_for_repos(house, pending, ended):
    house.deposit("A1", 100)
    house.alter("A", invests_cash=True)
    for on in pending:
        Investment.objects.create(date=f"2023-{on}", repos_pending=True)
    house.begin("2023-12-07 09:00")
    assert house.release("A1", 100) == "received"
    house.at("2023-12-13 09:00")
    assert clock.local(Request.objects.first().ended_at) == moment(f"2023-{ended}")


def release(house):
    account, actor = house["A1"], house.change.actor
    return lambda: requests.place(account=account, by=actor, outgoing=("COP", D(200_000_000)))


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize("rival", ["release", "trade"])
def test_nothing_overdraws_collateral_at_the_same_moment(committed, monkeypatch, rival, locked):
    house = House()
    house.deposit("A1", 300_000_000)
    house.fund("B1")
    if rival == "trade":
        house.submit("NDF 2024-01-15", 1_000_000, 4000)  # 252,000,000
        meet_after(monkeypatch, (checks, "check_cover"), (booking.Booking, "book"))
    else:
        meet_after(monkeypatch, (checks, "check_terms"))
        if not locked:  # each must also have read its holdings before the other writes them
            monkeypatch.setattr("collateral.services.holdings.revalue", lambda *args: None)
    if not locked:
        monkeypatch.setattr(locks, "acquire", lambda *args, **options: None)
    results = race(release(house), acceptance.decide_batch if rival == "trade" else release(house))
    assert not [result for result in results if isinstance(result, Exception)]
    won = Request.objects.filter(status="releasing").count() + Trade.objects.filter(status="accepted").count()
    assert won == (1 if locked else 2)
    if locked:
        assert selectors.covers([house["A1"].pk])[house["A1"].pk].uncovered == 0
