"""What a risk officer must be told before declaring a default, and after a set-off."""

import pytest

from clearing.oversight.services import defaults, rehearsal, stress, waterfall
from core.models import Proposal
from instruments.models import Series
from tests.clearing.oversight.test_analysis import closed, shock  # noqa: F401
from tests.house import D, day
from tests.screens.pages.reading import Read, words
from tests.settlement.test_debts import bank, fund_minimum, pay_up

pytestmark = pytest.mark.slow
FUTURE = "TRM 2023-12"


def test_whoever_approves_a_default_sees_whether_the_member_is_still_overdue(house):
    house.fund()
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 3990})  # A owes 10 × 50,000 × 10
    bank(house, "A", refusals=1000)
    house.at("2023-11-21 09:00")
    first, second = house.browser("risk-officer"), house.browser("risk-officer")
    first.post("/admin/oversight/default/declare/", {"member": "A", "reason": "Unpaid"})
    approval = f"/admin/core/proposal/{Proposal.objects.get().pk}/approve/"
    late = Read(second, approval)
    assert late.rows == [["A", "COP 5,000,000.00", "COP 5,000,000.00"]] and "It is overdue." in words(
        late.page
    )
    pay_up(house, "A")
    house.at("2023-11-21 10:00")
    paid = Read(second, approval)
    assert paid.rows == [["A", "COP 0.00", "COP 0.00"]] and "It is not overdue" in words(paid.page)


def test_an_account_explains_its_shortfalls_after_a_set_off(house):
    house.fund()
    house.deposit("A2", 126_000_000)  # 10 × 50,000 × 4,000 × 6.3%
    house.trade(FUTURE, 10, 3990)
    house.trade(FUTURE, 10, 4000, "A2")
    bank(house, "B", refusals=1000)
    house.close({FUTURE: 4000})  # A1 gains 5 million, which waits for B
    house.at("2023-11-21 09:00")
    house.quote(FUTURE, 3800)  # A2 lacks 119.7 of margin and 100 of loss, less 126
    house.at("10:30")
    pay_up(house, "B")
    staff = house.browser("risk-officer")
    state = Read(staff, house["A2"]).state
    for sentence in (
        "lacks COP 98,700,000.00 of collateral.",
        "That leaves out its extraordinary guarantee of COP 5,000,000.00. With it, it lacks COP 93,700,000.00.",
        "It owes COP 5,000,000.00 because other accounts' cash was set off against its debts.",
        "It has missed a call of 2023-11-21 10:00, which still lacks COP 88,700,000.00.",
    ):
        assert sentence in state
    assert "It has missed a call of 2023-11-21 10:00." in Read(staff, house["A"]).state


def test_a_fund_below_its_minimums_is_not_called_enough(house):
    fund_minimum(30_000_000)
    house.fund()
    house.trade(FUTURE, 1, 4000)
    house.close({FUTURE: 4000})
    page = words(Read(house.browser("risk-officer"), "/admin/risk/fund/").page)
    assert "The fund is not fully paid in. It holds COP 0.00" in page and "is enough" not in page


def test_a_client_whose_loss_others_bear_is_not_offered_for_moving(house):
    house.member("G", "general")
    house.account("G2", "G", "third-party")
    house.fund("B1")
    house.deposit("B1", 100_000_000, purpose="default-fund")
    house.trade(FUTURE, 10, 4000, "G2")
    default, staff = defaults.declare(house["G"], change=house.change), house.browser("risk-officer")
    assert "Move a client" in Read(staff, default).actions
    house.close({FUTURE: 3900})  # G2 loses 50 million and has nothing, so B's contribution bears it
    house.at("2023-11-21 10:00")
    assert Read(staff, default).figures["Owes in all"] == "COP 172,850,000.00"  # with 122.85 of margin
    waterfall.apply(default)
    page = Read(staff, default)
    assert "Move a client" not in page.actions and "Others bear COP 50,000,000" in words(page.page)


def test_a_default_is_rehearsed_under_a_stress_scenario(closed):  # noqa: F811
    shock(("down", "usdcop", -20, 0), ("slight", "usdcop", -1, 0))
    closed.at("2023-11-21 10:00")
    staff = closed.browser("risk-officer")
    form = Read(staff, "/admin/risk/fund/").follow("Rehearse a default").address

    def rehearsed(query):
        return words(Read(staff, f"{form}?member=A&{query}").page)

    down, slight = rehearsed("scenario=down"), rehearsed("scenario=slight")
    # A1's ten contracts lose 800 each, or 40, against its 130 million.
    assert "The loss in allCOP 400,000,000.00" in down and "COP 270,000,000.00" in down
    assert "A1Loses COP 400,000,000.00" in down and "A2Gains COP 160,000,000.00" in down
    assert f"{FUTURE}4,0003,200" in down
    assert "The loss in allCOP 20,000,000.00" in slight
    assert "bear nothing" in slight and "bear nothing" not in down
    assert "not both" in staff.get(f"{form}?member=A&scenario=down&move=5").text


def test_a_scenario_values_an_option_anew_and_moves_a_swaps_price(house):
    call = "TRM-OPT 2023-12 4000 C"
    for on in ("18", "21"):
        house.fixings(f"2023-11-{on}", {"TRM": 4000})
    house.fixings("2023-11-17", {"IBR-ON": "0.000001", "USD-RATE": "0.000001"})
    house.fund()
    house.trade(call, 1, 50)
    house.close({call: 10})
    house.at("2023-11-21 10:00")
    prices = rehearsal.prices_under(stress.Scenario("up", {"usdcop": (0.25, 0)}), house["B"])
    assert prices == {call: pytest.approx(D(1000), abs=D("0.01"))}  # its payoff at 5,000
    swap = Series(start=day("2024-01-01"), expiry_date=day("2024-03-31"))
    assert rehearsal.moved(swap, D(12), D("0.01")) == D("16.12")  # over 90 days, from 1.03 to 1.0403


def test_search_finds_a_page_that_is_only_a_tab(house):
    staff = house.browser("risk-officer")
    found = Read(staff, "/admin/find/?q=corporate event").follow("Corporate events")
    assert found.address == "/admin/trades/corporateevent/"
    spanish = Read(staff, "/admin/find/?q=precios intradia", headers={"Accept-Language": "es-co"})
    assert spanish.rows == [["Página", "Precios intradía"]]
