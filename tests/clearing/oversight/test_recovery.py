"""A default to its end, by hand. Amounts are in millions, and a TRM future is USD 50,000."""

from functools import partial

import pytest
from django.utils import translation

from clearing.oversight.models import Draw
from clearing.oversight.services import defaults, proposals, recovery, waterfall
from collateral.models import Haircut, Holding
from core import approvals, ledger, outbox
from core.errors import Conflict, Invalid, Refused
from core.facts import local
from core.models import Proposal
from gateways.models import SimulatedBehaviour, Transfer, Withheld
from gateways.services import transfers as gateways
from instruments.models import Figure
from settlement.models import LateEvent, Obligation
from settlement.tariffs.models import Invoice
from settlement.tariffs.services import invoicing
from tests.house import D, day

pytestmark = pytest.mark.slow

FUTURE, BOND, M = "TRM 2023-12", "TFIT16280428", 10**6


def fail(house, account="A1", close=3600):
    """The account is long 100 at 4,000. Its member does not pay the loss, and it is applied."""
    house.fund("B1")
    house.deposit("B1", 1000 * M, purpose="default-fund")
    house.deposit("X1", 1000 * M, purpose="default-fund")
    house.trade(FUTURE, 100, 4000, account)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: close})
    house.at("2023-11-21 14:00")
    default = defaults.declare(house["A"], change=house.change)
    waterfall.apply(default)
    house.at("14:01")
    return default


def funds(house):
    return [house.cover(code).default_fund / M for code in ("B1", "X1")]


def close_out(house, default, price):
    defaults.close_out(default, house["B1"], {FUTURE: D(price)})
    return [(one.layer, one.amount / M) for one in waterfall.apply(default)]


def invoiced():
    """To A, and to the member that it clears for."""
    return sum(Invoice.objects.filter(member__code__in="AN").values_list("total", flat=True))


def returned():
    sent = Transfer.objects.filter(ground="remainder", status="confirmed")
    return sorted(sent.values_list("asset", "quantity"))


def test_a_later_gain_goes_back_to_the_survivors(house):
    house.deposit("A1", 1260 * M)
    default = fail(house)
    assert funds(house) == [630, 630]
    assert close_out(house, default, 3740) == [("survivors", -350), ("survivors", -350)]
    assert (funds(house), house.cover("A1").position) == ([980, 980], 0)
    assert house.api("viewer", "A").get("debts/A/").json()["total"] == "40000000.00"
    house.verify()


def test_recoveries_refund_in_reverse_order_and_the_remainder_goes_back(house):
    Figure.objects.create(name="house-tranche-derivatives", value=140 * M, effective_from=day("2023-01-01"))
    house.deposit("A1", 1260 * M)
    default = fail(house)
    first, second = house.browser("risk-officer"), house.user("risk-officer")
    page = f"/admin/oversight/default/{default.pk}"
    assert "Positions are left" in first.post(f"{page}/give_back/", {"reason": "Done"}).text
    close_out(house, default, 3700)  # 500 of the survivors' 600
    form = {
        "segment": "derivatives",
        "amount": 300 * M,
        "reference": "ESTATE-1",
        "reason": "From the liquidator",
    }
    first.post(f"{page}/recover/", form)
    assert funds(house) == [950, 950]
    approvals.approve(Proposal.objects.first(), by=second)
    assert (funds(house), ledger.balance("tranche", "derivatives"), house.cover("A1").position) == (
        [1000, 1000],
        0,
        60 * M,
    )
    assert "belongs to another payment" in first.post(f"{page}/recover/", form).text

    assert "A taker has yet to pay" in first.post(f"{page}/give_back/", {"reason": "Done"}).text
    house.close({FUTURE: 3700})
    house.at("2023-11-22 09:00")
    first.post(f"{page}/give_back/", {"reason": "Done"})
    approvals.approve(Proposal.objects.first(), by=second)
    outbox.drain()
    fees = invoiced()
    assert fees > 0 and returned() == [("COP", 60 * M - fees)]
    assert "The default has ended." in first.get(f"{page}/change/").text
    assert (
        "derivatives,house,,140000000.00,140000000.00,0.00"
        in first.get(f"{page}/change/?export=account").text
    )
    house.verify()


