"""The stories in other orders, twice, and with a person who does not do as told."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from clearing.day.services import simulated_time
from clearing.demo import stories, world
from clearing.oversight.models import Draw
from clearing.trades.models import Position, Trade
from collateral.models import Call, Cover
from core import clock
from core.models import Proposal
from members.models import Member
from settlement.models import CashFlow, Obligation, Pair
from tests.clearing.demo.visitor import Visitor

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("demo")]
MILLION = 10**6


def borne(member):
    draws = Draw.objects.filter(default__member__code=member).order_by()
    return dict(draws.values_list("layer").annotate(total=Sum("amount") / MILLION))


def cash(account, concept):
    flows = CashFlow.objects.filter(
        account__code=account, concept=concept, obligation__settled_at__isnull=False
    )
    return flows.aggregate(total=Sum("amount"))["total"]


def test_a_default_reaches_the_last_layer_each_time_and_holds_up_no_later_story():
    visitor = Visitor()
    for member in ("TAYRONA1", "TAYRONA2"):
        assert "The loss of COP 1,800,000,000.00 was borne in this order" in visitor.play("default")
        # 500 contracts of 50,000 dollars, closed 72 pesos below their price.
        assert borne(member) == {
            "margin": 1000,
            "guarantees": 250,
            "contribution": 250,
            "house": 100,
            "survivors": 200,
        }
    visitor.play("mend")
    visitor.play("day")
    assert not Obligation.objects.filter(settled_at=None).exists()
    assert not Call.objects.filter(ended_at=None).exists()


def test_every_story_backwards_in_spanish_after_the_clock_was_left_at_night():
    world.pass_to(clock.now() + timedelta(hours=11))
    visitor = Visitor("es-co")
    for slug in reversed(stories.STORIES):
        visitor.play(slug)
    assert [news for news in visitor.told if " the " in news] == []
    assert Cover.objects.get(account__code="CHOCO1-OWN").position == 175 * MILLION
    pair = Pair.objects.get()
    assert cash("GUAJIRA1-OWN-EQ", "delivery") == -pair.amount * Decimal("0.02")
    assert Position.objects.get(account__code="GUADUA1-OWN").quantity == 10
    assert cash("GUADUA1-OWN", "adjustment")
    assert Call.objects.get(account__code="PARAMO1-OWN").status == "met"


def test_a_missed_deadline_leads_on_and_a_second_shock_gets_a_day_of_its_own():
    visitor = Visitor()
    visitor.begin("shock")
    visitor.until(2)
    world.pass_to(clock.now() + timedelta(minutes=61))
    visitor.open("/")
    assert "The deadline has passed" in visitor.news
    assert "is met" in visitor.finish()
    visitor.begin("shock")
    visitor.until(2)
    assert str(clock.today()) == "2025-10-30"
    world.close()
    visitor.open("/")
    assert "was never met" in visitor.finish()


def test_a_declined_proposal_and_a_stale_one_are_proposed_again():
    visitor = Visitor()
    visitor.begin("mend")
    visitor.until(3)
    visitor.press(visitor.one("//*[@data-next]"))
    visitor.open(visitor.address.replace("approve", "decline"))
    visitor.press(visitor.one("//form//button[normalize-space()='Decline']"))
    assert (visitor.number, visitor.news[:31]) == (2, "The last proposal was declined,")
    visitor.until(3)
    world.to_morning()
    visitor = Visitor()  # in another browser, which has followed nothing
    assert "The books have moved" in visitor.news
    visitor.finish()
    assert [one.status for one in Proposal.objects.order_by("pk")] == ["declined", "declined", "approved"]


def test_a_delivery_that_nobody_buys_in_ends_in_cash():
    visitor = Visitor()
    visitor.begin("delivery")
    visitor.until(4)
    world.pass_to(clock.now() + timedelta(days=10))
    visitor.open("/")
    assert "settled in cash" in visitor.finish()
    assert cash("GUAJIRA1-OWN-EQ", "penalty") < 0


def test_a_late_payer_that_is_left_pays_and_a_declared_default_must_be_finished():
    visitor = Visitor()
    visitor.begin("default")
    visitor.until(4)
    visitor.begin("default")
    assert not Obligation.objects.filter(member__code="TAYRONA1", settled_at=None).exists()
    visitor.until(6)
    visitor.begin("day")
    assert "Finish that story first" in visitor.page.text_content()
    assert not Member.objects.filter(code="CEIBA1").exists()
    trade = Trade.objects.get(reference="TAYRONA2-T1")
    visitor.go_on(**{f"price TRM {trade.expiry}": trade.price - 200})  # a loss of 5,000 million
    visitor.finish()
    assert any("passes every layer" in news for news in visitor.told)
    assert sum(borne("TAYRONA2").values()) == 5000


def test_a_story_whose_payment_waits_for_a_defaulter_points_to_its_loss():
    visitor = Visitor()
    visitor.begin("day")
    visitor.until(2)
    world.catch_up()
    stories.step_of(day := stories.plays()[0]).event.happen()
    visitor.begin("default")
    visitor.until(6)
    visitor.open("/demo/")
    visitor.press(visitor.one("//button[@value='CEIBA1']"))
    assert day.member.obligations.get().amount > 0
    assert "A payment round waits for TAYRONA1" in visitor.news
    assert "then paid CEIBA1" in visitor.finish()


def test_a_second_click_does_nothing_and_the_operators_own_clock_counts():
    visitor = Visitor()
    button = visitor.one("//*[@data-story='day']//*[@data-begin]")
    visitor.press(button)
    visitor.press(button)
    assert [play.code for play in stories.plays()] == ["CEIBA1"]
    visitor.go_on()
    world.catch_up()
    visitor.open("/")
    button = visitor.one("//*[@data-next]")
    visitor.press(button)
    visitor.press(button)
    assert Trade.objects.filter(buyer="CEIBA1-OWN").count() == 1
    while clock.now().hour < 19:
        simulated_time.advance_to_next_session()
        world.catch_up()
    visitor.open("/")
    assert visitor.number == 4
