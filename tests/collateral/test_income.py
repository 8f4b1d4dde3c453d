"""Posted securities that pay. TFIT16240724 is given a coupon of 10%, and matures on Wednesday 2024-07-24."""

import csv

import pytest

from clearing.oversight.services import defaults, waterfall
from collateral.models import Haircut, Holding, Income, Request
from core import approvals, ledger, outbox
from core.models import Proposal
from gateways.models import Transfer
from gateways.services import transfers as gateways
from gateways.simulator import Simulator
from instruments.models import Bond
from tests.house import D, day

BOND, FUTURE, M = "TFIT16240724", "TRM 2024-09", 10**6


def held(account="A1"):
    rows = Holding.objects.filter(account__code=account)
    return {(one.purpose, one.asset_id): one.quantity for one in rows}


@pytest.fixture
def posted(house):
    house.begin("2024-07-09 10:00")
    house.fixings("2024-07-08", {BOND: 100})
    house.deposit("A1", 1000 * M, BOND)
    Bond.objects.create(code=BOND, coupon=10, maturity=day("2024-07-24"))
    return house


def test_staff_are_told_of_a_posted_bond_whose_coupon_is_not_known(house):
    house.deposit("A1", 1000, BOND)
    assert "Coupon not known" in house.today()


@pytest.mark.slow
def test_a_bond_is_announced_stops_counting_and_is_repaid(posted):
    posted.deposit("A1", 200 * M, BOND, purpose="default-fund")
    told = posted["A"].events.filter(kind="collateral.maturing")
    posted.at("2024-07-09 20:00")
    assert not told.all()
    posted.at("2024-07-16 18:00")
    assert (str(told.get().at.date()), told.get().data["date"]) == ("2024-07-10", "2024-07-17")
    assert posted.cover("A1").position > 0
    posted.at("2024-07-17 08:00")
    assert (posted.cover("A1").position, posted.request("B1", (BOND, 1)).reason) == (0, "not_eligible")
    posted.at("2024-07-24 08:00")
    assert held() == {("position", "COP"): 1100 * M, ("default-fund", "COP"): 220 * M}
    assert (ledger.balance("bank"), ledger.balance("depository", "", BOND)) == (1320 * M, 0)
    posted.verify()


@pytest.mark.slow
def test_nothing_is_credited_until_the_depository_confirms_it(posted, monkeypatch):
    monkeypatch.setattr(Simulator, "poll", lambda self: None)
    posted.at("2024-07-24 09:00")
    assert held() == {("position", BOND): 1000 * M} and posted.release("A1", 1, BOND) == "matured"
    assert f"Principal of {BOND} on 2024-07-24 · COP\xa01,000,000,000.00" in posted.today()
    staff, income = posted.browser("operator"), Income.objects.get(kind="principal")
    for outcome in ("refused", "confirmed"):
        staff.post(f"/admin/collateral/income/{income.pk}/expect_again/")
        answer = f"/admin/gateways/transfer/{Income.objects.get(pk=income.pk).transfer_id}/record_answer/"
        staff.post(answer, {"outcome": outcome, "reason": "By letter"})
        posted.approve()
        outbox.drain()
    assert held() == {("position", "COP"): 1000 * M}
    posted.verify()


@pytest.mark.slow
def test_a_bond_that_has_stopped_counting_cannot_leave_an_uncovered_account(posted):
    posted.at("2024-07-17 09:00")
    posted.trade(FUTURE, 10, 4000)
    assert posted.release("A1", 1, BOND) == "insufficient_collateral"


def test_a_dividend_is_theirs_who_held_the_share_as_its_day_began(house):
    house.fixings("2023-11-17", {"ECOPETROL": 2400})
    house.deposit("A1", 1000, "ECOPETROL")
    house.deposit("A2", 2001, "ECOPETROL")
    house.at("2023-11-21 09:00")
    house.deposit("B1", 500, "ECOPETROL")
    house.release("A1", 1000, "ECOPETROL")
    for _ in range(2):
        house.fixings("2023-11-21", {"DIVIDEND:ECOPETROL": "198.25"})
        house.at("2023-11-22 09:00")
    assert [held(code).get(("position", "COP")) for code in ("A1", "A2", "B1")] == [
        198_250,
        D("396,698.25"),
        None,
    ]
    assert Transfer.objects.get(ground="income").quantity == D("594,948.25")
    house.verify()