@pytest.fixture
def bonds(house):
    Haircut.objects.create(asset_id=BOND, percent=20, effective_from=day("2023-01-01"))
    house.fixings("2023-11-17", {BOND: 100})
    return house


@pytest.mark.parametrize(("proceeds", "fund"), [(1400, 700), (1000, 500)])
def test_the_sale_of_seized_securities_is_settled_through_the_layers(bonds, proceeds, fund):
    bonds.deposit("A1", 1500 * M, BOND)  # taken for 1,200, so the survivors bear 800
    default = fail(bonds)
    with pytest.raises(Invalid, match="holds 1,500,000,000"):
        recovery.sell(default, BOND, D(1501 * M), D(1), reference="S0")
    for part in (1, 2):
        terms = {"asset": BOND, "quantity": 750 * M, "amount": proceeds * M // 2, "reference": f"S{part}"}
        bonds.agree(partial(proposals.propose_sale, default, **terms), role="risk-officer")
    assert (funds(bonds), ledger.balance("seized", "A"), ledger.balance("depository", "", BOND)) == (
        [fund, fund],
        0,
        0,
    )
    bonds.verify()


def test_securities_that_count_for_nothing_are_seized_before_others_bear_anything(bonds):
    bonds.deposit("A1", 1500 * M, BOND)
    Haircut.objects.create(asset_id=BOND, percent=None, effective_from=day("2023-11-21"))
    default = fail(bonds)
    assert (funds(bonds), Holding.objects.filter(account__code="A1").count()) == ([0, 0], 0)
    recovery.sell(default, BOND, D(1500 * M), D(1400 * M), reference="S1")
    assert funds(bonds) == [700, 700]
    bonds.verify()


def test_a_clients_gain_first_repays_what_others_bore_for_it(house):
    house.deposit("A2", 1260 * M)
    default = fail(house, "A2")
    close_out(house, default, 3800)  # 1,000, of which the survivors had borne 740
    assert (funds(house), house.cover("A2").position) == ([1000, 1000], 260 * M)
    house.verify()


def test_a_clients_debt_goes_with_its_collateral(house):
    house.deposit("A2", 3000 * M)
    house.trade(FUTURE, 100, 4000, "A2")
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 14:00")
    default = defaults.declare(house["A"], change=house.change)
    defaults.port_account(default, house["A2"], house["B"], change=house.change)
    # 1,197 of margin and 1,000 of debt.
    assert (house.release("A2.B", 803 * M + 1), house.release("A2.B", 803 * M)) == (
        "insufficient_collateral",
        "settled",
    )
    waterfall.apply(default)
    assert (house.cover("A2.B").position, house.cover("A2.B").unpaid) == (1197 * M, 0)
    house.verify()


def test_another_segments_collateral_repays_the_survivors_only_at_the_end(house):
    house.account("AS", "A", segment="swaps")
    house.deposit("AS", 900 * M)
    house.deposit("A1", 1260 * M)
    default = fail(house)
    close_out(house, default, 3600)
    assert (funds(house), house.cover("AS").position) == ([630, 630], 900 * M)
    house.agree(proposals.propose_return, default, role="risk-officer")
    assert funds(house) == [1000, 1000] and returned() == [("COP", 160 * M - invoiced())]
    with translation.override("es-co"):
        line = local(Proposal.objects.get(kind="default-remainder").effect[-1])
    assert line.startswith("Se devuelven ") and line.endswith(" de COP desde AS.")
    house.verify()


def test_a_default_cancels_the_requests_that_have_not_gone_out(house):
    house.deposit("A1", 100 * M)
    house.trade(FUTURE, 1, 4000)
    house.at("18:30")
    request = house.request("A1", None, ("COP", 87 * M))
    default = defaults.declare(house["A"], change=house.change)
    request.refresh_from_db()
    assert (request.status, request.reason) == ("cancelled", "cancelled_by_house")
    assert close_out(house, default, 3600) == [("margin", 20)]


def test_a_defaulters_fees_hold_up_no_round_and_it_is_not_late_again(house):
    house.begin("2023-11-30 10:00")
    house.fund()
    house.trade(FUTURE, 1, 4000)
    house.close({FUTURE: 4000})
    default = defaults.declare(house["A"], change=house.change)
    house.at("2023-12-01 10:00")
    house.close({FUTURE: 3900})
    house.at("2023-12-04 15:00")
    assert ledger.balance("claim", "A") == invoiced() > 0
    assert (Obligation.objects.get(member__code="A").amount, LateEvent.objects.count()) == (-5 * M, 0)
    waterfall.apply(default)
    with pytest.raises(Conflict, match="nothing unsettled"):
        waterfall.apply(default)
    house.verify()


def test_the_house_pays_no_creditor_with_cash_that_it_has_not_got(bonds):
    bonds.deposit("A1", 5000 * M, BOND)
    bonds.deposit("B1", 5000 * M, BOND)
    bonds.trade(FUTURE, 100, 4000)
    SimulatedBehaviour.objects.create(member=bonds["A"], refusals=1000)
    bonds.close({FUTURE: 3600})
    bonds.at("2023-11-21 14:00")
    waterfall.apply(default := defaults.declare(bonds["A"], change=bonds.change))
    bonds.at("14:01")
    assert (Withheld.objects.get().reason, ledger.balance("bank")) == ("no_cash", 0)
    recovery.sell(default, BOND, D(2500 * M), D(2400 * M), reference="S1")
    bonds.at("14:02")
    assert (ledger.balance("bank"), bonds.cover("A1").position) == (400 * M, (2000 + 400) * M)
    assert not Draw.objects.filter(layer="survivors")
    bonds.verify()


def test_a_ported_client_cannot_release_against_a_gain_that_is_paid_apart(house):
    house.member("G", "general")
    house.deposit("A2", 1260 * M)
    house.fund("B1")
    house.trade(FUTURE, 100, 4000, "A2")
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3800})
    house.at("2023-11-21 14:00")
    defaults.port_account(
        defaults.declare(house["A"], change=house.change), house["A2"], house["G"], change=house.change
    )
    house.trade(FUTURE, 100, 4000, "B1", "A2.G")
    SimulatedBehaviour.objects.create(member=house["B"], delay_minutes=90)
    house.close({FUTURE: 4000})
    house.at("2023-11-22 08:10")
    assert house.release("A2.G", 260 * M + 1) == "insufficient_collateral"


