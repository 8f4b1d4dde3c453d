"""What a member owes, what is withheld from it, and set-off. A TRM future is USD 50,000, with a margin of 6.3%."""

from decimal import Decimal

import pytest

from clearing.day.services import timetable
from clearing.oversight.services import defaults, waterfall
from clearing.trades.models import Leg
from clearing.trades.services import amendments, exposure
from collateral import selectors as collateral
from collateral.models import Call, Minimum
from collateral.services import requests
from core import clock, ledger, outbox
from core.errors import Refused
from gateways.models import SimulatedBehaviour, Transfer, Withheld
from instruments.services import quotes
from members import debts
from settlement.models import Obligation, Round, SetOff
from tests.house import D, day, moment, terms

FUTURE, M = "TRM 2023-12", 10**6


def bank(house, member, **behaviour):
    SimulatedBehaviour.objects.update_or_create(member=house[member], defaults={"refusals": 0} | behaviour)


def paid(member, direction="out"):
    done = Transfer.objects.filter(member__code=member, direction=direction, status="confirmed")
    return list(
        done.filter(on_answer__startswith="settlement").order_by("pk").values_list("quantity", flat=True)
    )


def pay_up(house, member):
    bank(house, member)
    for owed in Obligation.objects.filter(member__code=member, settled_at=None, amount__lt=0):
        house.browser("operator").post(f"/admin/settlement/obligation/{owed.pk}/order_again/")
    outbox.drain()


def lose_then_gain(house, second_close=3990, account="A1", **behaviour):
    """The account loses 1,000 million, which its member does not pay. Then the price comes back."""
    house.fund("A1", "A2", "B1")
    house.trade(FUTURE, 100, 4000, account)
    bank(house, "A", **behaviour or {"refusals": 1000})
    house.close({FUTURE: 3800})
    house.at("2023-11-21 15:00")
    house.close({FUTURE: second_close})
    house.at("2023-11-22 09:00")
    return house


@pytest.mark.slow
def test_a_gain_is_set_off_against_the_loss_that_was_not_paid(house):
    lose_then_gain(house)
    assert (paid("A"), paid("B"), paid("B", "in")) == ([], [], [950 * M])
    assert (SetOff.objects.get().amount, house.cover("A1").unpaid) == (950 * M, 50 * M)
    assert [one.kind for one in house["A"].events.filter(kind__regex="withheld|set-off").order_by("pk")] == [
        "transfer.withheld",
        "payment.set-off",
    ]
    owed = house.api("viewer", "A").get("debts/A/").json()
    assert (owed["overdue"], owed["total"], owed["past_due"]) == (True, "50000000.00", "50000000.00")
    assert [(one["account"], one["source"], one["amount"]) for one in owed["debts"]] == [
        ("A1", "variation", "50000000.00")
    ]
    assert "It owes COP\xa050,000,000.00 in all" in house.browser("viewer", "A").get("/debts/").text
    assert "50,000,000.00" in house.browser("viewer", "A").get("/").text
    assert "A,Yes,50000000.00" in house.browser("auditor").get("/admin/debts/?export=members").text
    assert house.api("viewer", "B").get("debts/A/").status_code == 404
    assert house.api("viewer", "N").get("debts/N/").json()["debts"] == []
    house.verify()

    pay_up(house, "A")
    assert (paid("A", "in"), paid("B"), house.cover("A1").unpaid) == ([50 * M], [1000 * M], 0)
    assert ledger.balance("bank") == 3 * 10**12
    house.verify()


@pytest.mark.slow
def test_what_set_off_leaves_over_is_paid(house):
    lose_then_gain(house, 4050)
    assert (paid("A"), paid("A", "in"), paid("B"), paid("B", "in")) == ([250 * M], [], [1000 * M], [1250 * M])
    assert not Round.objects.exclude(status="settled") and house["A"].late_events.get().ended_at
    house.verify()


