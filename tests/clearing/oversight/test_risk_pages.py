"""What the risk officer's pages explain. A TRM future is USD 50,000, and amounts in comments are in millions."""

import html
import re
from urllib.parse import parse_qsl, urlsplit

import pytest

from clearing.oversight.models import Draw, StressResult
from clearing.oversight.services import defaults, fund, waterfall
from collateral.models import Minimum
from core import corrections
from core.audit import Change
from core.models import Entry, Proposal
from instruments.models import MarginParameters
from tests.clearing.oversight.test_analysis import closed, shock  # noqa: F401
from tests.clearing.oversight.test_default import FUTURE, failing  # noqa: F401
from tests.house import D, day

pytestmark = pytest.mark.slow


def words(response):
    inline = re.sub(r"</?(a|time)\b[^>]*>", "", response.text)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", inline)).split())


def link(response, text):
    return html.unescape(re.search(rf'href="([^"]+)">{text}<', response.text)[1])


def test_a_close_out_shows_its_cost_and_a_loss_past_the_layers_its_ways_out(failing):  # noqa: F811
    house, officer = failing, failing.browser("risk-officer")
    # 12 contracts lose 5 each at the close, and 19.5 more at 3,510.
    rehearsed = words(officer.get("/admin/risk/rehearsal/", {"member": "A", "move": "-10"}))
    assert "234,000,000.00" in rehearsed and "The loss in all COP 294,000,000.00" in rehearsed
    assert "rehearsal/?member=A" in officer.get("/admin/oversight/default/declare/?member=A").text
    default = defaults.declare(house["A"], change=house.change)
    page, entries = f"/admin/oversight/default/{default.pk}/", Entry.objects.count()
    assert "Positions are still open: 2." in words(officer.get(f"{page}apply/"))
    assert '<option value="B1">' in officer.get(f"{page}close_out/").text

    # At 1,000 they lose 1,800, against 80 + 126 + 24 + 30 + 20 + 150.
    form = {"taker": "B1", f"price {FUTURE}": "1000", "reason": "The only bid"}
    preview = officer.post(f"{page}close_out/", form | {"preview": ""})
    officer.post(f"{page}close_out/", form)
    proposal = f"/admin/core/proposal/{Proposal.objects.get().pk}/"
    for shown in map(words, (preview, officer.get(proposal), officer.get(f"{proposal}approve/"))):
        assert "The loss in all COP 1,800,000,000.00" in shown
        assert "Beyond every layer COP 1,370,000,000.00" in shown
    assert (Entry.objects.count(), Draw.objects.count()) == (entries, 0)
    house.approve("risk-officer")

    for response in (officer.post(f"{page}apply/"), officer.get(page)):
        assert "raise its tranche to COP 1,390,000,000.00" in words(response)
    assert "A client cannot move. Others bear COP 220,000,000" in words(response)  # its 300, less its 80
    paid = {"segment": "derivatives", "amount": "70000000", "reference": "R1", "reason": "Paid"}
    officer.post(link(response, "record a recovery"), paid)
    house.approve("risk-officer")
    address = link(officer.get(page), "raise its tranche")
    assert 'value="1320000000"' in officer.get(address).text
    officer.post(address, dict(parse_qsl(urlsplit(address).query)) | {"article": "Board", "reason": "Agreed"})
    house.approve("risk-officer")
    waterfall.apply(default)
    assert Draw.objects.get(layer="house").amount == 1_320_000_000
    after = words(officer.get(page))
    assert "raise its tranche" not in after and "Who bears the loss" not in after
    assert after.index("The default was declared") < after.index("ceased to be late")


