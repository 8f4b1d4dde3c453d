"""A default, worked by hand. A TRM future is USD 50,000, and amounts in comments are in millions."""

import re

import pytest

from clearing.oversight.models import Default, Draw, Measure
from clearing.oversight.services import defaults, measures, waterfall
from collateral.models import Haircut
from core import ledger
from core.errors import Conflict, Refused
from core.models import Entry, Proposal
from gateways.models import SimulatedBehaviour
from instruments.models import Figure
from settlement.models import Round
from settlement.tariffs.models import Charge
from tests.house import D, day

FUTURE = "TRM 2023-12"


def drawn(draws=None):
    return [(one.layer, one.account and one.account.code, one.amount) for one in draws or Draw.objects.all()]


def tranche(amount):
    Figure.objects.create(name="house-tranche-derivatives", value=amount, effective_from=day("2023-01-01"))


@pytest.fixture
def failing(house):
    """A is long 10 and its client 2. The price falls from 4,000 to 3,900, and A does not pay."""
    house.account("A3", "A", segment="swaps")
    house.account("B3", "B", segment="swaps")
    for account, purpose, amount in [
        ("A1", "position", "126,000,000"),
        ("A1", "extraordinary", "4,000,000"),
        ("A1", "individual", "20,000,000"),
        ("A1", "default-fund", "30,000,000"),
        ("A2", "position", "80,000,000"),
        ("N1", "position", "5,000,000"),
        ("B1", "position", "500,000,000"),
        ("B1", "default-fund", "100,000,000"),
        ("X1", "default-fund", "50,000,000"),
        ("A3", "position", "900,000,000"),  # another segment's
        ("B3", "default-fund", "900,000,000"),
    ]:
        house.deposit(account, amount, purpose=purpose)
    tranche(D("20,000,000"))
    house.trade(FUTURE, 10, 4000)
    house.trade(FUTURE, 2, 4000, buyer="A2")
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3900})
    house.at("2023-11-21 12:00")
    return house


# A1 owes 50 of variation, and loses 10 × 50,000 × 500.00002 = 250.00001 more at the close-out.
# 126 + 24 + 30 + 20 leave 100.00001, which B and X share 2 : 1. The client pays its own 10.
WORKED = [
    ("margin", "A1", D("126,000,000")),
    ("guarantees", "A1", D("24,000,000")),
    ("contribution", "A1", D("30,000,000")),
    ("house", None, D("20,000,000")),
    ("survivors", "B1", D("66,666,673.33")),
    ("survivors", "X1", D("33,333,336.67")),
]


@pytest.mark.slow
def test_a_default_reaches_each_layer_in_turn(failing):
    house, first, second = failing, failing.browser("risk-officer"), failing.browser("risk-officer")
    first.post("/admin/oversight/default/declare/", {"member": "A", "reason": "It did not pay"})
    approval = f"/admin/core/proposal/{Proposal.objects.get().pk}/approve/"
    assert "second person" in first.post(approval).text and not Default.objects.exists()
    second.post(approval)
    page = f"/admin/oversight/default/{Default.objects.get().pk}"
    assert house.answer(FUTURE, 1, 3900) == "member_suspended"
    assert house.release("A3", 1) == house.release("N1", 1) == "collateral_held"

    house.member("G", "general")
    for client in ("A2", "N"):
        first.post(f"{page}/port/", {"client": client, "receiver": house["G"].pk, "reason": "Agreed"})
        house.approve("risk-officer")
    assert (house.positions("A2.G"), house.cover("A2.G").position) == ({FUTURE: 2}, 80_000_000)
    assert house["N"].clearer == house["G"]
    form = {"taker": "G1", f"price {FUTURE}": "3399.99998"}
    assert "which runs from 3408.6 to 4391.4" in first.post(f"{page}/close_out/", form).text  # 3,900 ± 12.6%
    first.post(f"{page}/close_out/", form | {"reason": "The only bid"})
    proposal = f"/admin/core/proposal/{Proposal.objects.first().pk}"
    assert "The only bid" in second.get(f"{proposal}/change/").text and house.positions("A1")
    second.post(f"{proposal}/approve/")
    first.post(f"{page}/apply/")
    assert drawn() == []
    house.approve("risk-officer")

    assert drawn() == [("client", "A2.G", 10_000_000), *WORKED]
    assert "survivors,X1,33333336.67" in first.get(f"{page}/change/?export=draws").text
    assert [house.cover(code).position for code in ("A1", "A2.G", "N1", "A3")] == [
        0,
        70_000_000,
        5_000_000,
        900_000_000,
    ]
    assert house.cover("B3").default_fund == 900_000_000
    assert not re.search(r"\bX1\b", house.browser("viewer", "B").get("/risk/").text)
    house.verify()

    house.close({FUTURE: 3400})
    assert Round.objects.get(pay_date="2023-11-21").status == "settled"  # B has been paid its 60
    # The taker is paid the loss to 3,399.99998 and pays it back to 3,400, so it gains the difference.
    cash = house.cash("G1")
    assert (cash["2023-11-22", "close-out"], cash["2023-11-22", "variation"]) == (250_000_010, -250_000_000)
    assert house.cash("A2.G")["2023-11-22", "variation"] == -50_000_000
    house.at("2023-11-22 12:00")
    assert ledger.balance("close-out") == 0 and ledger.balance("tranche", "derivatives") == 20_000_000
    house.verify()