@pytest.mark.slow
def test_what_a_seized_bond_pays_refunds_the_layers(posted):
    Haircut.objects.create(asset_id=BOND, percent=20, effective_from=day("2024-01-01"))
    posted.fund("B1")
    posted.deposit("B1", 1000 * M, purpose="default-fund")
    posted.trade(FUTURE, 100, 4000)
    default = defaults.declare(posted["A"], change=posted.change)
    defaults.close_out(default, posted["B1"], {FUTURE: D(3700)})
    waterfall.apply(default)
    assert posted.cover("B1").default_fund == 300 * M  # 1,500 less the bond's 800
    posted.at("2024-07-24 09:00")
    assert (posted.cover("B1").default_fund, ledger.balance("seized", "A")) == (600 * M, 0)
    posted.verify()


@pytest.mark.slow
def test_the_case_of_a_posted_bond_that_matures(command, shared, tmp_path):
    command("replay", shared / "cases/books/posted-bond-matures", "--out", tmp_path)
    assert Request.objects.get(in_asset=BOND).reason == "not_eligible"
    assert ["2024-07-24", "A1", "margin", "-1260000000.00"] in list(
        csv.reader((tmp_path / "cash.csv").open())
    )


@pytest.mark.slow
def test_a_dividend_that_was_refused_is_worked_out_afresh(house, monkeypatch):
    monkeypatch.setattr(Simulator, "poll", lambda self: None)
    house.deposit("A1", 1000, "ECOPETROL")
    house.at("2023-11-21 09:00")
    house.fixings("2023-11-21", {"DIVIDEND:ECOPETROL": 189})
    gateways.receive(reference=Income.objects.get().transfer.reference, outcome="refused")
    house.fixings("2023-11-21", {"DIVIDEND:ECOPETROL": 198})
    house.browser("operator").post(f"/admin/collateral/income/{Income.objects.get().pk}/expect_again/")
    assert Income.objects.get().transfer.quantity == 198_000


@pytest.mark.slow
def test_a_seized_bonds_coupon_is_shared_as_it_was_held_though_the_principal_came_first(posted, monkeypatch):
    Haircut.objects.create(asset_id=BOND, percent=0, effective_from=day("2024-01-01"))
    posted.fund("B1")
    posted.deposit("B1", 200 * M, purpose="default-fund")
    posted.deposit("X1", 200 * M, BOND, purpose="default-fund")
    posted.trade(FUTURE, 100, 4000)
    default = defaults.declare(posted["A"], change=posted.change)
    defaults.close_out(default, posted["B1"], {FUTURE: D(3720)})
    waterfall.apply(default)
    posted.at("2024-07-23 20:00")
    monkeypatch.setattr(Simulator, "poll", lambda self: None)
    posted.at("2024-07-24 09:00")
    for kind in ("principal", "coupon"):
        gateways.receive(reference=Income.objects.get(kind=kind).transfer.reference, outcome="confirmed")
        outbox.drain()
    # The defaulter's 100 refunds both alike, and the other 20 are X's own.
    assert [posted.cover(code).default_fund for code in ("B1", "X1")] == [50 * M, 70 * M]
    posted.verify()


@pytest.mark.slow
def test_a_corrected_maturity_makes_no_coupon_due_again(house):
    house.begin("2024-04-26 10:00")
    house.deposit("A1", 1000 * M, "TFIT16280428")
    house.at("2024-04-29 09:00")
    form = {"maturity": "2028-04-29", "reason": "A correction"}
    house.browser("risk-officer").post("/admin/collateral/asset/TFIT16280428/change/", form)
    approvals.approve(Proposal.objects.get(), by=house.user("risk-officer"))
    house.at("2024-04-30 09:00")
    assert held()["position", "COP"] == 60 * M
