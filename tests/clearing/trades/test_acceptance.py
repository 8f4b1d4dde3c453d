import pytest
from django.db import DatabaseError, transaction

from clearing.trades.models import Leg, Trade
from clearing.trades.services import acceptance, booking, intake
from core import outbox
from core.db import locks
from core.errors import Conflict
from instruments.models import MarginEdition, MarginParameters
from tests.house import D, House
from tests.processes import meet_after, race

FORWARD = ("NDF 2024-01-15", 1_000_000, 4000)  # a margin of 252,000,000
FUTURE = ("TRM 2023-12", 10, 4000)  # 126,000,000


def test_a_trade_is_stored_first_and_then_novated(house):
    trade = house.submit(*FUTURE, buyer="N1")
    assert (trade.status, Leg.objects.count()) == ("received", 0)
    outbox.drain()
    assert (house.positions("N1"), house.positions("B1")) == ({"TRM 2023-12": 10}, {"TRM 2023-12": -10})
    assert house.cover("N1").required == 126_000_000
    house.verify()


def test_the_same_id_again_returns_the_first_answer(house):
    house.trade(*FUTURE, id="X")
    assert house.submit("TRM 2023-12", 10, "4000.00", id="X").status == "accepted"
    with pytest.raises(Conflict, match="another quantity"):
        intake.submit(
            venue=house.venue, drafts=[house.draft(*FUTURE), house.draft("TRM 2023-12", 11, 4000, id="X")]
        )
    outbox.drain()
    assert (Trade.objects.count(), house.positions("A1")) == (1, {"TRM 2023-12": 10})


def test_an_answer_is_final(house):
    house.trade(*FUTURE)
    with pytest.raises(DatabaseError), transaction.atomic():
        Trade.objects.update(status="received")


@pytest.mark.parametrize(
    ("altered", "trade", "reason"),
    [
        ({}, {"buyer": "Z9"}, "unknown_account"),
        ({}, {"buyer": "B1"}, "same_account"),
        ({}, {"seller": "X1"}, "not_fx_intermediary"),
        ({}, {"source": "recouponed"}, "invalid_terms"),
        ({"X": {"central_bank": True}}, {"seller": "X1"}, "not_fx_intermediary"),
        (
            {"A": {"fx_intermediary": False}, "N": {"fx_intermediary": True}},
            {"buyer": "N1"},
            "not_fx_intermediary",
        ),
        ({"B": {"suspended": True}}, {}, "member_suspended"),
        ({"A": {"suspended": True}}, {"buyer": "N1"}, "member_suspended"),
        ({"A1": {"closed": True}}, {}, "account_closed"),
    ],
)
def test_reasons(house, altered, trade, reason):
    for code, fields in altered.items():
        house.alter(code, **fields)
    assert house.answer(*FUTURE, **trade) == reason
    assert not Leg.objects.exists()


def test_the_central_bank_s_forward_is_an_ordinary_one_with_its_source(house):
    house.alter("X", central_bank=True)
    house.fund("A1", "X1")
    house.trade(*FORWARD, seller="X1", source="central-bank")
    assert (Trade.objects.get().source, house.positions("X1")) == (
        "central-bank",
        {"NDF 2024-01-15": -1_000_000},
    )


@pytest.mark.parametrize(
    ("series", "inside", "outside"),
    [
        ("TRM 2023-12", "2023-11-20 08:00", "2023-11-20 07:59:59"),
        ("TRM 2023-12", "2023-11-20 16:30", "2023-11-20 16:30:01"),
        ("TRM 2023-12", "2023-12-07 10:00", "2023-12-08 10:00"),
        ("ELS 2023-12", "2023-11-20 08:45", "2023-11-20 08:44"),
        ("ELS 2023-12", "2023-11-20 12:15", "2023-11-20 12:16"),
        ("ISA-FUT 2023-12", "2023-11-03 15:30", "2023-11-03 15:31"),  # New York's summer
        ("ISA-FUT 2023-12", "2023-11-07 16:30", "2023-11-07 16:31"),
        ("OIS-FUT 2023-12-20", "2023-11-20 13:00", "2023-11-20 13:01"),
        ("OIS-IBR 2023-12-22", "2023-11-20 11:00", "2023-11-20 10:59"),
    ],
)
@pytest.mark.parametrize("within", [True, False])
def test_hours(house, series, inside, outside, within):
    house.fund()
    house.begin(inside if within else outside)
    assert house.answer(series, 1, 12) == ("accepted" if within else "outside_hours")


def test_hours_are_judged_on_arrival_and_not_by_the_worker_s_delay(house):
    house.begin("2023-11-20 16:29")
    trade = house.submit(*FUTURE)
    house.begin("2023-11-20 17:00")
    outbox.drain()
    assert Trade.objects.get(pk=trade.pk).status == "accepted"


