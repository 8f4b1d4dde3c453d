import io
from datetime import time

import openpyxl
import pytest
from django.db import DatabaseError, transaction

from clearing.trades.models import Leg
from clearing.trades.services import amendments
from collateral.models import Investment, Minimum
from collateral.services import hours
from core.errors import Invalid
from gateways.models import SimulatedBehaviour
from instruments.calendar import every_day
from instruments.models import Series
from members.models import Agent, Venue
from settlement.tariffs.models import Charge, Invoice, MakerCertificate, Tariff, Terminal
from settlement.tariffs.services import accrual, invoicing, pricing
from tests.house import D, day


def rate(house, fee, subject="", on="2023-11-20", member="A", **fields):
    charge = Charge(member=house[member], date=day(on), fee=fee, subject=subject, quantity=1, **fields)
    pricing.price([charge])
    return charge.status if charge.rate is None else charge.rate


def cleared(house, member, product, quantity, on_exchange=0, on="2023-10-31"):
    fields = {
        "date": day(on),
        "fee": "clearing",
        "subject": product,
        "quantity": quantity,
        "on_exchange": on_exchange,
    }
    accrual.record([Charge(key=f"before:{next(house.ids)}", member=house[member], **fields)])


@pytest.mark.parametrize(
    ("product", "edge", "below", "above"),
    [
        ("TRM", 3000, 1800, 1650),
        ("TRM", 10_000, 1650, 1200),
        ("TRM", 20_000, 1200, 1000),
        ("TRM", 30_000, 1000, 900),
        ("NDF", 345_000_000, "0.072", "0.066"),
        ("NDF", 690_000_000, "0.066", "0.056"),
        ("NDF", 1_375_000_000, "0.056", "0.040"),
        ("NDF", 2_400_000_000, "0.040", "0.038"),
    ],
)
def test_volume_tiers_span_the_structure(house, product, edge, below, above):
    cleared(house, "A", product, edge)
    for member, on in (("B", "2023-10-31"), ("A", "2023-09-29"), ("A", "2023-11-01")):
        cleared(house, member, product, 5, on=on)
    assert rate(house, "clearing", product, member="N") == D(below)
    cleared(house, "N", product, 1)
    assert rate(house, "clearing", product) == D(above)


def test_an_exchange_trade_counts_one_and_a_half_times(house):
    cleared(house, "A", "TRM", 2000, 2000)
    assert rate(house, "clearing", "TRM") == 1800
    cleared(house, "A", "TRM", 1)
    assert rate(house, "clearing", "TRM") == 1650


@pytest.mark.parametrize(
    ("fee", "subject", "edges", "rates"),
    [
        ("clearing", "IBR-FUT", (1, 2, 3), (2500, 5000, 7500, 10_000)),
        ("clearing", "OIS-FUT", (30, 60, 90, 180, 270, 360), (1050, 2100, 3150, 6250, 9350, 12_500, 18_750)),
        (
            "clearing",
            "OIS-IBR",
            (30, 60, 90, 180, 270, 360),
            [per_billion / 2 for per_billion in (2800, 5600, 8400, 16_800, 25_000, 33_400, 50_000)],
        ),
        ("releases", "", (25, 30, 50), (0, 1000, 2000, 5000)),
        ("agent-change", "", (1,), (0, 250_000)),
        ("discount", "1", (0, 2000, 5000, 10_000, 15_000), (0, "-.15", "-.2", "-.25", "-.3", "-.35")),
        ("discount", "2", (0, 2000, 5000, 10_000, 15_000), (0, "-.125", "-.15", "-.17", "-.2", "-.225")),
        ("discount", "3", (0, 15_000), (0, "-.1", "-.1")),
    ],
)
def test_each_step_on_both_sides_of_its_edge(house, fee, subject, edges, rates):
    for edge, below, above in zip(edges, rates, rates[1:], strict=False):
        assert [rate(house, fee, subject, measure=measure) for measure in (edge, edge + 1)] == [
            D(below),
            D(above),
        ]


def test_rates_from_last_month_s_prices(house):
    assert rate(house, "clearing", "COL") == rate(house, "clearing", "ELM") == "waiting"
    house.fixings("2023-10-31", {"COLCAP": 1100})
    house.load(
        "\n".join(
            ["date,name,value", *(f"2023-10-{n:02},POWER,{500 if n > 1 else 810}" for n in range(1, 32))]
        )
    )
    # The mean is 510. 360,000 × 510 × 200 and 10,000 × 510 × 250, for each million.
    assert [rate(house, "clearing", code) for code in ("COL", "ELM", "ELS")] == [2750, 36_720, 1275]
    assert [rate(house, fee, "ELS") for fee in ("management", "residual")] == [D("1912.5"), D("637.5")]
    assert {
        rate(house, fee, code)
        for fee in ("clearing", "management")
        for code in ("TRX", "TRM-OPT", "COL-MINI")
    } == {"unbilled"}


