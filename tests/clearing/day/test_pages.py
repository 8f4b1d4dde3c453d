import pytest

from clearing.day.models import AccountClose
from core import clock
from core.models import SimulatedTime
from tests.house import moment

pytestmark = pytest.mark.slow


@pytest.fixture
def closed(house):
    house.fund("N1", "B1")
    house.trade("TRM 2023-12", 10, 4090, "N1", id="FIRST")
    house.close({"TRM 2023-12": 4100})
    return house


@pytest.mark.parametrize(
    ("path", "shown"),
    [
        ("/", "5,000,000.00"),
        ("/positions/", "TRM 2023-12"),
        ("/trades/", "FIRST"),
        ("/margins/", "129,150,000.00"),
        ("/margins/2023-11-20/N1/", "The worst move is -6.3%"),
        ("/payments/", "5,000,000.00"),
        ("/statements/2023-11-20/", "129,150,000.00"),
        ("/statements/2023-11-20/?export=csv", "position,N1,TRM 2023-12,10,4100.00000000,5000000.00"),
        ("/positions/?export=csv&series=TRM", "N1,TRM 2023-12,2023-12-13,10,2023-11-20"),
    ],
)
def test_a_member_and_its_clearer_see_its_figures_and_a_stranger_does_not(closed, path, shown):
    for member in "NA":
        page = closed.browser("viewer", member).get(path).text
        assert shown in page and "B1" not in page.split("<main")[-1]
    assert shown not in closed.browser("viewer", "X").get(path).text


def test_a_non_clearing_member_does_not_see_its_clearer(closed):
    assert closed.browser("viewer", "N").get("/statements/2023-11-20/A/").status_code == 404
    assert closed.api("viewer", "N").results("obligations/") == []
    assert closed.api("viewer", "N").get("statements/2023-11-20/N/").json()["obligations"] == []


def test_staff_see_the_day(closed):
    staff = closed.browser("auditor")
    page = staff.get("/admin/").text
    assert all(text in page for text in ("Acceptance: USD/COP", "FIRST", "Pays COP\xa05,000,000.00"))
    assert (
        "The worst move"
        in staff.get(f"/admin/day/accountclose/{AccountClose.objects.first().pk}/change/").text
    )


def test_only_an_operator_advances_and_only_a_simulated_clock(house):
    house.at("10:01")
    assert house.browser("auditor").post("/admin/clock/advance/").status_code == 403
    assert house.browser("operator").post("/admin/clock/advance/").status_code == 302
    assert clock.now() == moment("2023-11-20 11:00")
    SimulatedTime.objects.all().delete()
    assert house.browser("operator").post("/admin/clock/advance/").status_code == 422


def test_a_statement_that_is_cut_starts_with_the_first_accounts_that_have_rows(house, monkeypatch):
    for number in range(9, 0, -1):  # N1 is there already, and A1 and A2 hold nothing
        house.account(f"C{number}", "AN"[number % 2], "third-party")
    house.fund("C3", "C4", "C5", "N1", "B1")
    for buyer in ("N1", "C5", "C4", "C3"):
        house.trade("TRM 2023-12", 1, 4090, buyer)
    house.close({"TRM 2023-12": 4100})
    monkeypatch.setattr("clearing.day.views.SHOWN_ROWS", 2)
    shown = house.browser("viewer", "A").get("/statements/2023-11-20/").context
    for table in ("flows", "margins", "positions"):
        assert [one.account.code for one in shown[table]] == ["C3", "C4"]
    assert shown["cut"] and [one["amount"] for one in shown["totals"]] == [500_000, 1_500_000]