@pytest.mark.slow
def test_money_is_only_withheld_while_an_order_may_yet_be_paid(house):
    lose_then_gain(house, delay_minutes=28 * 60)
    [kept] = house.api("viewer", "A").results("withheld/")
    assert (kept["quantity"], kept["reason"], SetOff.objects.count()) == ("950000000.00", "member_overdue", 0)
    assert Obligation.objects.get(member__code="A", amount__gt=0).status == "withheld"
    assert "COP\xa0950,000,000.00 <small>A is overdue" in house.today()
    with pytest.raises(Refused, match="A is overdue"):
        house.mend(
            "payment",
            member="A",
            pay_date="2023-11-22",
            session="daily-settlement",
            reference="W1",
            amount=950 * M,
        )
    house.at("11:00")
    house.at("11:01")
    assert (paid("A", "in"), paid("A"), Withheld.objects.count()) == ([1000 * M], [950 * M], 0)
    house.verify()


@pytest.mark.slow
def test_a_clients_gain_that_was_set_off_is_still_the_clients_in_a_default(house):
    house.fund("A1", "A2", "B1")
    house.trade(FUTURE, 100, 4000)
    bank(house, "A", refusals=1000)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 09:00")
    house.trade(FUTURE, 100, 3800, "A2", "A1")
    house.close({FUTURE: 3990})
    house.at("2023-11-22 09:00")
    assert (house.cover("A1").unpaid, house.cover("A2").unpaid) == (1000 * M, 0)
    waterfall.apply(defaults.declare(house["A"], change=house.change))
    assert [house.cover(code).position - 10**12 for code in ("A1", "A2")] == [-1000 * M, 950 * M]
    house.verify()


@pytest.mark.slow
def test_a_gain_meets_an_overdue_call(house):
    house.fund()
    fund_minimum(30 * M)
    house.trade(FUTURE, 100, 4000)
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.close({FUTURE: 4010})
    house.at("2023-11-22 09:00")
    assert (paid("A"), house.cover("A1").default_fund, Call.objects.get().status) == ([20 * M], 30 * M, "met")
    house.verify()


@pytest.fixture
def late_for_its_client(house):
    house.deposit("A1", 5000 * M)
    house.deposit("N1", 100 * M)
    house.fund("B1")
    house.trade(FUTURE, 100, 4000, "A2")
    bank(house, "A", refusals=1000)
    house.close({FUTURE: 3500})
    return house


def test_nothing_is_released_to_a_member_that_is_late_for_its_client(late_for_its_client):
    house = late_for_its_client
    house.at("2023-11-21 09:00")
    assert house.release("A1", 5000 * M) == house.release("N1", 1) == "member_overdue"
    pay_up(house, "A")
    assert house.release("A1", 5000 * M) == "settled"
    house.verify()


def test_a_release_that_was_granted_before_waits_and_then_goes_by_itself(late_for_its_client):
    house = late_for_its_client
    request = house.request("N1", None, ("COP", 60 * M))
    house.at("2023-11-21 09:00")
    request.refresh_from_db()
    assert (request.status, house.api("viewer", "N").results("withheld/")[0]["account"]) == ("received", "N1")
    pay_up(house, "A")
    house.at("09:01")
    request.refresh_from_db()
    assert (request.status, house.cover("N1").position, Withheld.objects.count()) == ("settled", 40 * M, 0)


@pytest.mark.parametrize(("nominal", "outcome"), [(200 * M, "settled"), (50 * M, "member_overdue")])
def test_only_a_substitution_that_loses_no_value_may_go(house, nominal, outcome):
    house.fixings("2023-11-17", {"TFIT16280428": 100})
    house.deposit("N1", 100 * M)
    house.trade(FUTURE, 1, 4000)
    bank(house, "A", delay_minutes=10_000)
    house.close({FUTURE: 4000})
    house.at("2023-11-21 09:00")
    request = house.request("N1", ("TFIT16280428", nominal), ("COP", 100 * M))
    if request.transfer:
        answer = {"outcome": "confirmed", "reason": "By telephone"}
        house.browser("operator").post(
            f"/admin/gateways/transfer/{request.transfer_id}/record_answer/", answer
        )
        house.approve()
    request.refresh_from_db()
    assert (request.reason or request.status) == outcome
    house.verify()


