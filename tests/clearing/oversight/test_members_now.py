"""The risk officer's live view. A TRM future is USD 50,000, and its margin 6.3%."""

import csv
import io

import pytest

from clearing.oversight.models import StressResult
from clearing.oversight.selectors import standing
from clearing.oversight.services import defaults, waterfall
from collateral.models import Call
from collateral.services import calls
from core import clock
from gateways.models import SimulatedBehaviour
from members import debts
from tests.house import D, moment
from tests.settlement.test_delivery import due  # noqa: F401

FUTURE = "TRM 2023-12"


def download(house):
    text = house.browser("risk-officer").get("/admin/risk/?export=members").content.decode("utf-8-sig")
    return {row["member"]: row for row in csv.DictReader(io.StringIO(text))}


def agrees_with_the_gate():
    """Says what all owe."""
    everyone = [one for one in standing.of_all(None) if not one.member.clearer_id]
    for one in everyone:
        owed = debts.of(one.member)
        assert (one.debts, one.past_due, one.is_overdue) == (
            owed.total,
            owed.past_due,
            debts.any_past_due(one.member),
        )
    assert sum(one.called for one in everyone) == sum(map(calls.lacking, calls.LIVE.all()))
    return sum(one.debts for one in everyone)


def test_the_worst_come_first_with_their_figures(house):
    house.fund("B1")
    house.deposit("N1", "100,000,000")
    house.alter("A", technical_equity=D("1,000,000,000"), name="=cmd")
    house.trade(FUTURE, 10, 4000, buyer="N1")
    rows = download(house)
    assert list(rows) == ["A", "N", "B", "X"] and rows["A"]["name"] == "'=cmd"
    figures = ("required", "collateral", "uncovered", "limit", "limit_used", "limit_used_percent")
    # 10 × 50,000 × 4,000 × 6.3% is 126 million, and the limit is 10% of equity.
    assert [D(rows["A"][name]) for name in figures] == [126e6, 100e6, 26e6, 100e6, 26e6, 26]
    assert (rows["N"]["clearer"], D(rows["N"]["uncovered"]), rows["N"]["limit"]) == ("A", 26e6, "")

    house.deposit("X1", 400, purpose="default-fund")
    terms = {
        "issued_at": clock.now(),
        "remind_at": moment("2023-11-20 11:00"),
        "amount": 1000,
        "target": 1000,
    }
    Call.objects.create(account=house["X1"], purpose="default-fund", deadline=terms["remind_at"], **terms)
    worst = next(iter(download(house).values()))
    assert (worst["member"], worst["state"], D(worst["called"])) == ("X", "called", 600)
    house.alter("A", technical_equity=D("200,000,000"))
    assert [row["state"] for row in download(house).values()][:2] == ["over_limit", "called"]
    house.at("11:00")
    assert [row["state"] for row in download(house).values()][:2] == ["overdue", "over_limit"]
    assert agrees_with_the_gate() == 600

    house.close({FUTURE: 4000})
    for scenario, loss, beyond in (("Mild", 90, 0), ("Crash", 80, 30)):
        place = {"date": clock.today(), "segment": "swaps", "member": house["X"]}
        StressResult.objects.create(scenario=scenario, loss=loss, uncovered=beyond, **place)
    assert download(house)["X"]["stress_scenario"] == "Crash"
    page = house.browser("auditor").get("/admin/risk/").text
    assert f'/admin/members/member/{house["X"].pk}/?tab=stress">COP\xa080.00<' in page


@pytest.mark.slow
def test_debts_are_the_gates_through_a_default(house):
    house.deposit("A1", "126,000,000")
    house.fund("B1")
    house.deposit("X1", "900,000,000", purpose="default-fund")
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.quote(FUTURE, 3700)
    assert agrees_with_the_gate() > 0
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3700})
    assert agrees_with_the_gate() == 150_000_000
    for hour, state in (("2023-11-22 09:00", "overdue"), ("14:00", "notice")):
        house.at(hour)
        assert agrees_with_the_gate() and download(house)["A"]["state"] == state
    house.agree(defaults.propose, house["A"], role="risk-officer")
    waterfall.apply(defaults.Default.objects.get())
    assert agrees_with_the_gate() >= 24_000_000  # 150 less its 126, which X bore
    assert next(iter(download(house).values()))["state"] == "default"


@pytest.mark.slow
def test_debts_are_the_gates_through_a_failed_delivery(due):  # noqa: F811
    SimulatedBehaviour.objects.create(member=due["B"], refusals=1000)
    for hour in ("22:00", "2023-12-26 09:00", "16:30", "17:00"):
        due.at(hour)
        assert agrees_with_the_gate() >= 10_000_000  # B's five contracts
    assert download(due)["B"]["state"] == "notice"
