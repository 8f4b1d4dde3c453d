"""One trade, account or job that fails is set aside and shown to staff, and the rest go on."""

import re

import pytest
from django.apps import apps
from django.core.validators import MaxValueValidator
from django.db import models

from clearing.day.models import AccountClose, Close
from clearing.day.selectors import published
from clearing.day.services import close, timetable
from clearing.oversight.models import Shock, StressResult
from clearing.oversight.services import stress
from clearing.trades.models import CorporateEvent, Leg, Trade
from clearing.trades.services import acceptance, amendments, booking, intake, sanity
from collateral.models import Call
from core import approvals, outbox
from core.errors import Refused
from core.models import Job, Proposal
from instruments.models import Fixing, MarginEdition, Series
from instruments.services.editions import copy_edition
from members.models import Venue
from settlement.models import Obligation
from settlement.services import payments
from settlement.tariffs.models import Charge, Tariff
from tests.house import D, day

FUTURE, CALL, INDEX, SHARE = "TRM 2023-12", "TRM-OPT 2023-12 4100 C", "COL-MINI 2024-03", "ISA-FUT 2024-03"


def break_for(monkeypatch, owner, name, is_bad):
    real = getattr(owner, name)

    def broken(*args, **kwargs):
        if is_bad(*args, **kwargs):
            raise RuntimeError("nobody foresaw this")
        return real(*args, **kwargs)

    monkeypatch.setattr(owner, name, broken)


@pytest.mark.parametrize(
    ("owner", "name", "is_bad"),
    [
        (sanity, "check_trade", lambda market, series, quantity, price: quantity == 13),
        (booking, "store", lambda day, sides, **_: any(side.quantity == 13 for side in sides)),
    ],
    ids=["deciding", "storing"],
)
def test_an_unforeseen_error_sets_one_trade_aside(house, monkeypatch, owner, name, is_bad):
    with monkeypatch.context() as patch:
        break_for(patch, owner, name, is_bad)
        intake.submit(
            venue=house.venue, drafts=[house.draft(FUTURE, size, 4000) for size in (1, 13, 2, 13, 4)]
        )
        outbox.drain()
    assert house.positions("A1") == {FUTURE: 7}
    assert house.api("venue").get("trades/T2/").json()["reason"] == "set_aside"
    assert "T4 · RuntimeError: nobody foresaw this" in house.today()
    operator, (first, second) = house.browser("operator"), Trade.objects.filter(quantity=13).order_by("pk")
    operator.post(f"/admin/trades/trade/{first.pk}/retry/")
    outbox.drain()
    house.close({FUTURE: 4000})  # the other does not hold up the day
    operator.post(f"/admin/trades/trade/{second.pk}/reject/", {"reason": "Sent in error"})
    assert (house.positions("A1"), Trade.objects.get(pk=second.pk).reason) == (
        {FUTURE: 20},
        "rejected_by_staff",
    )
    house.verify()


@pytest.mark.parametrize("moment", ["2023-11-20 17:30", "2023-11-21 10:00"])
def test_a_trade_retried_after_the_sweep_or_the_close_is_accepted_and_swept(house, monkeypatch, moment):
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    with monkeypatch.context() as patch:
        break_for(patch, sanity, "check_trade", lambda *_: True)
        assert house.answer(FUTURE, 10, 4000, "AD") == "set_aside"
    house.at(moment)
    acceptance.retry(Trade.objects.get())
    outbox.drain()
    house.close({FUTURE: 4000})
    assert (house.positions("AD"), house.positions("AR")) == ({}, {FUTURE: 10})


@pytest.fixture
def unvalued(house):
    """B1 wrote a call to A2, and the dollar rate that values it has since gone stale. A1 and N1 hold a future."""
    house.fixings("2023-10-20", {"USD-RATE": "5.3"})
    house.fixings("2023-11-20", {"IBR-ON": "12.3", "TRM": 4080})
    house.fixings("2023-11-21", {"TRM": 4080})
    house.fund("B1", "A2")
    house.deposit("A1", 126_000_000)
    house.deposit("N1", 126_000_000)
    house.trade(CALL, 2, 65, "A2", "B1")
    house.trade(FUTURE, 10, 4000, "A1", "N1")
    house.close({CALL: 16, FUTURE: 4000})
    house.at("2023-11-21 10:00")
    return house


KEPT = 2 * D("13,437,705.90")  # the worked example's short call


