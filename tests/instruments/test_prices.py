import csv

import pytest

from clearing.margin import groups
from core.errors import MissingData
from instruments import bonds, final_prices, listing, monthly
from instruments.models import Bond, MonthlyFigure, OffsetRule
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.fixings import Fixings
from instruments.selectors.rules import calendar, rulebook
from tests.house import D, day, terms


def series(text, on):
    return listing.resolve(rulebook(day(on)), SeriesKey(**terms(text)))


def final(text, on):
    return final_prices.final_price(markets.closing(day(on)), series(text, on))


@pytest.mark.parametrize(
    ("start", "end", "rate"), [("2023-12-01", "2024-01-02", "12.215"), ("2022-03-01", "2022-09-01", "6.062")]
)
def test_the_real_ibr_compounds(command, shared, start, end, rate):
    command("load", shared / "market/banrep_ibr_overnight_2020_2024-08.csv")
    assert final_prices.compounded(Fixings(day(end)), calendar(), "IBR-ON", day(start), day(end)) == D(rate)


def test_compounding_by_hand(house):
    house.fixings("2023-12-06", {"IBR-ON": 12})
    with pytest.raises(MissingData, match="IBR-ON on 2023-12-07"):
        final("OIS-FORM 2023-12-11 from 2023-12-06", "2023-12-07")
    house.fixings("2023-12-07", {"IBR-ON": 18})
    # One day at 12% and four at 18%: (1 + 0.12/360)(1 + 0.72/360) = 1.002334, and 0.002334 × 360/5 = 16.8048%.
    assert final("OIS-FORM 2023-12-11 from 2023-12-06", "2023-12-07") == D("16.805")


def test_october_s_electricity(command, shared):
    command("load", shared / "market/xm_precio_bolsa_2023.xlsx")
    found = {code: str(final(f"{code} 2023-10", "2023-11-08")) for code in ("ELM", "MTB", "DTB", "NTB")}
    assert found == {"ELM": "1016.0555", "MTB": "913.2666", "DTB": "1046.9280", "NTB": "1074.7409"}


def hourly(house, days, version, base):
    header = ",".join(["Fecha", *map(str, range(24)), "Versión"])
    rows = [",".join([f"2023-11-{n:02}", *(str(base + hour) for hour in range(24)), version]) for n in days]
    return house.load("\n".join([header, *rows]), confirm=False)


def test_electricity_blocks_fall_back_on_the_second_version(house):
    hourly(house, range(1, 31), "TX1", 400)
    hourly(house, range(1, 30), "TXR", 100)
    with pytest.raises(MissingData, match="POWER on 2023-11-30"):
        final("ELM 2023-11", "2023-12-07")
    assert hourly(house, [29, 30], "TX2", 130).counts == {"unchanged": 4, "corrected": 4}
    # 29 days from 100 and one from 130 make 101, plus the mean of the block's hours.
    assert [final(f"{code} 2023-11", "2023-12-07") for code in ("ELM", "MTB", "DTB", "NTB")] == [
        D("112.5"),
        104,
        D("112.5"),
        121,
    ]


def test_a_forward_is_interpolated_and_never_extrapolated(house):
    house.prices("2023-11-20", {"NDF 2023-12-01": 4000, "NDF 2023-12-21": 4050})
    market = markets.closing(day("2023-11-20"))
    assert market.price(series("NDF 2023-12-05", "2023-11-20")) == 4010
    for outside in ("NDF 2023-11-30", "NDF 2023-12-22"):
        with pytest.raises(MissingData, match=outside):
            market.price(series(outside, "2023-11-20"))


def test_the_ministry_s_bonds_reprice(command, shared):
    path, on = shared / "market/minhacienda_tes_prices_2026-08-14.csv", day("2026-08-14")
    rows = list(csv.DictReader(path.read_text().replace(",", ".").splitlines(), delimiter=";"))
    assert len(rows) == 16
    for row in rows:
        bond = Bond(
            coupon=D(row["cupon"]) * 100,
            maturity=day("-".join(reversed(row["fecha_vencimiento"].split("/")))),
        )
        assert abs(
            bonds.clean_price(bond, on, D(row["tasa_negociacion"]) * 100) - D(row["precio_limpio"])
        ) < D("0.002")
        if shipped := Bond.objects.filter(code=row["nemotecnico"]).first():
            assert (shipped.coupon, shipped.maturity) == (bond.coupon, bond.maturity)
    command("load", path)
    assert round(monthly.duration(markets.closing(on), "TFIT16180930"), 3) == D("2.997")
    assert (
        groups.place(markets.closing(on), series("TFIT16180930-FUT 2026-09", "2026-08-14")).row.name == "H3"
    )


