import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing.site import parameter_files
from collateral import selectors
from collateral.models import Asset, Haircut, Holding, Investment
from collateral.services import elections
from core import money, outbox
from core.errors import Invalid, Refused
from core.tables.loading import Import
from tests.house import D, day, source

BOND = "TFIT16280428"


def holding(account, asset):
    return Holding.objects.get(account__code=account, asset=asset)


def counted(account, asset="ECOPETROL"):
    return holding(account, asset).counted, holding(account, asset).exclusion


@pytest.mark.parametrize(
    ("on", "percent"),
    [("2014-12-17", None), ("2015-01-15", D("8.92")), ("2015-01-16", D("2.6")), ("2028-04-28", None)],
)
def test_haircuts_are_dated(db, on, percent):
    assert selectors.haircuts(day(on)).get("TFIP16280428") == percent


def test_a_bond_counts_at_its_price_less_the_haircut_and_is_revalued_daily(house):
    house.fixings("2023-11-17", {BOND: 87})
    house.fixings("2023-11-20", {BOND: 80})
    house.deposit("A1", 1_000_000_000, BOND)
    assert house.cover("A1").position == 847_380_000  # 870,000,000 less 2.6%
    house.close()
    assert (house.cover("A1").position, holding("A1", BOND).stale) == (779_200_000, False)
    house.at("2023-11-21 19:00")
    assert (house.cover("A1").position, holding("A1", BOND).stale) == (779_200_000, True)
    assert "stale, from 2023-11-20" in house.browser("viewer", "A").get("/collateral/").text
    house.verify()


def test_a_fall_in_collateral_is_called_at_the_close(house):
    house.fixings("2023-11-17", {BOND: 100})
    house.deposit("A1", 140_000_000, BOND)
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4100}, {BOND: 90})
    assert house.cash("A1") == {("2023-11-21", "margin"): -(129_150_000 - 122_724_000)}


def test_a_bond_in_uvr_needs_its_unit(house):
    house.fixings("2023-11-17", {"TUVT20250333": 90})
    house.deposit("A1", 1000, "TUVT20250333")
    assert counted("A1", "TUVT20250333") == (0, "no_price")
    house.fixings("2023-11-17", {"UVR": 350})
    assert counted("A1", "TUVT20250333") == (305_550, "")  # 1,000 × 90% × 350, less 3%


def test_an_asset_is_eligible_only_while_it_has_a_haircut(house):
    house.fixings("2023-11-17", {"TFIT16090736": 70})
    assert house.request("A1", ("TFIT16090736", 1000)).reason == "not_eligible"
    house.change.save(
        Haircut(asset_id="TFIT16090736", percent=10, effective_from="2023-11-20", article="operator")
    )
    house.change.save(
        Haircut(asset_id="TFIT16090736", percent=None, effective_from="2023-11-21", article="operator")
    )
    house.deposit("A1", 1000, "TFIT16090736")
    assert counted("A1", "TFIT16090736") == (630, "")
    house.at("2023-11-21 09:00")
    assert counted("A1", "TFIT16090736") == (0, "not_eligible")


def test_purposes_are_kept_apart(house):
    house.alter("A", technical_equity=0)
    house.fund("B1")
    for purpose, amount in (
        ("extraordinary", 100_000_000),
        ("individual", 26_000_000),
        ("default-fund", "1e12"),
    ):
        house.deposit("A1", amount, purpose=purpose)
    assert house.answer("NDF 2024-01-15", 1, 4000) == "insufficient_collateral"
    house.trade("TRM 2023-12", 10, 4000)  # 126,000,000, which the two guarantees allow
    assert house.answer("TRX 2023-12", 1, 4000) == "limit_exceeded"
    assert house.release("A1", 1) == "not_held"
    assert house.request("N1", ("COP", 1), purpose="individual").reason == "wrong_account"


@pytest.fixture
def shares(house):
    """Ecopetrol counts for 1,000 a share, up to 3,000,000 for each clearing member."""
    house.fixings("2023-11-17", {"ECOPETROL": 2000})
    for on, traded in (
        ("2023-09-29", "9e9"),
        ("2023-10-02", 8_000_000),
        ("2023-10-31", 12_000_000),
        ("2023-11-01", "9e9"),
    ):
        house.fixings(on, {"TRADED-VALUE:ECOPETROL": D(traded).quantize(1)})
    for account in ("A2", "N1", "B1"):
        house.alter(account, equity_only=True)
    return house