def test_after_a_default_notice_only_what_lowers_the_requirement_is_taken(late_for_its_client):
    house = late_for_its_client
    house.at("2023-11-21 13:59")
    house.trade(FUTURE, 1, 3500)
    house.at("14:00")
    assert house.answer(FUTURE, 1, 3500) == house.answer(FUTURE, 1, 3500, "B1", "N1") == "default_notice"
    house.trade(FUTURE, 10, 3500, "B1", "A2")
    pay_up(house, "A")
    house.trade(FUTURE, 1, 3500)


def test_nobody_gets_a_release_while_the_close_is_overdue(house):
    house.fund("A1", "B1", "X1")
    house.trade(FUTURE, 1, 4000)
    house.at("18:30")
    waiting = house.request("X1", None, ("COP", 5))
    clock.set_to(moment("2023-11-21 09:00"))
    timetable.tick()  # it has no price
    waiting.refresh_from_db()
    assert (house.release("X1", 1), waiting.status, Withheld.objects.get().reason) == (
        "close_overdue",
        "received",
        "close_overdue",
    )
    house.prices("2023-11-20", {FUTURE: 4000})
    house.at("09:01")
    waiting.refresh_from_db()
    assert (house.release("X1", 1), waiting.status) == ("settled", "settled")


@pytest.mark.parametrize(
    ("account", "segment", "available"),
    [("A1", "derivatives", 110), ("A2", "derivatives", 10), ("N1", "derivatives", 10), ("AS", "swaps", 10)],
)
def test_the_limit_counts_only_what_a_default_could_draw_on(house, account, segment, available):
    house.account("AS", "A", segment="swaps")
    house.alter("A", technical_equity=100 * M)
    house.deposit(account, 100 * M, purpose="extraordinary")
    assert collateral.limits([house["A"]])[house["A"].pk].available == available * M
    # One contract takes 12.6 million. A client's guarantee still covers that client.
    assert house.answer(FUTURE, 1, 4000) == ("accepted" if account == "A1" else "limit_exceeded")
    if segment == "derivatives":
        house.trade(FUTURE, 2, 4000, account)


def test_a_member_past_its_limit_takes_nothing_from_its_own_accounts(house):
    house.alter("A", technical_equity=130 * M)
    house.deposit("A1", 50 * M)
    house.deposit("N1", 50 * M)
    house.trade(FUTURE, 1, 4000, "A2")
    house.quote(FUTURE, 3950)  # 12.44 of margin and 2.5 of loss, against a limit of 13
    assert (house.release("A1", 1), house.release("N1", 1)) == ("limit_exceeded", "settled")


def test_a_close_out_counts_in_the_requirement_at_once(house):
    house.fund()
    house.trade(FUTURE, 10, 4000)
    default = defaults.declare(house["A"], change=house.change)
    defaults.close_out(default, house["B1"], {FUTURE: D(4100)})
    assert house.cover("B1").unpaid == 50 * M
    assert house.release("B1", 10**12 - 50 * M + Decimal("0.01")) == "insufficient_collateral"


@pytest.mark.parametrize("cause", ["default", "hold", "price"])
def test_the_gate_is_asked_again_as_a_transfer_is_sent(house, cause):
    house.deposit("A1", 20 * M)
    house.trade(FUTURE, 1, 4000)
    request = requests.place(account=house["A1"], by=house.change.actor, outgoing=("COP", D(7 * M)))
    assert request.status == "releasing"
    if cause == "price":
        quotes.enter([terms(FUTURE) | {"name": "TRM", "price": D(3950)}], by="tests")
        exposure.refresh()
    else:
        house.alter("A", **{"defaulted" if cause == "default" else "collateral_held": True})
    timetable.tick()  # the simulator answers only what it has been sent
    outbox.drain()
    assert (Transfer.objects.get(direction="out").status, ledger.balance("bank")) == ("stopped", 20 * M)


def fund_minimum(amount, kind="general"):
    terms = {"purpose": "default-fund", "segment": "derivatives", "member_kind": kind}
    Minimum.objects.create(**terms, amount=amount, effective_from=day("2023-01-01"))


