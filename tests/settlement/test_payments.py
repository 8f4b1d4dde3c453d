import pytest

from core import ledger, outbox
from gateways import services as gateways
from gateways.models import SimulatedBehaviour, Transfer
from members.models import Agent
from settlement.models import Obligation, Round


@pytest.fixture
def owing(house):
    """B owes A 5,000,000 on 2023-11-21."""
    house.fund()
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4110})
    return house


def transfers():
    return list(
        Transfer.objects.filter(on_answer__startswith="settlement")
        .order_by("pk")
        .values_list("member__code", "direction", "status")
    )


def test_nothing_moves_before_the_session(owing):
    owing.at("2023-11-21 06:59")
    assert transfers() == []
    owing.at("07:00")
    assert transfers() == [("B", "in", "confirmed"), ("A", "out", "confirmed")]
    assert (Round.objects.get().status, ledger.balance("bank")) == ("settled", 2 * 10**12)
    owing.verify()


def test_creditors_wait_until_all_is_in(owing):
    SimulatedBehaviour.objects.create(member=owing["B"], delay_minutes=30)
    owing.at("2023-11-21 07:29")
    assert transfers() == [("B", "in", "sent")]
    owing.at("07:30")
    assert transfers() == [("B", "in", "confirmed"), ("A", "out", "confirmed")]


def test_a_refusal_is_tried_again_within_the_session(owing):
    SimulatedBehaviour.objects.create(member=owing["B"], refusals=1, repeats=True)
    owing.at("2023-11-21 07:09")
    assert transfers() == [("B", "in", "refused")]
    owing.at("07:10")
    assert transfers() == [("B", "in", "refused"), ("B", "in", "confirmed"), ("A", "out", "confirmed")]
    owing.verify()


def test_orders_go_through_the_payment_agent_at_priority_one(owing):
    owing.alter("B", payment_agent=Agent.objects.create(code="PAYER", is_payment_agent=True))
    owing.at("2023-11-21 07:00")
    order = Obligation.objects.get(member__code="B").transfer
    assert (order.agent.code, order.priority, order.quantity) == ("PAYER", 1, 5_000_000)


def test_stray_replies_are_kept_and_move_nothing(owing):
    owing.at("2023-11-21 07:00")
    reference, before = Obligation.objects.get(member__code="A").transfer.reference, ledger.balance("bank")
    replies = [
        (reference, "confirmed"),
        (reference, "pending"),
        (reference, "refused"),
        ("other", "confirmed"),
    ]
    effects = [gateways.receive(reference=one, outcome=outcome).effect for one, outcome in replies]
    outbox.drain()
    assert effects == ["none", "none", "contradicts", "unmatched"]
    assert (len(transfers()), ledger.balance("bank")) == (2, before)


def test_a_margin_call_that_is_still_unpaid_is_not_made_again(house):
    house.fund("B1")
    SimulatedBehaviour.objects.create(member=house["A"], delay_minutes=10_000)
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4100})
    house.at("2023-11-21 10:00")
    house.close({"TRM 2023-12": 4200})
    calls = {on: amount for (on, concept), amount in house.cash("A1").items() if concept == "margin"}
    assert calls == {"2023-11-21": -129_150_000, "2023-11-22": -3_150_000}
