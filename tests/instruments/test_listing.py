import csv
from datetime import datetime

import pytest

from core.errors import Invalid, Refused
from instruments import listing
from instruments.models import CalendarChange, Product, ProductStatus, ProductTerms, ShippedFile
from instruments.models.market import SeriesKey
from instruments.selectors.rules import calendar, rulebook
from instruments.services import shipped
from tests.house import D, day, terms

pytestmark = pytest.mark.django_db


def listed(product, on):
    return [series.expiry for series in listing.listed(rulebook(day(on)), product)]


def tradable(series, on):
    try:
        return listing.tradable(rulebook(day(on)), SeriesKey(**terms(series))).code
    except Refused as refusal:
        return refusal.code


def test_business_days_are_the_ibr_s_dates(shared):
    with (shared / "market/banrep_ibr_overnight_2020_2024-08.csv").open(encoding="utf-8-sig") as file:
        fixed = [
            datetime.strptime(row["Fecha"] + "+0000", "%d/%m/%Y%z").date()
            for row in csv.DictReader(file, delimiter=";")
        ]
    assert calendar().business_days(min(fixed), max(fixed)) == sorted(fixed)


@pytest.mark.parametrize(
    ("text", "is_open"),
    [
        ("2023-12-08", False),
        ("2023-12-28", True),
        ("2023-12-29", False),
        ("2025-07-14", True),
        ("2026-07-13", False),
    ],
)
def test_the_exchange_s_calendar(text, is_open):
    assert calendar().is_business_day(day(text)) is is_open


def test_a_year_beyond_the_calendar_is_an_error():
    with pytest.raises(Invalid, match="not 2101"):
        calendar().is_business_day(day("2101-01-03"))


def test_staff_add_and_lift_closings_but_not_in_the_past(house):
    house.change.save(CalendarChange(date=day("2023-11-21")))
    house.change.save(CalendarChange(date=day("2023-12-08"), is_business_day=True))
    assert calendar().add(day("2023-11-20"), 1) == day("2023-11-22")
    assert calendar().add(day("2023-12-07"), 1) == day("2023-12-08")
    with pytest.raises(Invalid, match="not begun"):
        house.change.save(CalendarChange(date=day("2023-11-20")))


@pytest.mark.parametrize(
    ("on", "row"),
    [
        ("2023-11-20", "TRM,2023-12,2023-12-13,2023-12-13,2023-12-14"),
        ("2026-10-01", "TRM,2026-11,2026-11-10,2026-11-10,2026-11-11"),  # Veterans Day
        ("2027-10-01", "TRM,2027-12,2027-12-09,2027-12-09,2027-12-10"),  # a Colombian holiday
        ("2026-03-02", "TFIT16280428-FUT,2026-04,2026-04-06,2026-04-06,2026-04-07"),  # Holy Week
        ("2023-11-20", "ELM,2023-12,2023-12-28,2024-01-10,2024-01-10"),
        ("2023-11-20", "ECOPETROL-DEL,2023-12,2023-12-21,2023-12-26,2023-12-26"),
        (
            "2015-02-10",
            "GRUPOSURA-DEL,2015-03,2015-03-19,2015-03-25,2015-03-25",
        ),  # three days before, over a holiday
        ("2020-08-14", "GRUPOSURA-DEL,2020-09,2020-09-18,2020-09-23,2020-09-23"),
        ("2020-08-18", "GRUPOSURA-DEL,2020-09,2020-09-18,2020-09-22,2020-09-22"),
        ("2025-03-25", "COL-MINI,2025-04,2025-04-21,2025-04-21,2025-04-22"),  # Good Friday
        ("2015-02-10", "CPI-FUT,2015-04,2015-04-01,2015-04-06,2015-04-07"),
        ("2015-01-20", "IBR-FUT,2015-03,2015-03-06,2015-03-06,2015-03-09"),
        (
            "2023-11-30",
            "OIS-FUT,2023-12-28,2023-12-27,2023-12-28,2023-12-28",
        ),  # modified following turns back
    ],
)
def test_expiry_dates(command, on, row):
    lines = command("series", row.split(",")[0], "--date", on).splitlines()
    assert lines[0] == "product,expiry,last_trading_day,expiry_date,settlement_date"
    assert row in lines


