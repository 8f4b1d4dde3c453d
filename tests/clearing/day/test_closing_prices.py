"""What the close needs, the house's proposals, suspect prices, and the prices that a close publishes."""

import pytest

from clearing.day.models import Close, SuspectPrice
from clearing.day.selectors.closing_prices import Board
from clearing.day.services import adoption, timetable
from core import approvals, clock
from core.audit import Change
from core.errors import Conflict, Forbidden, Refused
from core.models import Proposal
from instruments.models import Price
from tests.house import D, day

DECEMBER, MARCH, CALL = "TRM 2023-12", "TRM 2024-03", "TRM-OPT 2023-12 4100 C"
PAGE = "/admin/prices/"


def board():
    return {row.name: row for row in Board(clock.today()).rows()}


@pytest.fixture
def held(house):
    """Both futures were closed on Monday with the TRM at 4,000. On Tuesday, December has traded twice."""
    house.fund()
    house.trade(DECEMBER, 1, 4000)
    house.trade(MARCH, 1, 4080)
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({DECEMBER: 4000, MARCH: 4080})
    house.at("2023-11-21 10:00")
    house.trade(DECEMBER, 1, 4010)
    house.trade(DECEMBER, 3, 4030)
    return house


def test_a_proposal_is_the_day_s_mean_or_the_house_price_moved_with_the_underlying(held):
    held.trade(DECEMBER, 50, 4400, id="WRONG")
    held.annul("WRONG")
    assert {name: (row.stops, row.offer.value) for name, row in board().items()} == {
        DECEMBER: (True, 4025),
        MARCH: (True, 4080),
    }
    held.fixings("2023-11-22", {"TRM": 4100})
    assert (board()[MARCH].offer.value, board()[MARCH].move) == (4182, D("2.5"))
    assert "4080 × 4100 / 4000" in held.browser("auditor").get(PAGE).text
    held.quote("TRM", 4050)  # half the move, which must not count twice
    assert board()[MARCH].offer.value == 4182
    held.quote(MARCH, 4190)
    assert board()[MARCH].offer.value == 4190


def test_two_people_adopt_one_and_then_all(held):
    first, second = held.browser("operator"), held.user("risk-officer")
    with pytest.raises(Refused, match="stopped at 19:00"):
        held.at("19:00")
    first.post(PAGE, {"row": f"{MARCH}@2023-11-21"})
    with pytest.raises(Forbidden):
        approvals.approve(Proposal.objects.get(), by=first.user)
    assert not Price.objects.filter(adopted=True).exists()
    approvals.approve(Proposal.objects.get(), by=second)
    timetable.tick()
    assert timetable.obstacles() == [f"the price of {DECEMBER} on 2023-11-21"]
    first.post(PAGE, {"reason": "The exchange is down"})
    approvals.approve(Proposal.objects.first(), by=second)
    assert (
        "The house's proposal" in board()[DECEMBER].source
        and "The exchange is down" in board()[DECEMBER].source
    )
    timetable.tick()
    # 25 on the carried contract, 15 on one bought today and −5 on three.
    assert held.cash("A1")["2023-11-22", "variation"] == 25 * 50_000
    assert {row["source"] for row in held.api("viewer", "X").results("prices/", date="2023-11-21")} == {
        "adopted"
    }
    held.verify()


def test_a_proposal_that_has_moved_or_been_overtaken_is_not_adopted(held):
    change = Change(held.user("operator"), "Late")
    moved, overtaken = (adoption.propose([f"{name}@2023-11-21"], change=change) for name in (DECEMBER, MARCH))
    held.trade(DECEMBER, 1, 4100)
    held.prices("2023-11-21", {MARCH: 4090})
    for proposal in (moved, overtaken):
        with pytest.raises(Conflict):
            approvals.approve(proposal, by=held.user("operator"))
    assert "Your role may not propose" in held.browser("auditor").post(PAGE).text


def test_the_provider_s_price_replaces_an_adopted_one_unasked(held):
    held.agree(adoption.propose)
    held.load("date,product,expiry,price\n2023-11-21,TRM,2023-12,4026", confirm=False)
    assert Price.objects.values_list("price", "adopted").get(series__code=DECEMBER, date="2023-11-21") == (
        4026,
        False,
    )


