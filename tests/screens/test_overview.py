"""The portal's first page, and the pages that its amounts lead to."""

import re
import uuid
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from clearing.oversight.services import defaults
from clearing.trades.models import Leg
from clearing.trades.services import amendments
from collateral.models import Call, Minimum
from gateways.models import SimulatedBehaviour
from tests.house import day

pytestmark = pytest.mark.slow
FUTURE = "TRM 2023-12"


class Page:
    def __init__(self, client, address="/"):
        response = client.get(address, follow=True)
        assert response.status_code == 200
        self.tree = html.fromstring(response.text)

    def texts(self, path):
        return [" ".join(one.text_content().split()) for one in self.tree.xpath(path)]

    def text(self, name="main"):
        return self.texts(f"//*[@id='{name}']")[0]

    def link(self, text):
        return next(
            (
                one.get("href")
                for one in self.tree.xpath("//main//a")
                if text in " ".join(one.text_content().split())
            ),
            None,
        )

    @property
    def duties(self):
        return self.texts("//*[@id='duties']//li[span[@class='when']]")


def seen(house, member="A", address="/", role="signer"):
    return Page(house.browser(role, member), address)


@pytest.fixture
def called(house):
    """A1 sold ten at 4,000 with 130 million. At 4,160 it needs 131,040,000 and has lost 80,000,000."""
    house.deposit("A1", 130 * 10**6)
    house.fund("A2", "B1")
    house.trade(FUTURE, 10, 4000, "B1", "A1")
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.quote("TRM", 4160)
    return house


@pytest.mark.parametrize(
    ("role", "member", "count"),
    [("administrator", "A", 7), ("viewer", "N", 7), ("auditor", None, 7), ("venue", None, 1)],
)
def test_the_menu_is_short_and_every_tab_opens(house, role, member, count):
    client = house.browser(role, member)
    entries = Page(client, "/profile/").tree.xpath("//nav[@class='menu']/a/@href")
    assert len(entries) == count
    for entry in entries[role == "auditor" :]:  # whose overview is the staff's own
        for tab in Page(client, entry).tree.xpath("//nav[@class='submenu']/a/@href"):
            assert Page(client, tab).tree.xpath("//nav/a[@aria-current='page']/@href") == [tab]


def test_a_surplus_hides_no_shortfall_and_a_call_leads_to_its_cause(called):
    page = seen(called)
    assert "No. One account is short of COP 81,040,000.00." in page.text("cover")
    [duty] = page.duties
    assert duty.startswith("Due by 2023-11-21 11:00 A1 is called for COP 81,040,000.00.")
    cause = seen(called, address=page.link("is called")).text()
    assert all(
        text in cause for text in ("COP 131,040,000.00", "COP 80,000,000.00", "COP 130,000,000.00", "4,160")
    )
    changes = page.text("changes")
    assert "from COP 126,000,000.00 to COP 131,040,000.00" in changes
    assert "A1, through prices, time or parameters Up COP 5,040,000.00" in changes
    viewer = seen(called, role="viewer")
    assert len(viewer.duties) == 1 and viewer.link("Meet the call") is None
    stranger = seen(called, "N")
    assert stranger.duties == [] and "uses the limit of A" in stranger.text("cover")


def test_the_form_asks_only_for_what_is_still_lacking(called):
    called.deposit("A1", 1_040_000)
    client = called.browser("signer", "A")
    address = Page(client).link("Meet the call")
    filled = dict(parse_qsl(urlsplit(address).query))
    assert filled["in_quantity"] == "80,000,000.00"
    client.post(address, filled | {"key": uuid.uuid4()})  # the bank has yet to answer
    page = Page(client)
    assert "Deposits of COP 80,000,000.00 are on their way" in page.duties[0] and not page.link(
        "Meet the call"
    )
    called.at("10:05")
    page = Page(client)
    assert Call.objects.get().status == "met"
    [duty] = page.duties  # 131,040,000 − 130,000,000 − the 1,040,000 posted leaves only the loss
    assert duty.startswith("Due by 2023-11-22 08:00 Have about COP 80,000,000.00 ready in cash")
    assert "Yes, until the close." in page.text("cover")
    assert "has risen by COP 81,040,000.00" in page.text("changes") and "What securities" not in page.text()
    assert "needs no further deposit" in Page(client, address).text()


def test_a_guarantee_is_called_over_all_of_a_members_accounts(house):
    Minimum.objects.create(
        purpose="individual",
        segment="derivatives",
        member_kind="general",
        amount=900,
        effective_from=day("2023-01-02"),
    )
    house.close()
    house.at("2023-11-21 10:00")
    house.deposit(house.account("A3", "A").code, 200, purpose="individual")
    [duty] = seen(house).duties
    assert duty.startswith("Due by 2023-11-21 19:00 A1 is called for COP 700.00.")


