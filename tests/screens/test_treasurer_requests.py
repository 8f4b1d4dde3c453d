"""What the portal says of an incoming asset, of a debit, and of fees."""

import uuid
from urllib.parse import parse_qsl, urlsplit

import pytest
from lxml import html

from collateral.models import Call, Request
from settlement.tariffs.models import Charge, Invoice
from settlement.tariffs.services import invoicing
from tests.house import D, day
from tests.screens.test_overview import FUTURE, Page, called, seen  # noqa: F401

pytestmark = pytest.mark.slow
M, BOND, UNPRICED = 10**6, "TFIT16240724", "TFIT16280428"  # the first has a haircut of 2%
SWAP = "/collateral/substitution/new/"


def words(response):
    return " ".join(html.fromstring(response.text).text_content().split())


def value(response, name):
    [found] = html.fromstring(response.text).xpath(f"//main//*[@name='{name}']/@value")
    return found


def test_a_security_shows_what_a_call_would_still_lack_and_cash_goes_at_once(called):  # noqa: F811
    called.fixings("2023-11-20", {BOND: 90})
    client, before = called.browser("signer", "A"), Request.objects.count()
    address = Page(client).link("Meet the call")
    page = client.get(address)
    assert f"{UNPRICED} (no price" in words(page) and f"{BOND} (no price" not in words(page)
    form = dict(parse_qsl(urlsplit(address).query)) | {"key": uuid.uuid4(), "preview": value(page, "preview")}

    shown = words(client.post(address, form | {"in_asset": UNPRICED}))
    assert "counts for nothing. It has no price." in shown and "still lack COP 81,040,000.00" in shown
    shown = words(client.post(address, form | {"in_asset": BOND, "in_quantity": 50 * M}))
    assert "counts for COP 44,100,000.00" in shown  # 50,000,000 × 90% × 98%
    assert "still lack COP 36,940,000.00" in shown  # 81,040,000 − 44,100,000
    enough = form | {"in_asset": BOND, "in_quantity": 100 * M}  # 88,200,000
    assert "is met once this deposit is confirmed" in words(client.post(address, enough))
    assert "still lack COP 81,040,000.00" in words(client.post(address, enough | {"account": "A2"}))
    assert "counts in full" in words(client.post(address, form | {"preview": ""}))
    assert Request.objects.count() == before

    assert client.post(address, form).status_code == 302
    called.at("10:05")
    assert Call.objects.get().status == "met"


def test_a_security_is_posted_at_the_second_press_or_by_a_program_at_once(house):
    client, address = house.browser("signer", "A"), "/collateral/deposit/new/"
    form = {"account": "A1", "purpose": "position", "in_asset": UNPRICED, "in_quantity": M}
    shown = client.post(address, form | {"key": uuid.uuid4(), "preview": "unless-cash"})
    client.post(address, form | {name: value(shown, name) for name in ("key", "confirm", "in_quantity")})
    client.post(address, form | {"key": uuid.uuid4()})
    assert [one.in_quantity for one in Request.objects.all()] == [M, M]


def test_a_substitution_says_what_comes_in(house):
    house.fixings("2023-11-17", {BOND: 90})
    house.deposit("A1", 130 * M)
    house.fund("B1")
    house.trade(FUTURE, 10, 4000)  # a margin of 126,000,000, so 4,000,000 to spare
    client = house.browser("signer", "A")
    form = {"key": uuid.uuid4(), "account": "A1", "purpose": "position", "out_asset": "COP"}
    form |= {"out_quantity": 10 * M, "in_asset": BOND}

    def effect(**changes):
        return words(client.post(SWAP, form | changes | {"preview": ""}))

    shown = effect(in_quantity=50 * M)  # 4,000,000 − 10,000,000 + 44,100,000
    assert "counts for COP 44,100,000.00" in shown and "will have COP 38,100,000.00 to spare" in shown
    assert "will have COP 2,820,000.00 to spare" in effect(in_quantity=10 * M)  # it brings 8,820,000
    shown = effect(in_quantity=5 * M)
    assert "with COP 124,410,000.00 against" in shown and "counts for COP 4,410,000.00" in shown
    shown = effect(in_asset=UNPRICED, in_quantity=50 * M, out_quantity=M)
    assert "counts for nothing. It has no price." in shown and "will have COP 3,000,000.00" in shown
    refused = Page(client, client.post(SWAP, form | {"in_asset": UNPRICED, "in_quantity": 50 * M}).url)
    assert f"50,000,000 {UNPRICED} counts for nothing. It has no price." in refused.text()


def test_a_cash_request_says_who_moves_the_money(house):
    client = house.browser("signer", "A")
    form = {"key": uuid.uuid4(), "account": "A1", "purpose": "position", "in_asset": "COP", "in_quantity": 9}
    address = client.post("/collateral/deposit/new/", form).url
    assert "The house orders the debit" in Page(client, address).text()
    house.at("11:00")
    page = Page(client, address).text()
    assert "ordered the debit, and the bank confirmed it" in page and "no account number" not in page
    release = house.request("A1", None, ("COP", 9))
    assert "ordered the payment, and the bank confirmed" in Page(client, f"/requests/{release.pk}/").text()


def charge(house, key, quantity):
    terms = {"date": day("2023-11-20"), "fee": "clearing", "rate": D(900), "status": "accrued"}
    Charge.objects.create(key=key, member=house["A"], quantity=quantity, **terms)


def test_invoiced_fees_are_totalled_apart(house):
    charge(house, "old", 100)
    invoicing.issue_accrued(house["A"])
    charge(house, "new", 2)
    summary = seen(house, address="/fees/").text("summary")
    assert "Not yet invoiced: Pays COP 1,800.00. Invoiced: Pays COP 90,000.00" in summary


def test_an_invoice_says_whether_and_when_it_was_paid(house):
    charge(house, "old", 100)
    invoicing.issue_accrued(house["A"])
    invoicing.credit(Invoice.objects.get(), amount=D(1000), reason="Too much")  # one flow nets them to 89,000
    assert "Not yet paid The next close" in seen(house, address="/invoices/1/").text("payment")
    house.close()
    invoicing.credit(Invoice.objects.get(pk=1), amount=D(500), reason="After the close")
    assert "Not yet paid In the daily settlement of 2023-11-21" in seen(house, address="/invoices/1/").text()
    house.at("2023-11-21 10:00")
    for number in (1, 2):
        page = seen(house, address=f"/invoices/{number}/")
        assert "Paid 2023-11-21" in page.text("payment") and "always in English" in page.text()
    assert "89,000.00" in seen(house, address=page.link("In the daily settlement")).text()
    assert "Not yet paid" in seen(house, address="/invoices/3/").text("payment")


@pytest.mark.parametrize(
    ("language", "typed", "back"),
    [("es-co", "50.000.000,50", "50.000.000,50"), ("en", "50000000.50", "50,000,000.50")],
)
def test_a_typed_number_comes_back_readable_and_is_confirmed_at_one_press(house, language, typed, back):
    house.deposit("A1", 60 * M)
    client, address = house.browser("signer", "A"), "/collateral/release/new/"
    form = {"key": uuid.uuid4(), "account": "A1", "purpose": "position", "out_asset": "COP"}
    headers = {"Accept-Language": language}
    shown = client.post(address, form | {"out_quantity": typed, "preview": ""}, headers=headers)
    assert value(shown, "out_quantity") == back
    client.post(address, form | {"out_quantity": back, "confirm": value(shown, "confirm")}, headers=headers)
    assert Request.objects.get(kind="release").out_quantity == D("50000000.50")
