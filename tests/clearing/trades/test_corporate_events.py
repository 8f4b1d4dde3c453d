import pytest

from clearing.trades.models import CorporateEvent
from collateral.models import Holding
from core.errors import Invalid
from instruments import listing
from instruments.models import Fixing, ProductStatus, Series
from instruments.selectors.rules import rulebook
from tests.house import D, day

FUTURE, CALL = "ECOPETROL-DEL 2024-03", "ECOPETROL-OPT 2024-03 2300 C"


def announce(house, **terms):
    form = {
        "underlying": "ECOPETROL",
        "date": "2023-11-20",
        "size_decimals": 0,
        "price_decimals": 2,
        "suspended_days": 0,
    }
    response = house.browser("operator").post(
        "/admin/trades/corporateevent/add/", form | {"description": "A split", "reason": "Notice"} | terms
    )
    assert response.status_code == 302
    house.approve()


@pytest.mark.slow
def test_a_split_preserves_value(house):
    house.fund()
    house.fixings("2023-11-17", {"ECOPETROL": 2400, "IBR-ON": 12})
    house.deposit("A1", 101, "ECOPETROL")
    house.trade(FUTURE, 10, 2450)
    house.trade(CALL, 4, 250)
    announce(house, factor=3)
    house.close({FUTURE: 2450, CALL: 30}, {"ECOPETROL": 2400})
    future, call = "ECOPETROL-DEL-231120 2024-03", "ECOPETROL-OPT-231120 2024-03 766.67 C"
    assert house.positions("A1") == {future: 10, call: 4}
    assert Series.objects.get(code=future).multiplier == 3000
    assert Holding.objects.values_list("quantity", "value").get(asset="ECOPETROL") == (303, 121_200)
    assert (
        "are now ECOPETROL-DEL-231120 2024-03, of 3,000 shares at 816.67. For rounding, it receives COP\xa0100.00"
        in house.browser("viewer", "A").get("/events/").text
    )

    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 1, "816.67", "A2")  # the standard contract goes on beside the adjusted one
    assert house.cover("A2").owed < 5
    house.close({future: 820, FUTURE: 820, call: 30}, {"ECOPETROL": 800})
    cash = house.cash("A1")
    # Unsplit, 10,000 shares would have gone from 2,450 to 2,460. The call's strike rose by a third of a centavo.
    assert cash["2023-11-22", "variation"] == 100_000 - 100
    assert 100 < cash["2023-11-22", "adjustment"] < 100 + 12_000 * D("0.00334")
    assert house.cash("B1")["2023-11-22", "adjustment"] == -cash["2023-11-22", "adjustment"]
    house.verify()


def test_trading_is_suspended_for_at_most_two_days(house):
    announce(house, factor=2, date="2023-11-22", suspended_days=2)
    assert house["N"].events.filter(kind="corporate-event.announced").exists()
    answers = []
    for number in range(20, 24):
        house.at(f"2023-11-{number} 10:00")
        answers.append(house.answer(FUTURE, 1, 2450))
        if answers[-1] == "accepted":
            house.trade(FUTURE, 1, 2450, "B1", "A1")
    assert answers == ["accepted", "product_not_active", "product_not_active", "accepted"]
    with pytest.raises(Invalid, match="suspended_days"):
        house.change.save(
            CorporateEvent(
                underlying="ISA", date=day("2023-11-27"), factor=2, suspended_days=3, description="Too long"
            )
        )


@pytest.mark.slow
def test_bancolombia_migrates_to_cibest(house):
    house.begin("2025-05-16 10:00")
    house.fund()
    house.trade("PFBCOLOM-DEL 2025-06", 3, 44_000)
    house.trade("BCOLOMBIA-DEL 2025-09", 2, 51_000, "B1", "A1")
    house.close({"PFBCOLOM-DEL 2025-06": 44_100, "BCOLOMBIA-DEL 2025-09": 51_000})
    before = house.margin("A1")
    assert house.positions("A1") == {"PFCIBEST-DEL 2025-06": 3, "CIBEST-DEL 2025-09": -2}
    assert house.cover("A1").margin == before == 132_300_000 * D("0.151") + 102_000_000 * D("0.149")
    house.at("2025-05-19 10:00")
    assert house.answer("PFBCOLOM-DEL 2025-06", 1, 44_000) == "product_not_active"
    house.close({"PFCIBEST-DEL 2025-06": 44_300, "CIBEST-DEL 2025-09": 51_000})
    assert house.cash("A1") == {("2025-05-19", "variation"): 300_000, ("2025-05-20", "variation"): 600_000}
    house.verify()