def test_a_ported_member_is_called_again_through_its_new_clearer(house):
    house.member("G", "general")
    house.fund("B1")
    house.trade(FUTURE, 100, 4000, "N1")
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 4000})
    house.at("2023-11-21 14:00")
    defaults.port_member(
        defaults.declare(house["A"], change=house.change), house["N"], house["G"], change=house.change
    )
    house.close({FUTURE: 4000})
    assert Obligation.objects.get(member__code="G").amount == -1260 * M


def test_a_client_whose_loss_others_bear_stays_and_repays_them_with_what_reaches_it(house):
    house.deposit("A2", 1260 * M)
    default = fail(house, "A2")
    with pytest.raises(Conflict, match="Others bear 740,000,000"):
        defaults.port_account(default, house["A2"], house["B"], change=house.change)
    SimulatedBehaviour.objects.all().delete()
    house.deposit("A2", 800 * M)
    waterfall.apply(default)
    assert (funds(house), house.cover("A2").position) == ([1000, 1000], 60 * M)
    defaults.port_account(default, house["A2"], house["B"], change=house.change)
    house.verify()


def test_a_recovery_goes_to_the_segment_in_which_others_bear_the_loss(house):
    house.deposit("A1", 1260 * M)
    with pytest.raises(Invalid, match="in the derivatives segment"):
        recovery.recover(fail(house), "swaps", D(300 * M), reference="E1")


def test_what_a_substitution_is_sending_out_is_not_drawn_as_well(bonds, unanswered):
    bonds.deposit("A1", 1260 * M)
    bonds.fund("B1")
    for code in ("B1", "X1"):
        bonds.deposit(code, 1000 * M, purpose="default-fund")
    bonds.trade(FUTURE, 100, 4000)
    with unanswered():
        own = bonds.request("A1", (BOND, 1600 * M), ("COP", 1260 * M))
        survivors = bonds.request("X1", (BOND, 1250 * M), ("COP", 1000 * M), purpose="default-fund")
        default = defaults.declare(bonds["A"], change=bonds.change)
        defaults.close_out(default, bonds["B1"], {FUTURE: D(3600)})
        for request in (own, survivors):
            with pytest.raises(Conflict, match=f"{request} is sending collateral out"):
                waterfall.apply(default)
            gateways.receive(reference=request.transfer.reference, outcome="confirmed")
    assert [(one.account.code, one.amount / M) for one in waterfall.apply(default)] == [
        ("A1", 1280),
        ("B1", 360),
        ("X1", 360),
    ]
    bonds.verify()