@pytest.mark.slow
def test_an_account_that_cannot_be_valued_affects_no_other(unvalued):
    house = unvalued
    assert re.search(r"B1 · It needs .*\(USD-RATE\) on 2023-11-21", house.today())
    assert "cannot value B1" in house.browser("viewer", "B").get("/").text
    house.quote(FUTURE, 4200)
    assert house.cover("B1").margin == house.margin("B1", "2023-11-20") == KEPT
    assert dict(Call.objects.values_list("account__code", "amount")) == {"N1": 106_300_000}
    house.fixings("2023-11-22", {"TRM": 4200})
    house.close({CALL: 16, FUTURE: 4200})
    assert (house.margin("A1"), house.margin("B1")) == (132_300_000, KEPT)
    tree = published.explanation(AccountClose.objects.get(date="2023-11-21", account__code="B1"))
    assert D(tree["margin"]) == sum(map(D, tree["parts"].values())) == KEPT
    assert "kept its last margin" in house.browser("viewer", "B").get("/margins/2023-11-21/B1/").text
    house.at("2023-11-22 10:00")
    house.fixings("2023-11-22", {"USD-RATE": "5.3"})
    assert house.cover("B1").margin > KEPT and "Cannot be valued" not in house.today()
    assert house.release("B1", 1) == "settled"
    house.verify()


def test_it_releases_nothing_and_can_only_reduce(unvalued):
    house = unvalued
    assert house.release("B1", 1) == "cannot_be_valued"
    assert (
        house.answer(CALL, 1, 65, "A2", "B1") == house.answer(FUTURE, 1, 4000, "B1", "A1") == "missing_data"
    )
    assert (
        house.answer(CALL, 1, 65, "B1", "A1") == "missing_data"
    )  # A1 would be the next that cannot be valued
    assert house.answer(CALL, 1, 6500, "B1", "A2") == "price_out_of_band"  # of its last mark
    house.trade(CALL, 1, 60, "B1", "A2")
    assert house.cover("B1").required == KEPT
    house.trade(CALL, 1, 60, "B1", "A2")
    assert (house.cover("B1").margin, house.release("B1", 1)) == (0, "settled")
    house.verify()


def test_an_annulment_brings_back_its_margin_with_its_position(unvalued):
    unvalued.trade(CALL, 2, 60, "B1", "A2", id="WRONG")
    unvalued.annul("WRONG")
    assert (unvalued.positions("B1"), unvalued.cover("B1").margin) == ({CALL: -2}, KEPT)


def test_it_cannot_lift_a_hedge_for_nothing_and_can_close_what_has_no_mark(house):
    near, far = "NDF 2024-01-15", "NDF 2024-01-16"
    house.fixings("2023-11-20", {"IBR-ON": 12, "USD-RATE": 5, "TRM": 4080})
    house.prices("2023-11-17", {near: 4100, far: 4100})
    house.fund("A1", "A2")
    house.deposit("B1", 300_000_000)
    house.trade(CALL, 2, 65, "B1", "A2")
    for _ in range(3):
        house.trade(near, 1_000_000, 4100, "B1", "A1")
        house.trade(far, 1_000_000, 4100, "A1", "B1")
    Fixing.objects.filter(name="USD-RATE").delete()
    house.trade(CALL, 1, 65, "A2", "B1")
    # Naked, three million dollars need 6.3% of 12,300 million pesos.
    assert house.answer(far, 3_000_000, 4100, "B1", "A1") == "insufficient_collateral"
    house.deposit("B1", 500_000_000)
    house.trade(far, 3_000_000, 4100, "B1", "A1")
    assert house.cover("B1").unvalued and house.cover("B1").margin > 750_000_000


def test_stress_counts_what_has_a_price_and_no_margin(house):
    bond = "TFIT16280428-FUT 2023-12"
    house.fixings("2023-11-01", {"DURATION:TFIT16280428": "3.6"})
    house.trade(bond, 100, 80)
    house.fixings("2023-11-01", {"DURATION:TFIT16280428": 25})
    Shock.objects.create(scenario="Crash", target="TFIT16280428", move=-10, volatility=0)
    house.close({bond: 80})
    stress.run(day("2023-11-20"))
    lost = StressResult.objects.get(scenario="Crash", member__code="A").loss
    assert lost == 100 * 2_500_000 * 80 // 10