def test_a_stress_result_leads_to_its_accounts(closed):  # noqa: F811
    shock(("down", "usdcop", -20, 0))
    officer = closed.browser("risk-officer")
    address = link(officer.get("/admin/risk/stress/"), "COP\xa0270,000,000.00")
    rows = officer.get(f"/admin/risk/stress/?{urlsplit(address).query}&export=accounts").text.splitlines()[1:]
    # A contract moves by 40. A1 is long 10 and A2 short 4, and each has 130.
    assert [(row.split(",")[0], *map(D, row.split(",")[3:])) for row in rows] == [
        ("A1", 400e6, 130e6, 270e6),
        ("A2", -160e6, 130e6, -290e6),
    ]
    assert "COP 290,000,000.00 to spare" in words(officer.get(address))
    assert "has run again" in officer.get("/admin/risk/stress/?result=x").text
    StressResult.objects.create(
        date=day("2023-11-20"), segment="swaps", member=closed["A"], scenario="s", loss=500e6, uncovered=0
    )
    assert "Largest, Swaps COP 500,000,000.00" in words(officer.get("/admin/risk/"))


def test_the_fund_gives_a_verdict_and_says_who_is_called(closed):  # noqa: F811
    shock(("down", "usdcop", -20, 0), ("up", "usdcop", 20, 0))
    officer = closed.browser("risk-officer")
    closed.at("2023-11-21 10:00")
    closed.deposit("B1", "110,000,000", purpose="default-fund")
    page = words(officer.get("/admin/risk/fund/"))  # A's 270 and B's 110
    assert "needs COP 380,000,000.00 and holds COP 110,000,000.00, so it lacks COP 270,000,000.00" in page
    assert "Not until these shares are called" in page and "It lacks nothing" in page
    fund.call(by=closed.user("risk-officer"))
    for segment in ("derivatives", "swaps"):
        dated = {"effective_from": day("2023-01-01"), "segment": segment}
        Minimum.objects.create(purpose="default-fund", member_kind="individual", amount=200, **dated)
    page = words(officer.get("/admin/risk/fund/"))
    assert "Yes, for COP 270,000,000.00" in page and "at the next close, for COP 200.00" in page
    assert "until it has an account of its own" in page
    assert (
        "segment,member,size,risk,minimum,share,posted" in officer.get("/admin/risk/fund/?export=fund").text
    )


def test_a_tried_fluctuation_an_edit_a_price_and_a_shortfall_are_explained(closed):  # noqa: F811
    officer = closed.browser("risk-officer")
    page = words(officer.get("/admin/risk/editions/?group=USDCOP&fluctuation=8"))
    assert "6.3 8" in page and "same figures" not in page and "copy the edition" in page

    row = MarginParameters.objects.filter(name="USDCOP").latest("edition__effective_from")
    row.fluctuation = 8
    edit = corrections.propose(row, ["fluctuation"], change=Change(closed.user("risk-officer"), "Wider"))
    page = officer.get(f"/admin/core/proposal/{edit.pk}/").text
    assert f"marginparameters/{row.pk}/" in page and f"marginedition/{row.edition_id}/" in page

    closed.fixings("2023-11-21", {"TRM": 4000})
    closed.at("2023-11-21 10:00")
    enter = "/admin/instruments/quote/enter/"
    assert "TRM 4,000" in words(officer.get(enter))
    for price, said in ((3800, "down 5% from 4,000"), (3876, "up 2% from 3,800")):
        answer = officer.post(enter, {"name": "TRM", "price": price}, follow=True)
        assert said in words(answer) and 'href="/admin/risk/">Members now</a> and' in answer.text


def test_the_accounts_that_matter_come_first(house):
    house.fund("B1")
    house.deposit("N1", "100,000,000")
    house.deposit("A2", "900,000,000")
    house.trade(FUTURE, 10, 4000, buyer="N1")  # it needs 126
    house.trade(FUTURE, 1, 4000, buyer="A2")
    officer = house.browser("risk-officer")
    page = officer.get(f"/admin/members/member/{house['A'].pk}/?tab=accounts").text
    assert page.index(">N1<") < page.index(">A2<") < page.index(">A1<")
    assert "That is within its limit" in officer.get("/admin/risk/").text
    assert "COP 26,000,000.00" in words(officer.get("/admin/collateral/cover/?o=-6"))
    assert "uncovered" not in officer.get("/admin/collateral/cover/?export=csv").text
