import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from clearing.day.models import AccountClose
from clearing.day.selectors import published
from clearing.day.services import progress
from core.models import Proposal
from core.tables.problems import BadFile
from instruments.models import MarginEdition, MarginParameters
from instruments.services.editions import copy_edition
from tests.house import day
from tests.processes import race

FUTURE = "TRM 2023-12"


def test_why_a_margin_changed(house):
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4000})
    edition = copy_edition(
        MarginEdition.objects.first(), effective_from=day("2023-11-21"), article="1", change=house.change
    )
    MarginParameters.objects.filter(edition=edition, name="USDCOP").update(fluctuation=7)
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 2, 4050)
    house.close({FUTURE: 4100})
    second, first = (
        [amount / 1000 for _, amount in published.why_changed(one).rows]
        for one in AccountClose.objects.filter(account__code="A1")
    )
    assert first == [0, 126_000, 0, 0, 126_000]
    # In thousands: 2 more at 12,600; then 12 × 50 × 100 × 6.3%; then 12 × 50 × 4,100 × 0.7%.
    assert second == [126_000, 25_200, 3_780, 17_220, 172_200]
    assert (
        "<title>-7%: COP\xa0172,200,000.00</title>"
        in house.browser("viewer", "A").get("/margins/2023-11-21/A1/").text
    )


def test_the_calculator(house):
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4000})
    client, trade = (
        house.browser("viewer", "A"),
        {"product": "TRM", "expiry": "2023-12", "quantity": -4, "price": 4000},
    )
    assert "75,600,000.00" in client.post("/calculator/", trade | {"account": "A1"}).text
    assert "valid choice" in client.post("/calculator/", trade | {"account": "B1"}).text
    file = SimpleUploadedFile("p.csv", b"cuenta;producto;vencimiento;cantidad\nP;TRM;2023-12;2\n")
    assert "P: COP\xa025,200,000.00" in client.post("/calculator/file/", {"file": file}).text


def test_staff_find_any_id(house):
    house.trade(FUTURE, 1, 4000, id="BVC-778")
    request, staff = house.request("A1", ("COP", 5)), house.browser("auditor")
    for term, link in (
        ("BVC-778", "/admin/trades/trade/"),
        (request.pk, "/admin/collateral/request/"),
        ("A2", "/admin/members/account/"),
    ):
        assert link in staff.get("/admin/find/", {"q": term}).text.split("<h2>Found")[1]


def test_the_close_shows_its_step_before_it_commits(committed):
    def states():
        return race(lambda: [state for _, state in progress.of(day("2023-11-20"))])[0]

    with transaction.atomic():
        progress.reach("margins")
        assert states()[:4] == ["done", "done", "running", "pending"]
    assert set(states()) == {"pending"}


@pytest.mark.parametrize(
    ("first", "last", "shown"),
    [("2023-11-20", "2023-11-20", True), ("", "2023-11-19", False), ("2023-11-21", "", False)],
)
def test_staff_filter_trades_by_whole_days(house, first, last, shown):
    house.answer("TRM 2023-12", 1, 4000, id="FOLIO-7")
    staff, asked = house.browser("auditor"), {"received_at__gte": first, "received_at__lte": last}
    for more in ({}, {"export": "csv"}):
        assert ("FOLIO-7" in staff.get("/admin/trades/trade/", asked | more).text) == shown
    assert (
        staff.get("/admin/trades/trade/", {"received_at__gte": "17/12/2023", "export": "csv"}).status_code
        == 400
    )


def test_whoever_approves_a_corrected_price_sees_both_values(house):
    house.fixings("2023-11-17", {"COLCAP": 1100})
    sent = SimpleUploadedFile("f.csv", b"date,name,value\n2023-11-17,COLCAP,1150.5\n")
    house.browser("operator").post("/admin/import/", {"kind": "market", "file": sent, "confirm": "on"})
    assert "corrected: COLCAP on 2023-11-17: 1100 → 1150.5" in Proposal.objects.get().effect


def test_a_misspelt_filter_and_a_close_of_the_future_are_refused(house):
    assert (
        house.api("viewer", "A").get("positions/", {"acount": "A1"}).json()["error"]["details"][0]["field"]
        == "acount"
    )
    with pytest.raises(BadFile, match="2023-11-21 has not come yet"):
        house.load("date,product,expiry,price\n2023-11-21,TRM,2023-12,4000", confirm=False)