def test_only_those_that_need_a_missing_hedge_ratio_wait_for_it(house):
    house.fund()
    house.fixings("2023-11-01", {"HEDGE:ISA": 6})
    house.trade(INDEX, 4, 1000)
    house.trade(SHARE, 1, 15_000, "B1", "X1")
    kept = house.cover("B1").margin
    Fixing.objects.all().delete()
    house.close({INDEX: 1100, SHARE: 15_000})
    assert [house.margin(code) for code in ("A1", "X1", "B1")] == [1_331_000, 2_445_000, kept]
    assert "HEDGE:ISA" in house.cover("B1").unvalued and not house.cover("A1").unvalued
    house.verify()


def test_a_sweep_takes_the_requirement_along(house):
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.fixings("2023-11-01", {"DURATION:TFIT16280428": "3.6"})
    house.trade("TFIT16280428-FUT 2023-12", 1, 80, "AD")
    house.fixings("2023-11-01", {"DURATION:TFIT16280428": 25})  # beyond every bucket
    house.at("17:00")
    assert (house.cover("AD").margin, house.cover("AR").margin) == (0, 5_800_000)
    assert "margin parameters for TFIT16280428-FUT" in house.cover("AR").unvalued


def test_a_split_converts_an_option_that_cannot_be_valued(house):
    call = "ECOPETROL-OPT 2024-03 2300 C"
    house.fixings("2023-11-17", {"ECOPETROL": 2400, "IBR-ON": 12})
    house.trade(call, 4, 250)
    Fixing.objects.filter(name="IBR-ON").delete()
    house.change.save(
        CorporateEvent(underlying="ECOPETROL", date=day("2023-11-20"), factor=2, description="Split")
    )
    kept = house.cover("B1").margin
    house.close({call: 30}, {"ECOPETROL": 2400})
    assert (house.positions("B1"), house.cover("B1").margin) == (
        {"ECOPETROL-OPT-231120 2024-03 1150 C": -4},
        kept,
    )
    house.verify()


@pytest.mark.slow
def test_a_posted_asset_with_no_price_holds_back_its_own_account(house):
    house.fund()
    house.trade(FUTURE, 1, 4000)
    house.deposit("A1", 1000, "TFIT16280428")
    assert (house.release("A1", 1), house.release("B1", 1)) == ("cannot_be_valued", "settled")
    assert "A1 · TFIT16280428 · It has no price" in house.today()
    assert (house.release("A1", 1000, "TFIT16280428"), house.release("A1", 1)) == ("settled", "settled")


def test_an_asset_worth_more_than_the_books_hold_stops_no_close(house):
    house.deposit("A1", "1e15", "ECOPETROL")
    house.close(fixings={"ECOPETROL": 10**9})
    assert Close.objects.exists() and "worth more than the books can hold" in house.today()


@pytest.mark.slow
def test_a_product_that_an_edition_leaves_out_keeps_its_parameters(house):
    exito = "EXITO-FUT 2023-12"
    house.begin("2023-10-03 10:00")
    house.fund()
    house.trade(exito, 3, 3000)
    warning = house.browser("risk-officer").get("/admin/risk/editions/").text
    assert "the edition of 2023-10-04 leaves out series that are held" in warning and exito in warning
    house.close({exito: 3000})
    house.at("2023-10-04 10:00")
    assert house.answer(exito, 1, 3000) == house.answer(exito, 1, 3000, "A2", "A1") == "no_margin_parameters"
    assert house.answer(exito, 4, 3000, "B1", "A1") == "no_margin_parameters"
    house.trade(exito, 1, 3000, "B1", "A1")
    house.close({exito: 3000})
    assert house.margin("A1") == 2 * 450_000  # 15% of 3,000,000 each, as in 2015
    house.verify()


def test_a_whole_group_that_is_left_out_stays_one_group(house):
    house.trade(FUTURE, 1, 4000)
    house.trade("TRX 2023-12", 40, 4000, "B1", "A1")
    dated = {"effective_from": day("2023-11-21"), "article": "Bulletin", "change": house.change}
    copy_edition(MarginEdition.objects.first(), **dated, without=["USDCOP"])
    house.close({FUTURE: 4000, "TRX 2023-12": 4000})
    house.at("2023-11-21 10:00")
    assert (house.cover("A1").margin, house.cover("A1").unvalued) == (2_520_000, "")
    move = {
        "source": house["A1"],
        "target": house["A2"],
        "series": Series.objects.get(code=FUTURE),
        "quantity": 1,
    }
    assert amendments.move_position(user=house.user("signer", "A"), kind="transfer", **move).status == "done"