@pytest.mark.slow
def test_every_fixing_is_listed_and_a_final_price_can_be_adopted(house):
    house.begin("2023-12-07 11:30")
    house.fund()
    house.fixings("2023-12-06", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5, "DURATION:TFIT16280428": 3})
    house.deposit("B1", 1000, "ECOPETROL")
    for series, price in (
        ("NDF 2023-12-07", 4012),
        (CALL, 9),
        ("TFIT16280428-FUT 2024-03", 87),
        ("OIS-FORM 2023-12-11", 12),
    ):
        house.trade(series, 1, price)
    found = {
        (row.name, str(row.date), row.use): (row.stops, row.offer and row.offer.value)
        for row in Board(day("2023-12-07")).rows()
    }
    stops, volatility = found.pop((CALL, "2023-12-07", "volatility"))
    assert stops and 15 < volatility < 25
    assert found == {
        ("TFIT16280428-FUT 2024-03", "2023-12-07", "close"): (True, 87),
        ("TRM", "2023-12-11", "final"): (True, 4012),
        ("IBR-ON", "2023-12-07", "final"): (True, 12),
        ("USD-RATE", "2023-12-07", "margin"): (False, None),
        ("DURATION:TFIT16280428", "2023-12-07", "margin"): (False, None),
        ("ECOPETROL", "2023-12-07", "collateral"): (False, None),
    }
    house.agree(adoption.propose)
    house.close()
    assert Close.objects.exists()
    house.load("date,name,value\n2023-12-11,TRM,4020", confirm=False)  # the real one comes late
    assert SuspectPrice.objects.values_list("kind", "name", "previous", "value").get() == (
        "revised",
        "NDF 2023-12-07",
        4012,
        4020,
    )
    house.mend("final-price", series="NDF 2023-12-07", price=4020)
    assert not SuspectPrice.objects.exists()
    house.verify()


@pytest.mark.parametrize(("price", "suspect"), [(4252, False), ("4252.01", True), ("3747.99", True)])
def test_a_close_beyond_the_fluctuation_is_used_and_put_before_staff(held, mailoutbox, price, suspect):
    officer = held.user("risk-officer")
    held.prices("2023-11-21", {DECEMBER: price, MARCH: 4080})
    assert (
        ("Suspect price<" in held.today())
        == any(mail.to == [officer.email] for mail in mailoutbox)
        == suspect
    )
    held.close()
    assert held.margin("A1") == round((5 * D(price) + 4080) * 3150, 2)
    for doubt in SuspectPrice.objects.all():
        held.browser("operator").post(
            f"/admin/day/suspectprice/{doubt.pk}/resolve/", {"reason": "It is right"}
        )
    assert (SuspectPrice.objects.exclude(resolution="").count(), "Suspect price<" in held.today()) == (
        suspect,
        False,
    )


def test_a_doubt_ends_with_its_correction_and_a_price_loaded_ahead_is_doubted_at_its_close(held):
    held.prices("2023-11-21", {DECEMBER: 40_250, MARCH: 4080})
    held.prices("2023-11-22", {DECEMBER: 4025, MARCH: 4800})
    assert SuspectPrice.objects.get().value == 40_250
    held.prices("2023-11-21", {DECEMBER: 4025})
    assert not SuspectPrice.objects.exists()
    held.at("2023-11-22 19:00")
    assert SuspectPrice.objects.values_list("name", "previous", "value").get() == (MARCH, 4080, 4800)


def test_a_close_publishes_its_prices_to_every_member(house):
    house.fund()
    house.fixings("2023-11-20", {"TRM": 4080, "IBR-ON": "12.3", "USD-RATE": "5.3"})
    house.fixings("2023-11-21", {"TRM": 4080})
    for series, price in (
        (CALL, 65),
        ("NDF 2024-01-15", 4100),
        ("NDF 2023-11-20", 4080),
        ("TRM-OPT-OTC 2023-11-20 4000 C", 80),
    ):
        house.trade(series, 1, price)
    house.close({CALL: 16, DECEMBER: 4100, MARCH: 4180, "NDF 2024-01-10": 4100, "NDF 2024-01-30": 4120})
    house.prices("2023-11-20", {DECEMBER: 4105})  # too late to be used
    rows = house.api("viewer", "X").results("prices/", date="2023-11-20")
    assert {row["series"]: (round(D(row["price"]), 2), row["is_final"], row["source"]) for row in rows} == {
        CALL: (D("64.80"), False, "formula"),
        "NDF 2024-01-15": (4105, False, "interpolated"),
        "NDF 2024-01-10": (4100, False, "supplied"),
        "NDF 2024-01-30": (4120, False, "supplied"),
        DECEMBER: (4100, False, "supplied"),  # nobody holds it, and it prices the call's date
        "NDF 2023-11-20": (4080, True, "final"),
        "TRM-OPT-OTC 2023-11-20 4000 C": (80, True, "final"),
    }
    assert house.api("viewer", "X").results("prices/", date="2023-11-21") == []
    assert house.api("viewer", "X").get("prices/?date=soon").status_code == 400
    download = house.browser("viewer", "N").get("/prices/?date=2023-11-20&export=csv").text
    assert len(download.splitlines()) == 8 and f"2023-11-20,{CALL},64.79" in download
