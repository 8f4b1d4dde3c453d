"""Only what can succeed is offered, and what moves money shows its effect first."""

import pytest
from lxml import html

from clearing.oversight.models import Draw
from clearing.oversight.services import defaults
from clearing.trades.models import Trade
from core.models import Proposal
from gateways.models import Link, SimulatedBehaviour, Transfer
from settlement.models import Delivery, Obligation, Pair
from tests.screens.pages.reading import Read, words

FUTURE = "TRM 2023-12"


def press(client, address, form, button, value=""):
    page = html.fromstring(client.post(address, form | {button: value}, follow=True).text)
    effect = [words(one) for one in page.xpath("//section[contains(@class, 'effect')]//li")]
    return effect, next(iter(page.xpath("//button[@name='confirm']/@value")), None)


def test_a_creditor_says_whom_it_waits_for_and_only_a_refused_order_is_sent_again(failing):
    operator, (debtor, creditor) = failing.browser("operator"), Obligation.objects.order_by("amount")
    assert "still waits for A." in Read(operator, creditor).state
    assert Read(operator, creditor).actions == ["It was paid another way"]
    assert Read(failing.browser("auditor"), debtor).actions == []

    SimulatedBehaviour.objects.all().delete()
    again = Read(operator, debtor).follow("Send the order again")
    assert "The bank is asked to take COP 60,000,000.00 from A." in words(again.page)
    operator.post(again.address)
    assert Read(operator, debtor).actions == []  # the bank has yet to answer
    failing.at("12:01")
    page = Read(operator, debtor)
    assert page.actions == [] and ("Send the order again", str(operator.user)) in page.happenings


def test_a_proposal_is_offered_to_anyone_but_its_proposer_and_only_once(house):
    first, second = house.browser("risk-officer"), house.browser("risk-officer")
    first.post("/admin/oversight/default/declare/", {"member": "B", "reason": "It did not pay"})
    proposal = Proposal.objects.get()
    assert f"someone other than {first.user}, with this role: Risk officer" in Read(first, proposal).state
    offers = [Read(one, proposal).actions for one in (first, second, house.browser("operator"))]
    assert offers == [["Decline"], ["Approve", "Decline"], []]
    approving = Read(second, proposal).follow("Approve")
    assert "B is in default." in words(approving.page)
    second.post(approving.address)
    assert (
        Read(second, proposal).actions == [] and "already been decided" in second.post(approving.address).text
    )


@pytest.mark.slow
def test_a_default_offers_each_step_in_its_turn_and_shows_who_bears_the_loss_first(failing):
    house, officer = failing, failing.browser("risk-officer")
    default = defaults.declare(house["A"], change=house.change)
    page = f"/admin/oversight/default/{default.pk}"
    assert Read(officer, default).actions == ["Move a client", "Close out", "Apply the loss"]

    house.member("G", "general")
    for client in ("A2", "N"):
        officer.post(f"{page}/port/", {"client": client, "receiver": house["G"].pk, "reason": "Agreed"})
        house.approve("risk-officer")
    officer.post(
        f"{page}/close_out/", {"taker": "G1", f"price {FUTURE}": "3399.99998", "reason": "The only bid"}
    )
    house.approve("risk-officer")
    assert Read(officer, default).actions == ["Apply the loss"]

    effect, seen = press(officer, f"{page}/apply/", {}, "preview")
    assert any("X1" in line and "33,333,336.67" in line for line in effect)  # as worked in test_default.py
    assert not Proposal.objects.filter(status="waiting").exists() and not Draw.objects.exists()
    press(officer, f"{page}/apply/", {}, "confirm", seen)
    house.approve("risk-officer")
    after = Read(officer, default)
    assert after.actions == [
        "Record a recovery",
        "Return what is left",
    ]  # it has collateral in another segment
    figures = after.figures
    assert figures.pop("Owes in all") == "COP 120,000,010.00"  # what the house and the others bore
    assert [*figures.values()] == [
        f"COP {millions}"
        for millions in ("0.00", "180,000,000.00", "10,000,000.00", "20,000,000.00", "100,000,010.00")
    ]
    house.verify()


@pytest.mark.slow
def test_a_failed_pair_offers_its_mends_and_a_changed_effect_is_shown_again(failed):
    operator, pair = failed.browser("operator"), Pair.objects.get(status="open")
    failed.at("2023-12-27 11:00")
    assert Read(operator, Pair.objects.filter(status="delivered").first()).actions == []
    assert Read(operator, pair).actions == ["Record a buy-in", "Settle in cash"]
    delivery = Read(operator, Delivery.objects.get())
    assert "from B." in delivery.state and delivery.figures["Still to exchange"] == "COP 10,000,000.00"
    assert "B is asked for 5,000 ECOPETROL." in words(delivery.follow("Ask again for what is missing").page)

    address = Read(operator, pair).follow("Record a buy-in").address
    _effect, seen = press(operator, address, {"cost": "10300000"}, "preview")
    effect, seen_again = press(operator, address, {"cost": "10400000"}, "confirm", seen)
    assert "10,400,000" in effect[-1] and not Proposal.objects.exists()
    press(operator, address, {"cost": "10400000"}, "confirm", seen_again)
    failed.approve()
    assert Pair.objects.get(pk=pair.pk).bought_for == 10_400_000 and Read(operator, pair).actions == []

    trade = Read(operator, Trade.objects.first())
    assert trade.actions == [] and "has gone to delivery" in trade.state


def test_a_transfer_and_the_gate_offer_what_their_state_allows(house):
    house.deposit("A1", 1000)
    operator = house.browser("operator")
    answering = Read(operator, Transfer.objects.get()).follow("Record its answer")
    assert answering.page.xpath(".//select[@name='outcome']/option/@value") == ["returned"]
    assert Read(operator, Link.objects.get()).actions == ["Shut the gate"]