def test_a_creditor_is_told_what_it_waits_for_and_an_unpaid_call_is_explained(house):
    house.fund("N1")
    house.trade(FUTURE, 10, 4000, "N1", "B1")
    SimulatedBehaviour.objects.create(member=house["B"], refusals=1000)
    house.close({FUTURE: 4100})
    # B1 lost 50,000,000, and is called for its whole margin of 129,150,000.
    assert seen(house, "B").duties[0].startswith("Due by 2023-11-21 08:00 You pay COP 179,150,000.00")
    house.at("2023-11-21 10:00")
    for member, reason in (("A", "still collecting"), ("N", "It goes through A")):
        page = seen(house, member)
        text = page.text("duties")
        assert "You receive COP 50,000,000.00" in text and reason in text and "08:00" not in text
        assert "Variation margin Receives COP 50,000,000.00" in page.text("changes")
        assert page.texts("//*[@id='chart-cash']//rect/title") == ["2023-11-21: Receives COP 50,000,000.00"]
        assert page.texts("//*[@id='chart-margins']//rect[@class='bar']/title") == [
            "2023-11-20: COP 129,150,000.00"
        ]
        cash = seen(house, member, page.link("You receive"))
        assert (
            "Reconciliation of N1 for 2023-11-20"
            in seen(house, member, cash.link("Receives COP 50,000,000.00")).text()
        )
    [duty] = seen(house, "B").duties
    assert duty.startswith("Was due 2023-11-21 08:00 You pay") and "Late" in duty
    assert seen(house, "B", "/collateral/").link("Release") is None

    house.close({FUTURE: 4100})
    assert (
        "COP 129,150,000.00 had been called by an earlier close"
        in seen(house, "B", "/margins/2023-11-21/B1/").text()
    )
    assert house.browser("viewer", "B").get("/margins/?export=csv").text.splitlines()[:2] == [
        "\ufeffClose of,Account,Margin,Collateral,Called,Called before",
        "2023-11-21,B1,129150000.00,0.00,0.00,129150000.00",
    ]
    header, *rows = house.browser("viewer", "B").get("/payments/?export=csv").text.splitlines()
    assert header.endswith("Concept,Paid to the account,Settled,Mend") and any(
        ",-50000000.00," in row for row in rows
    )

    house.at("2023-11-22 10:00")
    defaults.declare(house["B"], change=house.change)
    assert (
        "B is in default" in seen(house, "B").text() and seen(house, "B", "/positions/").link("Move") is None
    )


def test_give_ups_and_daily_accounts_are_listed_while_they_can_be_dealt_with(house):
    house.account("AD", "A", "daily")
    house.trade(FUTURE, 4, 4000, "AD")
    own, other = (Leg.objects.get(account__code=code) for code in ("AD", "B1"))
    amendments.give_up(user=house.user("signer", "B"), leg=other, receiver=house["N"], quantity=3)
    offer, allocation = seen(house).duties
    assert offer.startswith("Due by 2023-11-20 17:00 B offers N a sale of 3 TRM 2023-12.")
    assert "from the daily account AD: 1" in allocation and seen(house, "B").duties == []
    assert seen(house, address="/trades/").link("Move")
    amendments.allocate(user=house.user("signer", "A"), leg=own, target=house["A2"])
    assert len(seen(house).duties) == 1 and not seen(house, address='/trades/?account="AD"').link("Move")
    house.at("17:01")
    assert seen(house).duties == [] and not seen(house, address="/positions/").link("Move")


def test_a_delivery_is_notified_in_each_members_own_window_and_then_delivered(house):
    house.begin("2023-12-21 10:00")
    house.fund("N1", "B1")
    house.trade("ECOPETROL-DEL 2023-12", 3, 2000, "B1", "N1")
    house.close(fixings={"ECOPETROL": 2000})
    assert seen(house, "N").duties[0].startswith("Due by 2023-12-21 19:59 Accounts to notify")
    house.at("20:30")
    assert seen(house, "N").duties == [] and seen(house, "N", "/deliveries/").link("Notify") is None
    assert seen(house).duties[0].startswith("Due by 2023-12-21 20:59 Accounts to notify")
    house.at("22:30")
    assert "You deliver 3,000 ECOPETROL" in seen(house, "N").duties[0]
    assert "You pay COP 6,000,000.00 for the delivery" in seen(house, "B").duties[0]
    assert "Pays COP 6,000,000.00" in seen(house, "B", "/deliveries/").text()


def test_an_invoice_is_listed_until_its_payment_is_settled(house):
    house.begin("2023-11-30 10:00")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fund()
    house.trade(FUTURE, 10, 4000)
    house.prices("2023-12-01", {FUTURE: 4000})
    house.close({FUTURE: 4000})
    house.at("2023-12-01 19:00")
    payment, invoice = seen(house, "B").duties
    assert re.search(r"You pay (COP \S+):", payment)[1] in invoice and "do not pay it apart" in invoice
    house.at("2023-12-04 09:00")
    assert seen(house, "B").duties == []


def test_more_called_accounts_take_no_more_queries_and_no_more_rows(called):
    client = called.browser("signer", "A")

    def visit():
        client.get("/")  # which reads the rules and the prices once
        with CaptureQueriesContext(connection) as queries:
            return Page(client), len(queries)

    few = visit()[1]
    for number in range(14):
        called.trade(
            FUTURE, 1, 4160, "B1", called.account(f"C{number}", "AN"[number % 2], "third-party").code
        )
    called.quote("TRM", 4200)
    page, many = visit()
    assert many == few and len(page.duties) == 11 and "More accounts are called" in page.duties[-1]
    assert "No. 15 accounts are short" in page.text("cover")
    assert len(Page(client, '/cover/?account="C1"').texts("//tbody/tr")) == 1
    assert len(Page(client, "/cover/?account=C1").texts("//tbody/tr")) == 5