def test_a_forward_needs_each_side_covered(house):
    house.deposit("A1", 252_000_000)
    house.deposit("B1", "251,999,999.99")
    assert house.answer(*FORWARD) == "insufficient_collateral"
    assert house.positions("A1") == {}
    house.deposit("B1", "0.01")
    assert house.answer(*FORWARD) == "accepted"


def test_a_loss_against_the_latest_price_counts_as_margin(house):
    house.prices("2023-11-17", {"NDF 2024-01-15": 4000})
    house.fund("B1")
    house.deposit("A1", 262_000_000)
    assert house.answer("NDF 2024-01-15", 1_000_000, "4010.01") == "insufficient_collateral"
    assert house.answer("NDF 2024-01-15", 1_000_000, 4010) == "accepted"


def test_today_s_close_is_not_used_before_the_close(house):
    house.prices("2023-11-17", {"TRM 2023-12": 4000})
    house.prices("2023-11-20", {"TRM 2023-12": 4200})
    house.trade(*FUTURE)
    assert house.cover("B1").required == 126_000_000


def test_the_limit_spans_the_clearing_member_s_structure(house):
    house.alter("A", technical_equity=D(2_520_000_000))
    house.trade(*FUTURE, buyer="N1")
    house.trade(*FUTURE, buyer="A2")
    assert house.answer("TRX 2023-12", 1, 4000) == "limit_exceeded"
    house.deposit("A1", 252_000)
    assert house.answer("TRX 2023-12", 1, 4000) == "accepted"
    house.deposit("A1", "1e12")  # one account's surplus does not cover another
    assert house.answer("TRX 2023-12", 1, 4000, buyer="N1") == "limit_exceeded"


def test_a_side_whose_need_does_not_rise_always_passes(house):
    house.trade(*FUTURE)
    house.alter("A", technical_equity=0)
    assert house.answer("TRM 2023-12", 4, 4000, buyer="B1", seller="A1") == "accepted"
    assert house.answer("TRM 2023-12", 13, 4000, buyer="B1", seller="A1") == "limit_exceeded"


def test_an_unpaid_premium_counts_and_a_new_option_takes_its_trade_s_price(house):
    house.fixings("2023-11-17", {"IBR-ON": "12.3", "USD-RATE": "5.3"})
    assert house.answer("TRM-OPT 2023-12 4100 C", 1, "64.80") == "missing_data"
    house.fixings("2023-11-20", {"TRM": 4080})
    house.trade("TRM-OPT 2023-12 4100 C", 1, "64.80")
    assert (house.cover("A1").margin, house.cover("A1").owed) == (0, 3_240_000)
    assert (
        abs(house.cover("B1").required - D("13,437,705.90")) < 500
    )  # the worked example, from a rounded premium


def test_a_product_without_parameters_waits_for_staff(house):
    assert house.answer("MTB 2023-12", 1, 500) == "no_margin_parameters"
    figures = {"scenarios": 11, "fluctuation": 20, "spread_factor": 0, "spread_minimum": 0, "trigger": 15}
    edition = MarginEdition.objects.first()
    house.change.save(
        MarginParameters(edition=edition, name="MTB", classes=["MTB"], grouping="expiry", **figures)
    )
    house.trade("MTB 2023-12", 1, 500)
    assert house.cover("A1").margin == 10_500_000


def test_new_swaps_move_to_their_own_segment(house):
    house.begin("2024-02-02 11:30")
    for member in "AB":
        house.account(f"{member}S", member, segment="swaps")
    house.fund("A1", "B1", "AS", "BS")
    assert house.answer("OIS-FORM 2024-03-04", 1, 12, "AS", "BS") == "wrong_segment"
    house.trade("OIS-FORM 2024-03-04", 1, 12)
    house.close({"OIS-FORM 2024-03-04 from 2024-02-02": 12})
    house.at("2024-02-05 11:30")
    assert house.answer("OIS-FORM 2024-03-05", 1, 12) == "wrong_segment"
    house.trade("OIS-FORM 2024-03-05", 1, 12, "AS", "BS")
    assert house.positions("A1") == {"OIS-FORM 2024-03-04 from 2024-02-02": 1}


@pytest.mark.parametrize(("locked", "accepted"), [(True, 1), (False, 2)])
@pytest.mark.parametrize("trade", [FORWARD, ("TRM 2023-12", 20, 4000)], ids=["collateral", "limit"])
def test_two_trades_cannot_spend_the_same_cover(committed, monkeypatch, trade, locked, accepted):
    house = House()
    house.alter("A", technical_equity=0)
    house.deposit("A1", 252_000_000)
    house.member("C")
    house.fund("B1", "C1")
    house.submit(*trade)
    house.submit(*trade, seller="C1")
    monkeypatch.setattr(acceptance, "BATCH", 1)
    meet_after(monkeypatch, (booking.Booking, "book"))
    if not locked:
        monkeypatch.setattr(locks, "acquire", lambda *args, **options: None)
    assert race(acceptance.decide_batch, acceptance.decide_batch) == [1, 1]
    assert Trade.objects.filter(status="accepted").count() == accepted