def test_shares_count_only_in_a_declared_account(shares):
    shares.deposit("A1", 100, "ECOPETROL")
    assert counted("A1") == (0, "not_declared")
    assert (
        "100,000.00 does not count. The account is not declared"
        in shares.browser("viewer", "A").get("/collateral/").text
    )
    assert (
        shares.api("signer", "A")
        .put("/api/v1/accounts/A1/equity-only/", {"declared": True}, "application/json")
        .status_code
        == 403
    )
    assert (
        shares.api("administrator", "A")
        .put("/api/v1/accounts/A1/equity-only/", {"declared": True}, "application/json")
        .status_code
        == 200
    )
    assert counted("A1") == (100_000, "")
    with pytest.raises(Refused, match="first"):
        elections.declare_equity_only(
            user=shares.user("administrator", "A"), account=shares["A1"], declared=False
        )


def test_shares_stop_counting_if_the_account_holds_something_else_at_the_close(shares):
    shares.deposit("A2", 100, "ECOPETROL")
    shares.trade("ISA-FUT 2023-12", 1, 15_000, "A2")
    shares.trade("TRX 2023-12", 1, 4000, "A2")
    assert counted("A2") == (100_000, "")
    shares.close({"ISA-FUT 2023-12": 15_000, "TRX 2023-12": 4000})
    assert counted("A2") == (0, "holds_other")
    shares.at("2023-11-21 10:00")
    shares.trade("TRX 2023-12", 1, 4000, "B1", "A2")
    shares.close({"ISA-FUT 2023-12": 15_000})
    assert counted("A2") == (100_000, "")


def test_the_cap_spans_the_structure_and_what_counts_keeps_its_place(shares):
    for account in ("N1", "A2", "B1"):
        shares.deposit(account, 2000, "ECOPETROL")
    assert [counted(account) for account in ("N1", "A2", "B1")] == [
        (2_000_000, ""),
        (1_000_000, "over_cap"),
        (2_000_000, ""),
    ]
    assert shares.release("N1", 500, "ECOPETROL") == "settled"
    assert shares.cover("A2").position == 1_500_000


def test_a_share_without_a_traded_value_does_not_count_and_an_etf_needs_none(shares):
    Asset.objects.create(code="ETF", kind="etf")
    Haircut.objects.create(asset_id="ETF", percent=40, effective_from="2023-01-02")
    shares.fixings("2023-11-17", {"ISA": 15_000, "ETF": 10_000})
    shares.deposit("A2", 10, "ISA")
    shares.deposit("A2", 10, "ETF")
    assert (counted("A2", "ISA"), counted("A2", "ETF")) == ((0, "no_traded_value"), (60_000, ""))


def test_interest_is_shared_to_the_centavo_and_paid_with_the_settlement(house):
    elections.allow_investment(user=house.user("administrator", "A"), allowed=True)
    house.alter("N", invests_cash=True)
    for account in ("A1", "A2", "N1", "B1"):
        house.deposit(account, 1_000_000)
    house.change.save(Investment(date="2023-11-20", interest=1000))
    house.at("2023-11-22 08:00")
    outbox.drain()
    assert [house.cash(account) for account in ("A1", "A2", "N1", "B1")] == [
        *({("2023-11-21", "interest"): D(amount)} for amount in ("333.34", "333.33", "333.33")),
        {},
    ]
    house.verify()


@given(
    st.decimals(0, 10**12, places=2), st.lists(st.decimals("0.01", 10**13, places=2), min_size=1, max_size=20)
)
def test_shares_of_an_amount_add_up_to_it(total, weights):
    shares = money.allocate(total, dict(enumerate(weights)))
    assert sum(shares.values()) == total
    assert all(abs(shares[n] - total * weight / sum(weights)) < D("0.01") for n, weight in enumerate(weights))


def test_declaring_an_account_that_held_something_else_does_not_make_its_shares_count(shares):
    shares.fund()
    shares.deposit("A1", 100, "ECOPETROL")
    shares.trade("TRM 2023-12", 1, 4000)
    shares.close({"TRM 2023-12": 4000})
    elections.declare_equity_only(user=shares.user("administrator", "A"), account=shares["A1"], declared=True)
    held = shares["A1"].holdings.get(asset="ECOPETROL")
    assert (held.counted, held.exclusion) == (0, "holds_other")


@pytest.mark.parametrize("haircut", ["100.5", "101", "250"])
def test_a_file_s_haircut_is_at_most_100(house, haircut):
    def load(value):
        text = f"date,asset,haircut\n2024-01-15,ISA,{value}"
        Import(source(text), house.change).run(parameter_files.load_haircuts)

    with pytest.raises(Invalid, match=r"row 2, column haircut: .* at most 100\."):
        load(haircut)
    load(100)
    assert Haircut.objects.get(asset="ISA", effective_from="2024-01-15").percent == 100