def test_what_arrives_for_a_defaulters_substitution_refunds_the_survivors(bonds):
    bonds.deposit("A1", 1260 * M)
    bonds.deposit("X1", 1000 * M, purpose="default-fund")
    bonds.trade(FUTURE, 100, 4000)
    SimulatedBehaviour.objects.create(member=bonds["A"], delay_minutes=30)
    request = bonds.request("A1", (BOND, 1600 * M), ("COP", 1260 * M))
    close_out(bonds, default := defaults.declare(bonds["A"], change=bonds.change), 3600)
    assert recovery.remaining(default) == [f"{request} is under way."]
    bonds.at("10:31")
    assert "Apply the loss" in bonds.today()
    waterfall.apply(default)
    assert bonds.cover("X1").default_fund == 1000 * M
    bonds.verify()


def lose(house, account, close):
    house.member("G", "general")
    house.fund("B1")
    house.deposit("X1", 2000 * M, purpose="default-fund")
    house.trade(FUTURE, 100, 4000, account)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: close})
    house.at("2023-11-21 14:00")
    return defaults.declare(house["A"], change=house.change)


def test_a_ported_member_cannot_hide_its_collateral_behind_a_substitution(bonds, unanswered):
    bonds.deposit("N1", 1260 * M)
    default = lose(bonds, "N1", 3800)
    defaults.port_member(default, bonds["N"], bonds["G"], change=bonds.change)
    with unanswered():
        bonds.request("N1", (BOND, 1600 * M), ("COP", 1260 * M))
        with pytest.raises(Conflict, match="is sending collateral out"):
            waterfall.apply(default)
    bonds.at("14:01")
    assert [(one.layer, one.amount / M) for one in waterfall.apply(default)] == [("client", 1000)]


@pytest.mark.parametrize("is_applied", [False, True])
def test_a_member_whose_loss_falls_on_others_leaves_by_no_way(house, is_applied):
    house.deposit("N1", 1260 * M)
    default = lose(house, "N1", 3600)
    if is_applied:
        waterfall.apply(default)
    member = house["N"]
    member.clearer = house["G"]
    with pytest.raises(Invalid, match="Others bear 740,000,000"):
        house.change.save(member)
    with pytest.raises(Conflict, match="Others bear 740,000,000"):
        defaults.port_member(default, house["N"], house["G"], change=house.change)
    assert Draw.objects.exists() == is_applied


def test_a_non_clearing_members_own_accounts_answer_for_each_other(house):
    house.account("NR", "N", "residual")
    house.deposit("N1", 5000 * M)
    drawn = waterfall.apply(lose(house, "NR", 3800))
    assert [(one.layer, one.account.code, one.amount / M) for one in drawn] == [("client", "N1", 1000)]


def test_nothing_is_handed_to_a_member_that_is_overdue(house):
    house.member("C")
    house.trade(FUTURE, 1, 4000, "C1")
    SimulatedBehaviour.objects.create(member=house["C"], refusals=1000)
    with pytest.raises(Refused, match="C is overdue"):
        defaults.close_out(lose(house, "A1", 3800), house["C1"], {FUTURE: D(3800)})


def test_a_credit_note_repays_the_survivors_before_the_defaulter(house):
    house.deposit("A1", 1260 * M)
    default = fail(house)
    close_out(house, default, 3600)
    recovery.return_remainder(default, change=house.change)
    ledger.post(
        key="paid",
        day=day("2023-11-21"),
        description="Its fees were paid",
        postings=[
            ledger.Posting("bank", "", claim := ledger.balance("claim", "A")),
            ledger.Posting("claim", "A", -claim),
        ],
    )
    invoicing.credit(house["A"].invoices.get(), amount=D(2 * M), reason="Overcharged")
    assert recovery.return_remainder(default, change=house.change) == [] and funds(house) == [631, 631]