@pytest.mark.parametrize("part_size", [2, 10**6])
def test_a_series_that_all_have_left_is_not_converted(house, settings, part_size):
    settings.PART_SIZE, left = part_size, "ECOPETROL-DEL 2024-06"
    house.fund()
    house.trade(FUTURE, 10, 2450)
    house.trade(left, 1, 2460)
    house.trade(left, 1, 2460, "B1", "A1")
    announce(house, factor=2)
    house.close({FUTURE: 2450}, {"ECOPETROL": 2400})
    made = Series.objects.filter(product="ECOPETROL-DEL-231120")
    assert [one.code for one in made] == ["ECOPETROL-DEL-231120 2024-03"]
    assert house.positions("A1") == {"ECOPETROL-DEL-231120 2024-03": 10}
    house.verify()


@pytest.mark.parametrize(
    ("ticker", "new"), [("", "ECOPETROL-DEL-231120 2024-03"), ("PETRO", "PETRO-DEL-231120 2024-03")]
)
@pytest.mark.slow
def test_a_hedge_keeps_its_offset_across_an_event_whose_prices_came_early(house, ticker, new):
    index = "COL-MINI 2024-03"
    house.fund()
    house.fixings("2023-11-01", {"HEDGE:ECOPETROL": 2})
    house.trade(FUTURE, 10, 2400)
    house.trade(index, 4, 1000, "B1", "A1")
    announce(house, factor=2, new_underlying=ticker)
    house.prices("2023-11-21", {new: 1200, index: 1000})
    assert house.answer(new, 1, 1200) == "product_not_active"
    house.close({FUTURE: 2400, index: 1000}, {"ECOPETROL": 2400})
    house.at("2023-11-21 19:00")
    # 10,000 index units hedge half of the shares, and each side earns 50%.
    margin = 3_504_000 + 1_210_000 - (1_752_000 + 1_210_000) // 2
    assert [house.margin("A1", on) for on in ("2023-11-20", "2023-11-21")] == [margin, margin]
    assert house.positions("A1") == {new: 10, index: -4}
    house.verify()


def test_a_new_ticker_keeps_a_hedge_ratio_of_its_own(house):
    house.fixings("2023-11-01", {"HEDGE:ECOPETROL": 2, "HEDGE:ISA": 7})
    announce(house, factor=2, new_underlying="ISA")
    house.close()
    assert [one.value for one in Fixing.objects.filter(name="HEDGE:ISA")] == [7]


@pytest.mark.parametrize(
    ("status", "since", "listed"),
    [
        ("suspended", "2023-11-21", []),
        ("cancelled", "2023-11-21", []),
        ("run-off", "2023-09-01", ["2023-12", "2024-03", "2024-06"]),
        ("suspended", "2023-11-22", ["2023-12", "2024-03", "2024-06", "2024-09"]),
    ],
)
def test_an_adjusted_product_lists_no_more_than_the_old_one(house, status, since, listed):
    house.fund()
    ProductStatus.objects.create(
        product_id="ECOPETROL-DEL", status=status, effective_from=since, article="operator"
    )
    house.trade(FUTURE, 1, 2400)
    announce(house, factor=2)
    house.close({FUTURE: 2400})
    on_21, on_22 = (listing.listed(rulebook(day(f"2023-11-{n}")), "ECOPETROL-DEL-231120") for n in (21, 22))
    assert [one.expiry for one in on_21] == listed
    assert bool(on_22) == (status == "run-off")


def test_an_amended_factor_takes_another_mnemonic(house):
    house.fund()
    house.trade(FUTURE, 1, 2400)
    announce(house, factor=2)
    CorporateEvent.objects.filter(underlying="ECOPETROL").update(factor=3)
    house.close({FUTURE: 2400})
    assert house.positions("A1") == {"ECOPETROL-DEL-231120-2 2024-03": 1}
    assert Series.objects.get(product="ECOPETROL-DEL-231120-2").multiplier == 3000