@pytest.mark.slow
def test_a_clients_gain_that_met_its_members_call_is_still_the_clients_in_a_default(house):
    house.fund("A2", "B1")
    fund_minimum(2000 * M)
    house.trade(FUTURE, 100, 4000, "A2")
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.close({FUTURE: 4100})
    house.at("2023-11-22 10:00")
    house.close({FUTURE: 4100})
    assert house.cover("A1").default_fund == 500 * M
    waterfall.apply(defaults.declare(house["A"], change=house.change))
    assert (house.cover("A1").default_fund, house.cover("A2").position) == (0, 10**12 + 500 * M)
    house.verify()


@pytest.mark.slow
def test_a_call_stops_asking_for_a_debt_once_that_is_paid(house):
    house.deposit("A1", 1260 * M)
    house.fund("B1")
    house.trade(FUTURE, 100, 4000)
    bank(house, "A", delay_minutes=200)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 10:00")
    house.quote(FUTURE, 3550)  # 1,118.25 of margin, 1,250 of new loss and 1,000 of debt, less 1,260
    assert Call.objects.get().amount == debts.of(house["A"]).total == 2_108_250_000
    house.at("10:21")
    assert Call.objects.get().amount == debts.of(house["A"]).total == 1_108_250_000


@pytest.mark.slow
def test_a_call_that_the_house_makes_late_gives_as_long_as_any(house):
    fund_minimum(2000 * M)
    house.fund()
    house.trade(FUTURE, 100, 4000)
    house.at("11:00")
    for on in ("20", "21"):
        house.prices(f"2023-11-{on}", {FUTURE: 4100})
    clock.set_to(moment("2023-11-22 09:00"))
    house.at("09:01")
    assert (Call.objects.get().deadline, paid("A")) == (moment("2023-11-23 19:00"), [500 * M])


def test_a_member_that_is_called_for_a_guarantee_stays_a_clearing_member(house):
    fund_minimum(500 * M, "individual")
    house.close()
    member = house["X"]
    member.kind, member.clearer = "non-clearing", house["A"]
    with pytest.raises(Refused, match="on X1 is under way"):
        house.change.save(member)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "target", "outcome"),
    [(3900, "G1", "member_overdue"), (3900, "A2", "member_overdue"), (3700, "A2", "member_overdue"),
     (3700, "G1", "done"), (3800, "A2", "done"), (3900, "AR", "done")],
)  # fmt: skip
def test_an_overdue_member_moves_no_gain_away_and_no_loss_to_a_client(house, price, target, outcome):
    house.member("G", "general")
    house.account("AR", "A", "residual")
    house.fund("A1", "A2", "B1")
    house.trade(FUTURE, 100, 4000)
    bank(house, "A", refusals=1000)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 09:00")
    house.quote(FUTURE, price)
    leg, user = Leg.objects.get(account__code="A1"), house.user("signer", "A")
    if target == "G1":
        offer = amendments.give_up(user=user, leg=leg, receiver=house["G"])
        move = amendments.consent(offer, user=house.user("signer", "G"), target=house[target])
    else:
        move = amendments.move_position(
            user=user,
            kind="transfer",
            source=leg.account,
            target=house[target],
            series=leg.series,
            quantity=100,
        )
    assert (move.reason or move.status) == outcome


@pytest.mark.slow
def test_a_debt_that_another_accounts_gain_met_counts_until_that_is_final(house):
    house.fund("A2", "N1", "B1")
    house.trade(FUTURE, 100, 4000, "A2")
    bank(house, "A", refusals=1000)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 09:00")
    house.trade(FUTURE, 100, 3800, "N1", "A2")
    house.close({FUTURE: 4000})
    house.at("2023-11-22 09:00")
    assert (SetOff.objects.get().amount, debts.overdue(house["A"]), house.cover("A2").unpaid) == (
        1000 * M,
        False,
        1000 * M,
    )
    house.close({FUTURE: 4000})
    assert house.cover("A2").unpaid == 0