def test_electricity_s_mean_prices_fees_from_the_day_after_it_is_fixed(house):
    days = every_day(day("2023-08-01"), day("2023-09-30"))
    house.load(
        "\n".join(["date,name,value", *(f"{one},POWER,{1000 if one.month == 8 else 500}" for one in days)])
    )
    # September's is fixed at the close of Friday the 6th. 360,000 kWh pay 200 for each million.
    assert [rate(house, "clearing", "ELM", on=f"2023-10-{n:02}") for n in (2, 6, 9)] == [
        72_000,
        72_000,
        36_000,
    ]
    assert rate(house, "management", "ELS", on="2023-10-06") == 3750


def test_a_charge_waits_for_its_figure_and_a_new_tariff_is_dated(house):
    house.fund()
    house.change.save(
        Tariff(
            fee="clearing",
            applies_to="TRX",
            basis="flat",
            rates=[D(40)],
            effective_from="2023-11-21",
            article="x",
        )
    )
    for on in ("2023-11-20", "2023-11-21"):
        house.at(f"{on} 10:00")
        house.trade("TRX 2023-12", 3, 4000)
        house.trade("ISA-FUT 2023-12", 1, 15_000) if on.endswith("20") else house.fixings(
            "2023-10-31", {"ISA": 16_000}
        )
        house.close({"TRX 2023-12": 4000, "ISA-FUT 2023-12": 15_000})
    seen = [
        (row["subject"], row["status"], row["amount"])
        for row in house.api("viewer", "B").results("fees/", fee="clearing")
    ]
    assert sorted(seen) == [
        ("ISA-FUT", "accrued", "2000.00"),
        ("TRX", "accrued", "120.00"),
        ("TRX", "unbilled", None),
    ]


@pytest.fixture
def december(house):
    """A incurs every charge in the last days of 2023. The minimum wage is 1,160,000."""
    house.begin("2023-12-20 10:00")
    house.alter("A", joined_on="2023-12-20", invests_cash=True, name="=SUM(A1)")
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    signer = house.user("signer", "A")
    for _ in range(2):
        house.user("viewer", "A")
    for kind in ("server", "gate-fix"):
        Terminal.objects.create(member=house["A"], kind=kind, since="2023-12-01")
    MakerCertificate.objects.create(member=house["A"], month="2023-11-01", rank=2)
    cleared(house, "A", "COL", 2001, 2001, on="2023-11-30")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000, "LATE-RATE": "37.56"})
    house.fixings("2023-11-30", {"ECOPETROL": 2400, "DURATION:TFIT16280428": "3.6"})
    house.fund("A1", "A2", "AR", "B1")
    house.deposit("A1", 100, "ISA")
    for _ in range(31):
        assert house.release("A1", 1, "ISA") == "settled"
    for code in ("P", "Q"):
        member = house["A"]
        member.payment_agent = Agent.objects.create(code=code, is_payment_agent=True)
        house.change.save(member)

    house.trade("TRM 2024-01", 10, 4000, "AD")
    house.trade("ECOPETROL-DEL 2023-12", 4, 2000)
    house.trade("TFIT16280428-FUT 2024-03", 2, 90)
    house.venue = Venue.objects.create(code="OTC", is_exchange=False)
    house.trade("NDF 2024-02-15", 1_000_001, 4000)
    house.trade("TRX 2024-01", 1, 4000)
    amendments.allocate(user=signer, leg=Leg.objects.get(account__code="AD"), target=house["A1"], quantity=7)
    house.at("11:30")
    house.trade("OIS-IBR 2024-06-24", 4, 12)
    hours.extend(user=signer, until=time(19, 30))
    Investment.objects.create(date="2023-12-20", interest=1_000_000)
    prices = {
        "TRM 2024-01": 3990,
        "TRX 2024-01": 4000,
        "NDF 2024-02-15": 4000,
        "TFIT16280428-FUT 2024-03": 90,
    }
    prices |= {"ECOPETROL-DEL 2023-12": 2000, "OIS-IBR 2024-06-24 from 2023-12-22": 12}
    for on in (
        "2023-12-20",
        "2023-12-21",
        "2023-12-22",
        "2023-12-26",
        "2023-12-27",
        "2023-12-28",
        "2024-01-02",
    ):
        house.prices(on, prices)
    house.fixings("2023-12-21", {"ECOPETROL": 2000})
    Minimum.objects.create(
        purpose="individual",
        segment="derivatives",
        member_kind="general",
        amount=200_000_000,
        effective_from="2023-12-20",
    )
    house.at("19:00")

    SimulatedBehaviour.objects.create(
        member=house["A"], delay_minutes=120
    )  # on a loss of 5,000,000, less interest
    house.at("2023-12-21 10:00")
    SimulatedBehaviour.objects.all().delete()
    amendments.move_position(
        user=signer,
        kind="transfer",
        source=house["A1"],
        target=house["A2"],
        series=Series.objects.get(code="TRM 2024-01"),
        quantity=2,
    )
    house.at("2024-01-03 08:00")
    return house


