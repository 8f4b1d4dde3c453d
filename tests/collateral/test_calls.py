import pytest

from collateral.models import Call
from core import outbox
from members.models import Event
from tests.house import D, moment


@pytest.fixture
def market(house):
    """At 4,000, ten TRM need 126,000,000. The shorts have 130, 210 and 220 million, and the longs just enough."""
    for code, cash in (("A1", 130), ("A2", 210), ("N1", 220), ("B1", 378), ("X1", 1)):
        house.deposit(code, cash * 10**6)
    for short in ("A1", "A2", "N1"):
        house.trade("TRM 2023-12", 10, 4000, "B1", short)
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({"TRM 2023-12": 4000, "TRM 2024-01": 4000})
    house.at("2023-11-21 10:00")
    house.trade(
        "ISA-FUT 2023-12", 1, 15_000, "X1", house.account("B2", "B").code
    )  # uncovered, in another group
    return house


def quote(house, **fields):
    response = house.api("risk-officer").post("quotes/", {"quotes": [{"name": "TRM", **fields}]})
    outbox.drain()
    return response


def called():
    return dict(Call.objects.filter(ended_at=None).values_list("account__code", "amount"))


def test_a_four_percent_move_calls_those_who_lose_cover(market):
    quote(market, price="4160")
    # A margin of 500,000 × 4,160 × 6.3% = 131,040,000, and a loss of 80,000,000.
    assert called() == {"A1": 81_040_000, "A2": 1_040_000}
    assert market.api("viewer", "A").get("collateral/limit/").json()["used"] == "82080000.00"
    assert "A1 is called for COP\xa081,040,000.00" in market.browser("viewer", "A").get("/").text


def test_a_fall_calls_the_longs(market):
    quote(market, price="3840")
    assert called() == {"B1": 362_880_000 + 240_000_000 - 378_000_000}


@pytest.mark.parametrize(("price", "accounts"), [("4148", set()), ("4151.99", set()), ("4152", {"A1"})])
def test_the_trigger_is_3_8_percent(market, price, accounts):
    quote(market, price=price)
    assert set(called()) == accounts


def test_any_linear_series_of_the_group_triggers_it(market):
    quote(market, expiry="2023-12", price="4100")
    assert called() == {}
    quote(market, expiry="2024-01", price="4160")
    assert called() == {"A1": 129_150_000 + 50_000_000 - 130_000_000}


def test_a_mistyped_quote_is_refused(market):
    assert quote(market, price="416").json()["error"]["details"][0]["field"] == "price"


def test_a_call_is_chased_escalated_and_met(market, mailoutbox):
    officer = market.user("risk-officer")
    quote(market, price="4160")
    market.deposit("A2", 1_040_000, purpose="extraordinary")
    for hour in ("10:19", "10:20", "10:40", "10:59", "11:00", "11:30"):
        market.at(hour)
    call = Call.objects.get(account__code="A1")
    assert (call.status, call.escalated_at, set(called())) == (
        "escalated",
        moment("2023-11-21 11:00"),
        {"A1"},
    )
    kinds = (
        Event.objects.filter(subject=f"call:{call.pk}").order_by("sequence").values_list("kind", flat=True)
    )
    assert list(kinds) == ["call.made", "call.reminder", "call.reminder", "call.escalated"]
    assert any(mail.to == [officer.email] and "overdue" in mail.body for mail in mailoutbox)
    assert market.release("A2", 1, purpose="extraordinary") == "insufficient_collateral"
    market.deposit("A1", 81_040_000)
    assert called() == {}


def test_a_call_rises_with_prices_and_ends_at_the_close(market):
    for price in ("4160", "4200", "4170"):
        quote(market, price=price)
    assert called()["A1"] == 132_300_000 + 100_000_000 - 130_000_000
    market.close({"TRM 2023-12": 4170, "ISA-FUT 2023-12": 15_000})
    assert called() == {}


def test_guarantees_below_their_minimum_are_called(house):
    house.account("AS", "A", segment="swaps")
    house.deposit("AS", 50_000_000, purpose="individual")
    house.close()
    assert dict(Call.objects.values_list("purpose", "amount")) == {
        "individual": D("7e8"),
        "default-fund": D("7e8"),
    }
    assert Call.objects.first().deadline == moment("2023-11-21 19:00")
