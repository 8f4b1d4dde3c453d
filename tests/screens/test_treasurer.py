"""What a treasurer must be able to tell from the portal alone."""

import uuid
from urllib.parse import parse_qsl, urlsplit

import pytest
from lxml import html

from clearing.trades.models import Position
from clearing.trades.views import positions
from collateral.models import Call, Request
from gateways.models import SimulatedBehaviour
from settlement.tariffs.models import Charge
from tests.house import D, day
from tests.screens.test_overview import FUTURE, Page, called, seen  # noqa: F401

pytestmark = pytest.mark.slow


def test_a_call_is_explained_met_paid_again_and_its_guarantee_released(called):  # noqa: F811
    house = called
    page = seen(house, address=f"/calls/{Call.objects.get().pk}/")
    assert "new pricesCOP 131,040,000.00" in page.text() and "the closeCOP 80,000,000.00" in page.text()
    assert page.texts("//tr[td='TRM']/td")[2:] == ["4,000", "4,160", "+4%"]
    spanish = house.browser("viewer", "A").get("/calls/", headers={"Accept-Language": "es-co"})
    assert '<span class="badge warn">Abierto</span>' in spanish.text
    assert "MarginCOP 131,040,000.00" in seen(house, address=seen(house).link("A1, through")).text()

    house.deposit("A1", 81_040_000, purpose="extraordinary")
    [duty] = seen(house).duties
    assert duty.startswith("Due by 2023-11-22 08:00 Have about COP 81,040,000.00")
    assert "COP 1,040,000.00 for margin, and COP 80,000,000.00 for" in duty
    cover = seen(house, address='/cover/?account="A1"').texts("//tbody//td")
    assert cover[5:] == ["COP 81,040,000.00", "COP 0.00", "COP 0.00", ""]

    house.close({FUTURE: 4160})
    [duty] = seen(house).duties  # the forecast gives way to the payment
    assert "You pay COP 81,040,000.00" in duty
    house.at("2023-11-22 10:00")
    assert "can spare COP 81,040,000.00 of them now" in seen(house).text("duties")
    assert "purpose=extraordinary" in seen(house, address='/cover/?account="A1"').link("Release")


def test_a_release_shows_its_effect_and_its_most_before_it_acts(house):
    house.alter("A", cash_account="620-77")
    house.deposit("A1", 130 * 10**6)
    house.fund("B1")
    house.trade(FUTURE, 10, 4000)  # a margin of 10 × 50,000 × 4,000 × 6.3% = 126,000,000
    client, releases = house.browser("signer", "A"), Request.objects.filter(kind="release")
    address = Page(client, '/cover/?account="A1"').link("Release")
    form = dict(parse_qsl(urlsplit(address).query)) | {"key": uuid.uuid4()}
    assert form["out_quantity"] == "4,000,000.00" and "COP 130,000,000.00" in Page(client, address).text()

    too_much = form | {"out_quantity": "4000000.01"}
    assert "at most COP\xa04,000,000.00" in client.post(address, too_much | {"preview": ""}).text
    form["out_quantity"] = "1000000"
    shown = client.post(address, form | {"preview": ""}).text
    assert "will have COP\xa03,000,000.00 to spare" in shown
    [token] = html.fromstring(shown).xpath("//button[@name='confirm']/@value")
    changed = client.post(address, form | {"out_quantity": "2000000", "confirm": token})
    assert "will have COP\xa02,000,000.00 to spare" in changed.text and not releases.exists()

    page = Page(client, client.post(address, form | {"confirm": token}).url).text()
    assert releases.get().transfer.reference in page and "Bank account 620-77" in page
    refused = Page(client, client.post(address, too_much | {"key": uuid.uuid4()}).url)
    assert "at most COP 3,000,000.00" in refused.text() and "Received." not in refused.text()
    assert "account=A1" in refused.link("ask again")


def test_securities_to_deliver_are_not_cash_to_fund(house):
    house.begin("2023-12-21 10:00")
    house.fund("A1", "N1", "B1")
    house.trade("ECOPETROL-DEL 2023-12", 3, 2000, "B1", "A1")
    house.trade("ECOPETROL-DEL 2023-12", 1, 2000, "N1", "A1")
    house.close(fixings={"ECOPETROL": 2000})
    house.at("22:30")
    debts = seen(house, address="/debts/").text()
    assert "Delivers securities counted at COP 8,000,000.00" in debts  # 4 × 1,000 × 2,000
    assert "Of that, COP 8,000,000.00 is securities" in debts
    assert "Delivers securities" not in seen(house, "B", "/debts/").text()
    assert "brings you COP 6,000,000.00 net" in seen(house).text("duties")
    assert any("costs you COP 2,000,000.00 net" in one for one in seen(house, "N").duties)


def test_a_late_payment_says_when_and_where_and_its_lines_have_their_net(house):
    house.alter("B", cash_account="620-88")
    house.fund("N1")
    house.trade(FUTURE, 10, 4000, "N1", "B1")
    SimulatedBehaviour.objects.create(member=house["B"], refusals=1000)
    house.close({FUTURE: 4100})
    house.at("2023-11-21 10:00")
    home = seen(house, "B")
    assert all(
        one in home.duties[0] for one in ("account 620-88", "next order goes at about 10:", "default notice")
    )
    net = seen(house, "B", home.link("You pay")).texts("//*[@id='summary']//td")
    assert net[1:3] == ["Pays COP 179,150,000.00", "Late"]  # 50,000,000 lost and 129,150,000 called
    assert "Receives COP 50,000,000.00" in seen(house, "N", "/payments/").text("summary")


def test_fees_have_totals_and_a_download_without_padding(house):
    for member, fee, quantity, rate in (
        ("A", "clearing", 100, 900),
        ("A", "delivery", 3, "0.125"),
        ("N", "clearing", 2, 900),
        ("B", "clearing", 7, 900),
    ):
        Charge.objects.create(
            key=member + fee,
            member=house[member],
            date=day("2023-11-20"),
            fee=fee,
            quantity=quantity,
            rate=D(rate),
            status="accrued",
        )
    summary = seen(house, address="/fees/").text("summary")
    assert "Not yet invoiced: Pays COP 91,800.38" in summary and "SubtotalPays COP 90,000.38" in summary
    assert "Not yet invoiced: Pays COP 1,800.00" in seen(house, address="/fees/?member=N").text("summary")
    download = house.browser("viewer", "A").get("/fees/?export=csv").text
    assert ",90000.00," in download and ",0.375," in download


def test_positions_are_summed_and_sorted_by_gain_up_to_a_size(house, monkeypatch):
    house.fund("A1", "A2", "B1")
    house.trade(FUTURE, 10, 4000)
    house.trade(FUTURE, 4, 4000, "B1", "A2")
    house.quote(FUTURE, 4010)
    page = seen(house, address="/positions/?sort=gain")
    assert page.texts("//tbody/tr/td[1]") == ["A2", "A1"]
    assert page.texts("//dd/strong") == ["Gains COP 3,000,000.00"]  # (10 − 4) × 10 × 50,000
    working = seen(house, address=f"/positions/{Position.objects.get(account__code='A2').pk}/")
    assert working.text("formula") == "(-4 × 4,010 − (0 × 0 − 16,000)) × COP 50,000: Loses COP 2,000,000.00"
    monkeypatch.setattr(positions, "MOST_SUMMED", 1)
    page = seen(house, address="/positions/?sort=gain")
    assert page.texts("//tbody/tr/td[1]") == ["A1", "A2"] and "Narrow the list" in page.text()