@pytest.mark.slow
def test_a_rehearsal_gives_the_same_and_stores_nothing(failing, command):
    failing.member("G", "general")
    entries = Entry.objects.count()
    lines = command("rehearse", "A", "--port-to", "G", "--price", f"{FUTURE}=3399.99998").splitlines()
    assert lines[2:] == [
        f"derivatives,{layer},{account or ''},{amount:.2f}" for layer, account, amount in WORKED
    ]
    page = (
        failing.browser("auditor")
        .get("/admin/risk/rehearsal/", {"member": "A", f"price {FUTURE}": "1000"})
        .text
    )
    # A1 loses 1,500 and A2 300, against 80 + 126 + 24 + 30 + 20 + 150.
    assert "1,370,000,000.00" in page
    assert (Entry.objects.count(), Default.objects.count(), failing["A"].suspended) == (entries, 0, False)
    assert failing.positions("A1") == {FUTURE: 10}


@pytest.mark.slow
def test_a_loss_past_every_layer_is_not_half_applied(failing):
    default = defaults.declare(failing["A"], change=failing.change)
    defaults.close_out(default, failing["B1"], {FUTURE: D(1000)})
    with pytest.raises(Refused, match="lacks 1,370,000,000"):
        waterfall.apply(default)
    assert (failing.cover("A1").position, Draw.objects.count()) == (126_000_000, 0)
    failing.verify()


def test_a_clients_gain_stays_its_own_and_securities_are_taken_after_cash(house):
    bond = "TFIT16280428"
    Haircut.objects.create(asset_id=bond, percent=20, effective_from=day("2023-01-01"))
    house.fixings("2023-11-17", {bond: 100})
    house.deposit("A1", "2,000,000")
    house.deposit("A1", "50,000,000", bond)
    house.trade(FUTURE, 2, 4000, seller="A2")
    default = defaults.declare(house["A"], change=house.change)
    defaults.close_out(default, house["B1"], {FUTURE: D(3900)})
    assert drawn(waterfall.apply(default)) == [("margin", "A1", 10_000_000)]
    # 2 in cash, and 8 from 10 of nominal.
    assert (ledger.balance("position", "A1", bond), house.cover("A2").position) == (-40_000_000, 10_000_000)
    with pytest.raises(Conflict, match="nothing unsettled"):
        waterfall.apply(default)
    house.verify()


@pytest.mark.slow
def test_options_are_closed_out_for_their_whole_value(house):
    option = "TRM-OPT 2023-12 4000 C"
    house.fund()
    house.fixings("2023-11-20", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    house.trade(option, 2, 50, buyer="B1", seller="A1")
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({option: 15})
    house.at("2023-11-21 12:00")
    house.trade(option, 1, 60, buyer="B1", seller="A1")
    default = defaults.declare(house["A"], change=house.change)
    defaults.close_out(default, house["B1"], {option: D(100)})
    # Three bought back at 100, less the day's premium of 60, which it had not yet been paid.
    assert drawn(waterfall.apply(default)) == [("margin", "A1", (3 * 100 - 60) * 50_000)]
    house.verify()


def test_a_payment_that_may_yet_arrive_is_not_covered_twice(house):
    house.fund()
    house.trade(FUTURE, 1, 4000)
    SimulatedBehaviour.objects.create(member=house["A"], delay_minutes=600)
    house.close({FUTURE: 3900})
    house.at("2023-11-21 12:00")
    with pytest.raises(Conflict, match="may yet be paid"):
        waterfall.apply(defaults.declare(house["A"], change=house.change))


def test_measures_bind_are_charged_once_and_lift(house):
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.deposit("B1", 100)
    form = {"member": house["B"].pk, "kinds": ["hold", "no-limit"], "reason": "Late twice"}
    house.browser("risk-officer").post("/admin/oversight/measure/order/", form)
    assert (house.release("B1", 1), house.answer(FUTURE, 1, 4000)) == ("collateral_held", "limit_exceeded")
    assert Charge.objects.get(fee="preventive-measure").amount == 11_600_000  # ten minimum wages
    measures.lift(Measure.objects.get(), change=house.change)
    assert (house.release("B1", 1), house.answer(FUTURE, 1, 4000)) == ("settled", "accepted")


def test_a_swap_pays_its_unsettled_loss_at_the_close_out(house):
    swap = "OIS-FORM 2023-11-27 from 2023-11-20"
    house.fund()
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-27", 2, "11.5")
    default = defaults.declare(house["A"], change=house.change)
    defaults.close_out(default, house["B1"], {swap: D("7.9")})
    # 2 × 500 million × 3.6% × 7/360.
    assert drawn(waterfall.apply(default)) == [("margin", "A1", 700_000)]
    assert not defaults.open_positions(house["A"])
    house.verify()
