import pytest

from clearing.day.models import Session
from clearing.day.services import timetable
from core import clock, ledger, outbox
from gateways.models import SimulatedBehaviour, Transfer
from gateways.services import transfers as gateways
from members.models import Agent
from settlement.models import LateEvent, Obligation, Round
from tests.house import moment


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


def test_a_late_payer_extends_the_session(owing):
    SimulatedBehaviour.objects.create(member=owing["B"], delay_minutes=150, repeats=True)
    owing.at("2023-11-21 07:59")
    assert not LateEvent.objects.exists()
    owing.at("09:29")
    session = Session.objects.get(date="2023-11-21", kind="daily-settlement")
    assert (session.state, session.closes_at) == ("open", moment("2023-11-21 14:00"))
    assert (
        "B · Daily settlement of 2023-11-21 · COP\xa05,000,000.00"
        in owing.browser("operator").get("/admin/").text
    )
    owing.at("09:30")
    late = LateEvent.objects.get()
    assert (late.amount, late.began_at, late.ended_at, late.default_notice_at) == (
        5_000_000,
        moment("2023-11-21 08:00"),
        moment("2023-11-21 09:30"),
        None,
    )
    assert transfers() == [("B", "in", "confirmed"), ("A", "out", "confirmed")]
    owing.verify()


def test_a_non_payer_gets_a_default_notice_and_creditors_wait(owing):
    SimulatedBehaviour.objects.create(member=owing["B"], refusals=1000)
    owing.at("2023-11-21 13:59")
    assert LateEvent.objects.get().status == "late"
    owing.at("14:00")
    tried = len(transfers())
    owing.at("16:00")
    assert (LateEvent.objects.get().status, set(transfers()), len(transfers())) == (
        "default-notice",
        {("B", "in", "refused")},
        tried,
    )
    assert owing["B"].events.filter(kind="lateness.default-notice").count() == 1
    owing.verify()
    SimulatedBehaviour.objects.all().delete()
    debt = Obligation.objects.get(member__code="B")
    assert (
        owing.browser("operator").post(f"/admin/settlement/obligation/{debt.pk}/order_again/").status_code
        == 302
    )
    outbox.drain()
    assert Round.objects.get().status == "settled"


def test_the_expiry_session_extends_only_to_eleven(house):
    house.fund()
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-21", 1, 12)
    house.close(fixings={"IBR-ON": "12.36"})
    SimulatedBehaviour.objects.create(member=house["B"], delay_minutes=10_000)
    house.at("2023-11-21 11:00")
    assert (LateEvent.objects.get().status, LateEvent.objects.get().amount) == ("default-notice", 5000)
    assert transfers() == [("B", "in", "sent")]  # silence never brings a second order


def test_the_house_s_own_delay_makes_nobody_late(owing):
    SimulatedBehaviour.objects.create(member=owing["B"], delay_minutes=30)
    clock.set_to(moment("2023-11-21 09:00"))
    timetable.tick()
    owing.at("09:30")
    assert (Round.objects.get().status, LateEvent.objects.count()) == ("settled", 0)