@pytest.mark.slow
def test_a_month_s_invoice_by_hand(december):
    invoice = Invoice.objects.get(member__code="A")
    assert {
        (line.fee, line.subject): line.amount
        for line in invoice.lines.exclude(fee="releases").exclude(amount=0)
    } == {
        ("membership", "clearing"): 50_000_000,
        ("maintenance", "clearing"): 2_580_255,
        ("terminal", "server"): 258_000,
        ("terminal", "gate-fix"): 644_000,
        ("terminal", "portal"): 258_000,  # three users, and two terminals
        ("clearing", "TRM"): 18_000,
        ("clearing", "NDF"): D("72,000.07"),
        ("clearing", "TFIT16280428-FUT"): 5000,
        ("clearing", "ECOPETROL-DEL"): 1200,  # 4 × 1,000 × 2,400 × 0.0125%
        ("clearing", "OIS-IBR"): 33_600,  # 2,000 million for six months
        ("discount", "2"): -180,  # 15% of 1,200
        ("delivery", "ECOPETROL-DEL"): 3000,
        ("management", "TRM"): 5400,
        ("residual", "TRM"): 2700,
        ("investment", ""): 283_750,
        ("lateness", ""): 11_600_000,
        ("late-interest", ""): D("3,496.21"),  # 4,000,000 × (1.3756^(1/365) − 1)
        ("agent-change", ""): 250_000,
        ("chasing", ""): 300_000,
        ("extension", ""): 4_640_000,  # 18:00 to 19:30 is two hours
    }
    assert [(line.quantity, line.amount) for line in invoice.lines.filter(fee="releases")] == [
        (25, 0),
        (5, 5000),
        (1, 2000),
    ]
    assert invoice.total == D("70,965,221.28") == -december.cash("A1")["2024-01-03", "fee"]
    assert list(Invoice.objects.values_list("number", flat=True)) == [4, 3, 2, 1]
    assert list(
        Charge.objects.filter(member__code="A", status="unbilled").values_list("subject", flat=True)
    ) == ["TRX"]
    december.verify()

    # It is read, printed and downloaded, and never changed.
    portal = december.browser("viewer", "A")
    page = portal.get(f"/invoices/{invoice.number}/").text
    assert (
        "0.0125% of 1000 × 2400, the close of 2023-11" in page and "product=TRM&amp;since=2023-12-20" in page
    )
    sheet = openpyxl.load_workbook(
        io.BytesIO(portal.get(f"/invoices/{invoice.number}/?export=xlsx").content)
    ).active
    assert (sheet["B2"].value, sheet["B2"].data_type, sheet["G2"].value) == ("=SUM(A1)", "s", 50_000_000)
    assert december.browser("viewer", "N").get(f"/invoices/{invoice.number}/").status_code == 404
    with pytest.raises(DatabaseError), transaction.atomic():
        invoice.lines.update(amount=0)
    url = f"/admin/tariffs/invoice/{invoice.number}/credit/"
    assert (
        december.browser("operator")
        .post(url, {"amount": "11600000", "reason": "The bank's fault"})
        .status_code
        == 302
    )
    assert not invoice.credit_notes.exists()
    december.approve()
    with pytest.raises(Invalid, match=r"59,365,221\.28"):
        invoicing.credit(invoice, amount=D(60_000_000), reason="Too much")
    december.close(
        {
            series.code: 4000 if series.product.family == "usdcop" else 90 if not series.start else 12
            for series in Series.objects.filter(final_day__gte="2024-01-03")
        }
    )
    assert (str(Invoice.objects.first()), december.cash("A1")["2024-01-04", "fee"]) == (
        "NC-000005",
        11_600_000,
    )