def test_a_bond_by_hand():
    bond, on = Bond(coupon=D(10), maturity=day("2023-03-01")), day("2021-03-01")
    assert round(bonds.clean_price(bond, on, D(10)), 6) == 100
    # (10/1.1 + 2 × 110/1.21) / 100 / 1.1
    assert round(bonds.modified_duration(bond, on, D(10)), 6) == D("1.735537")


def test_durations_are_fixed_two_days_before_the_month_ends(house):
    house.begin("2023-11-27 10:00")
    house.fixings("2023-11-01", {"DURATION:TFIT08261125": "1.2"})
    house.close(fixings={"YIELD:TFIT08261125": 20})
    assert not MonthlyFigure.objects.exists()
    house.at("2023-11-28 10:00")
    house.close(fixings={"YIELD:TFIT08261125": 10})
    # 6.25 in 364/365 of a year and 106.25 a year later: (0.99726027 + 96.590909/102.840909) / 1.1.
    assert MonthlyFigure.objects.get().value == D("1.760443")
    house.fixings("2023-11-28", {"YIELD:TFIT08261125": 15})  # a later correction does not move it
    buckets = [
        groups.place(markets.closing(day(on)), series("TFIT08261125-FUT 2024-03", on)).row.name
        for on in ("2023-11-30", "2023-12-01")
    ]
    assert buckets == ["H2", "H3"]


def closes(house, days, share):
    rows = [f"{one},{name},{value}" for one in days for name, value in (("ISA", share), ("COLCAP", 1000))]
    house.load("\n".join(["date,name,value", *rows]))


def hedge(on):
    market = markets.closing(day(on))
    return monthly.hedge_ratio(
        market, next(rule for rule in market.rules.offsets if rule.second == "ISA-FUT"), "ISA"
    )


def test_the_hedge_ratio_is_the_mean_of_252_days(house):
    house.begin("2023-11-30 10:00")
    days = calendar().business_days(day("2022-06-01"), day("2023-11-30"))
    closes(house, days[-126:], 14_200)
    with pytest.raises(MissingData, match="HEDGE:ISA"):
        hedge("2023-12-01")
    closes(house, days[-252:-126], 10_000)
    closes(house, days[:-252], 99_000)
    house.close()
    # 20% × 16.3/12.1 × 12,100/1,000
    assert (
        MonthlyFigure.objects.get(name="HEDGE:ISA", month="2023-12-01").value
        == hedge("2023-12-20")
        == D("3.26")
    )
    house.fixings("2023-12-05", {"HEDGE:ISA": "-3.5"})
    assert (hedge("2023-12-04"), hedge("2023-12-05")) == (D("3.26"), D("3.5"))


def test_the_hedge_ratio_restarts_after_a_corporate_event(house):
    closes(house, calendar().business_days(day("2023-10-02"), day("2023-11-14")), 24_200)
    closes(house, calendar().business_days(day("2023-11-15"), day("2023-11-30")), 12_100)
    house.fixings("2023-11-15", {"EVENT:ISA": 2})
    assert hedge("2023-12-01") == D("3.26")


@pytest.mark.parametrize(
    ("published", "event", "ratios"),
    [
        (None, "2023-12-01", ("1.63", "1.63", "1.63")),  # the month's closes all came before it
        (None, "2023-12-12", ("3.26", "1.63", "1.63")),
        (("2023-12-04", 8), "2023-12-12", (8, 4, 4)),
        (("2023-12-12", 5), "2023-12-12", ("3.26", 5, 5)),  # published in the new shares
    ],
)
def test_a_month_s_hedge_ratio_is_divided_by_a_later_event_s_factor(house, published, event, ratios):
    MonthlyFigure.objects.create(name="HEDGE:ISA", month="2023-12-01", value=D("3.26"), basis="By hand")
    house.fixings(event, {"EVENT:ISA": 2})
    if published:
        house.fixings(published[0], {"HEDGE:ISA": published[1]})
    assert [hedge(on) for on in ("2023-12-11", "2023-12-12", "2024-01-15")] == [D(one) for one in ratios]


def test_an_option_takes_the_hedge_ratio_of_its_share_s_future(house):
    house.fixings("2023-11-30", {"ECOPETROL": 2420, "COLCAP": 1000, "EVENT:ECOPETROL": 2})
    OffsetRule.objects.filter(second="ECOPETROL-OPT").update(credit=25)
    market = markets.closing(day("2023-12-01"))
    rule = next(rule for rule in market.rules.offsets if rule.second == "ECOPETROL-OPT")
    assert monthly.hedge_ratio(market, rule, "ECOPETROL") == D("1.46")  # 50% × 14.6/12.1 × 2.42