def test_series_roll_after_their_last_trading_day():
    assert listed("TRM", "2023-12-13") == [
        f"{month}"
        for month in ["2023-12", "2024-01", "2024-02", "2024-03", "2024-04", "2024-05", "2024-06", "2024-09"]
    ]
    assert listed("TRM", "2023-12-14")[0::7] == ["2024-01", "2024-12"]
    assert listed("TRS", "2023-09-20") == ["2023-10", "2023-11", "2023-12", "2024-03", "2024-06", "2024-09"]
    assert listed("ELM", "2023-12-29")[0::71] == ["2024-01", "2029-12"]
    assert [len(listed(code, "2023-11-20")) for code in ("ELS", "MTB", "COL-MINI", "ISA-FUT", "NDF")] == [
        72,
        24,
        6,
        4,
        0,
    ]


def test_a_bond_s_future_ends_before_the_bond():
    assert listed("TFIT08261125-FUT", "2025-08-20") == ["2025-09", "2025-10", "2025-11"]


def test_a_share_that_leaves_the_index_lists_nothing_new():
    assert listed("NUTRESA-FUT", "2025-01-15") == ["2025-03", "2025-06", "2025-09"]
    assert listed("ISA-FUT", "2025-01-15") == ["2025-03", "2025-06", "2025-09", "2025-12"]
    assert listed("NUTRESA-FUT", "2025-09-22") == []


@pytest.mark.parametrize(
    ("series", "last_day", "next_day"),
    [
        ("TRS 2023-12", "2023-10-05", "2023-10-06"),
        ("COL 2019-12", "2019-08-09", "2019-08-12"),
        ("IBR-FUT 2015-03", "2015-02-02", "2015-02-03"),
        ("CPI-FUT 2021-11", "2021-10-04", "2021-10-05"),
        ("PREC-DEL 2016-03", "2016-01-21", "2016-01-22"),
        ("TES-LONG 2022-12", "2022-08-30", "2022-08-31"),
        ("GEB-DEL 2022-06", "2022-05-20", "2022-05-23"),
        ("PFBCOLOM-OPT 2025-06 40000 C", "2025-05-16", "2025-05-19"),
        # Starts, and the end of a suspension, seen from the other side.
        ("GEB-DEL 2022-06", "2022-05-27", "2022-05-26"),
        ("TRX 2022-09", "2022-08-19", "2022-08-18"),
        ("MTB 2022-01", "2021-12-06", "2021-12-03"),
        ("TRM-OPT-OTC 2023-12-01 4000 P", "2023-08-14", "2023-08-11"),
        ("CIBEST-DEL 2025-06", "2025-05-16", "2025-05-15"),
    ],
)
def test_products_live_between_their_dates(series, last_day, next_day):
    assert (tradable(series, last_day), tradable(series, next_day)) == (series, "product_not_active")