@outbox.job("tests.fail")
def fail(until=""):
    if not Venue.objects.filter(code=until).exists():
        raise ValueError("it never works")


def test_a_job_that_keeps_failing_blocks_no_other_and_staff_end_it(house):
    outbox.enqueue("tests.fail", until="NEW")
    outbox.enqueue("tests.fail")
    house.submit(FUTURE, 1, 4000)
    with pytest.raises(ValueError, match="never works"):
        outbox.drain()
    assert Leg.objects.count() == 2 and "tests.fail · ValueError: it never works" in house.today()
    house.close({FUTURE: 4000})
    operator, (first, second) = house.browser("operator"), Job.objects.order_by("pk")
    assert "It has failed again" in operator.post(f"/admin/core/job/{first.pk}/try_now/").text
    Venue.objects.create(code="NEW")
    operator.post(f"/admin/core/job/{first.pk}/try_now/")
    operator.post(f"/admin/core/job/{second.pk}/give_up/", {"reason": "It cannot be done"})
    assert Job.objects.get() == second
    approvals.approve(Proposal.objects.get(), by=house.user("operator"))
    house.verify()


def test_a_round_that_fails_holds_up_nothing_else_that_is_due(house, monkeypatch):
    house.trade(FUTURE, 1, 4000)
    house.close({FUTURE: 4010})
    house.at("2023-11-21 06:00")
    deposit = house.request("A2", ("COP", 5))
    with monkeypatch.context() as patch:
        break_for(patch, payments, "_collect", lambda *_: True)
        house.at("09:00")
    deposit.refresh_from_db()
    assert deposit.status == "settled" and "Advance a payment round · RuntimeError" in house.today()
    house.at("09:01")
    assert not Obligation.objects.filter(settled_at=None).exists()
    house.verify()


def test_an_error_in_the_close_stands_on_today_and_ends_by_itself(house, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(Refused, match="RuntimeError: nobody foresaw this"):
        break_for(patch, close, "_store_margins", lambda *_: True)
        house.close()
    assert "RuntimeError: nobody foresaw this" in house.today()
    timetable.tick()
    assert Close.objects.exists()


def test_a_wrong_tariff_stops_no_close(house):
    Tariff.objects.create(
        fee="maintenance", applies_to="clearing", basis="close", rates=[1], effective_from="2023-11-01"
    )
    house.close()
    assert {
        *Charge.objects.filter(fee="maintenance", subject="clearing").values_list("status", flat=True)
    } == {"waiting"}


def test_a_close_that_would_overflow_names_the_price(house):
    house.alter("A", technical_equity=D("1e16"))
    house.alter("B", technical_equity=D("1e16"))
    house.trade(FUTURE, 500_000, 4000)
    with pytest.raises(Refused, match="TRM 2023-12 is worth more than the books can hold"):
        house.close({FUTURE: 10**9})
    house.prices("2023-11-20", {FUTURE: 4000})
    house.at("19:01")
    house.verify()


@pytest.mark.parametrize(
    "row",
    [
        "name,value\n2023-11-17,TRM,1000000001",
        "name,value\n2023-11-17,IBR-ON,1001",
        "name,value\n2023-11-17,YIELD:TFIT16280428,-100",
        "name,value\n2023-11-17,EVENT:ISA,0.00000001",
        "product,expiry,price\n2023-11-17,TRM,2023-12,1000000001",
        "product,expiry,start,price\n2023-11-17,OIS-FUT,2024-02-19,2023-11-17,1001",
        "product,expiry,strike,right,volatility\n2023-11-17,TRM-OPT,2023-12,4000,C,1001",
    ],
)
def test_market_data_is_bounded(house, row):
    with pytest.raises(Refused, match=r"row 2.*(is at most|is from)"):
        house.load(f"date,{row}")


def test_every_wide_number_that_staff_can_type_has_a_bound():
    checked_in_clean = {"Price.price", "Price.volatility", "Fixing.value", "Figure.value"}
    unbounded = {
        f"{model.__name__}.{field.name}"
        for model in apps.get_models()
        for field in model._meta.concrete_fields
        for number in [getattr(field, "base_field", field)]
        if hasattr(model, "history")
        and isinstance(number, models.DecimalField)
        and number.max_digits > 8
        and not any(isinstance(one, MaxValueValidator) for one in number.validators)
    }
    assert unbounded == checked_in_clean
