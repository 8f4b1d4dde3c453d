import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from clearing.trades.models import Trade
from core import outbox
from members.models import ApiToken, Venue
from tests.house import Api, D

TRADE = {
    "id": "T1",
    "product": "TRM",
    "expiry": "2023-12",
    "quantity": 10,
    "price": "4100",
    "buyer": "A1",
    "seller": "B1",
}


def error(response):
    return response.status_code, response.json()["error"]["code"]


def test_a_venue_submits_and_reads_its_answer(house):
    venue = house.api("venue")
    assert (venue.post("trades/", TRADE).status_code, venue.get("trades/T1/").json()["status"]) == (
        202,
        "received",
    )
    outbox.drain()
    again = venue.post("trades/", TRADE)
    assert (again.status_code, again.json()["status"]) == (200, "accepted")
    conflict = venue.post("trades/", TRADE | {"price": "4101"})
    assert error(conflict) == (409, "id_conflict") and "price" in conflict.text


def test_a_json_number_stays_exact(house):
    text = str(TRADE).replace("'", '"').replace('"4100"', "123456789.12345678")
    assert house.api("venue").post("trades/", text).json()["price"] == "123456789.12345678"


@pytest.mark.parametrize(
    "bad",
    [
        {"quantity": 0},
        {"quantity": 1.5},
        {"price": "NaN"},
        {"price": "-1"},
        {"id": "a b"},
        {"quantty": 1},
        {"buyer": "A\x00"},
    ],
)
def test_a_bad_trade_refuses_its_whole_batch_and_is_named(house, bad):
    response = house.api("venue").post("trade-batches/", {"trades": [TRADE, TRADE | {"id": "T2"} | bad]})
    assert error(response) == (400, "invalid")
    assert response.json()["error"]["details"][0]["field"] == f"trades.1.{next(iter(bad))}"
    assert not Trade.objects.exists()


def test_a_batch_is_decided_trade_by_trade(house):
    venue = house.api("venue")
    assert (
        venue.post("trade-batches/", {"trades": [TRADE, TRADE | {"id": "T2", "buyer": "Z"}]}).status_code
        == 202
    )
    outbox.drain()
    assert [(one["id"], one["reason"]) for one in venue.results("trades/")] == [
        ("T2", "unknown_account"),
        ("T1", ""),
    ]
    assert [one["id"] for one in venue.results("trades/", status="accepted")] == ["T1"]


def test_a_file_of_trades(house):
    text = (
        "Folio;Producto;Vencimiento;Cantidad;Precio;Comprador;Vendedor\nF1;TRM;dic-2023;10;4.100,50;A1;B1\n"
    )
    venue = house.api("venue")
    for outcome in ("new", "unchanged"):
        response = venue.upload("trade-files/", {"file": SimpleUploadedFile("t.csv", text.encode("cp1252"))})
        assert response.json()["counts"] == {outcome: 1}
    outbox.drain()
    assert Trade.objects.values_list("status", "price").get() == ("accepted", D("4100.5"))


def test_limits_of_size_and_rate(house, settings):
    venue = house.api("venue")
    assert error(venue.post("trade-batches/", {"trades": [TRADE] * 1001})) == (400, "invalid")
    assert error(venue.post("trades/", {"id": "x" * 2**21})) == (413, "too_large")
    settings.API_REQUESTS_PER_MINUTE = 0
    response = venue.get("trades/")
    assert error(response) == (429, "throttled") and 0 < int(response["Retry-After"]) <= 60


def test_only_a_live_token_of_a_venue_submits(house):
    assert error(Api().post("trades/", TRADE)) == (401, "not_authenticated")
    assert error(house.api("signer", "A").post("trades/", TRADE)) == (403, "forbidden")
    assert error(house.api("venue", scopes=["read"]).post("trades/", TRADE)) == (403, "forbidden")
    venue = house.api("venue")
    ApiToken.objects.update(expires_at=timezone.now())
    assert error(venue.post("trades/", TRADE)) == (401, "authentication_failed")


def test_nobody_learns_a_counterparty_or_another_venue_s_trades(house):
    house.trade("TRM 2023-12", 10, 4100, id="T1")
    member = house.api("viewer", "A")
    assert member.results("trades/") == []
    assert [leg["quantity"] for leg in member.results("legs/")] == [10]
    assert "B1" not in member.get("legs/").text + member.get("positions/").text
    house.venue = Venue.objects.create(code="OTHER")
    assert error(house.api("venue").get("trades/T1/")) == (404, "not_found")


def test_what_if_a_portfolio(house):
    house.prices("2023-11-17", {"TRM 2023-12": 4100})
    asked = {
        "positions": [
            {"product": "TRM", "expiry": "2023-12", "quantity": 10},
            {"product": "TRM", "expiry": "2024-01", "quantity": -10},
        ]
    }
    member = house.api("viewer", "A")
    # January takes December's price, which leaves only the least charge for the spread: 500,000 × 20 × 0.65.
    assert member.post("what-if/portfolio/", asked).json()["margin"] == "6500000.00"
    assert error(member.post("what-if/portfolio/", asked | {"date": "2023-11-17"})) == (422, "missing_data")
    found = member.post(
        "what-if/portfolio/", asked | {"prices": [{"product": "TRM", "expiry": "2024-01", "price": "4110"}]}
    ).json()
    assert found["margin"] == found["explanation"]["groups"][0]["margin"] == "6815000.00"


def test_what_if_trades_on_an_account(house):
    house.trade("TRM 2023-12", 10, 4100)
    house.deposit("A1", 5_000_000)
    asked = {
        "account": "A1",
        "trades": [{"product": "TRM", "expiry": "2024-01", "quantity": -10, "price": "4110"}],
    }
    found = house.api("viewer", "A").post("what-if/account/", asked).json()
    assert [found[name] for name in ("margin_before", "margin", "uncovered")] == [
        "129150000.00",
        "6815000.00",
        "1815000.00",
    ]
    assert house.positions("A1") == {"TRM 2023-12": 10}
    assert error(house.api("viewer", "B").post("what-if/account/", asked)) == (422, "unknown_account")


def test_listed_series(house):
    found = house.api("venue").get("products/TRM/series/", {"date": "2026-10-01"}).json()
    assert [one["expiry_date"] for one in found[:2]] == ["2026-10-14", "2026-11-10"]