@pytest.mark.parametrize(
    ("series", "on", "answer"),
    [
        ("COL 2019-09", "2019-08-12", "COL 2019-09"),  # the suspension spares it
        ("TRM 2024-07", "2023-11-20", "series_not_listed"),
        ("TRM 2023-12-13", "2023-11-20", "series_not_listed"),
        ("TRM 2023-12 4000 C", "2023-11-20", "invalid_terms"),
        ("TRM-OPT 2023-12", "2023-11-20", "invalid_terms"),
        ("GOLD 2023-12", "2023-11-20", "unknown_product"),
        ("NDF 2025-05-28", "2023-11-20", "NDF 2025-05-28"),  # 555 days
        ("NDF 2025-05-29", "2023-11-20", "term_too_long"),
        ("NDF 2023-12-08", "2023-11-20", "NDF 2023-12-11"),
        ("NDF 2023-11-20", "2023-11-20", "NDF 2023-11-20"),
        ("NDF 2015-02-10", "2015-02-10", "series_not_listed"),  # one day at least, in 2015
        ("NDF 2023-11-17", "2023-11-20", "series_not_listed"),
        ("TRM-OPT-OTC 2025-11-20 4000 C", "2023-11-20", "TRM-OPT-OTC 2025-11-20 4000 C"),
        ("TRM-OPT-OTC 2025-11-21 4000 C", "2023-11-20", "term_too_long"),
        ("OIS-IBR 2025-05-22", "2023-11-20", "OIS-IBR 2025-05-22 from 2023-11-22"),
        ("OIS-IBR 2024-01-09", "2023-11-20", "series_not_listed"),  # 48 days are none of the six tenors
        ("OIS-IBR 2024-01-22", "2023-11-20", "series_not_listed"),  # nor are two months
        ("OIS-IBR 2024-08-22", "2023-11-20", "OIS-IBR 2024-08-22 from 2023-11-22"),
        ("OIS-IBR 2024-02-20 from 2023-11-20", "2023-11-20", "series_not_listed"),  # it starts at T+2
        ("OIS-IBR 2024-05-09", "2024-03-05", "series_not_listed"),
        ("OIS-IBR 2025-05-23", "2023-11-20", "term_too_long"),
        ("OIS-IBR 2023-12-30", "2023-11-28", "OIS-IBR 2023-12-28 from 2023-11-30"),
        (
            "OIS-FORM 2023-12-30",
            "2023-11-30",
            "OIS-FORM 2024-01-02 from 2023-11-30",
        ),  # the year-end exception
        ("OIS-FORM 2024-03-31", "2023-11-30", "OIS-FORM 2024-03-27 from 2023-11-30"),
        ("OIS-IBR 2015-03-10", "2015-02-10", "OIS-IBR 2015-03-10 from 2015-02-10"),
        ("OIS-IBR 2015-03-08", "2015-02-10", "series_not_listed"),
        ("OIS-FUT 2024-01-22", "2023-11-20", "series_not_listed"),  # two months is no tenor
        ("OIS-FUT 2024-02-20 from 2023-11-20", "2023-12-05", "OIS-FUT 2024-02-20 from 2023-11-20"),
    ],
)
def test_what_can_be_traded(series, on, answer):
    assert tradable(series, on) == answer


def test_fifty_strikes_each_side_of_the_money(house, command):
    ladder = listing.strikes(rulebook(day("2023-11-20")), "TRM-OPT", D("4033.83"))
    assert (len(ladder), ladder[0], ladder[50], ladder[-1]) == (101, 3530, 4030, 4530)
    house.fixings("2023-11-20", {"TRM": "4116.59"})
    assert command("series", "TRM-OPT", "--date", "2023-11-20", "--strikes").splitlines()[1].endswith(",3620")


def test_every_shipped_rule_is_valid_and_names_its_source():
    assert (
        Product.objects.count() == 6 + 2 + 28 + 20 + 5 + 5
    )  # USD/COP, index, shares, TES, electricity and rates
    rules = rulebook(day("2023-11-20"))
    for row in [*Product.objects.all(), *ProductTerms.objects.all(), *ProductStatus.objects.all()]:
        row.clean_fields(exclude=["product"])
        row.clean()
        assert row.article
    for product in rules.products.values():
        assert rules.hours("acceptance", product.hours)
    for on in ("2015-01-16", "2015-02-03", "2023-10-04"):
        for row in (*rulebook(day(on)).parameters, *rulebook(day(on)).offsets):
            row.clean()


def test_loading_again_keeps_what_staff_changed(house):
    product = Product.objects.get(code="TRM")
    product.name = "Dollar future"
    house.change.save(product)
    ShippedFile.objects.all().delete()  # as if a release had changed every file
    shipped.load()
    assert (Product.objects.get(code="TRM").name, product.terms.count()) == ("Dollar future", 1)
