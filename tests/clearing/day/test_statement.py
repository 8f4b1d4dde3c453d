"""The statement that reconciles, worked by hand. A TRM future is USD 50,000, with a margin of 6.3%."""

import csv
import io
import json
import re
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from clearing.day.models import Run
from clearing.day.services import timetable
from clearing.day.statement import views
from clearing.mends.services import proposals
from clearing.oversight.services import defaults, waterfall
from clearing.trades.models import CorporateEvent
from core import approvals, clock, outbox
from core.audit import Change
from core.models import Job
from gateways.models import SimulatedBehaviour
from instruments.models import CalendarChange
from tests.back_office import Reconciled, follows
from tests.clearing.day.opening_files import COLLATERAL, FORWARD, FUTURE, POSITIONS, SWAP
from tests.house import D, day, moment
from tests.world import HOSTILE

CALL, M = "TRM-OPT 2023-12 4100 C", 10**6


def fetch(house, on, member="A", by=None, **query):
    response = house.api("viewer", by or member).get(f"statements/{on}/{member}/lines/", query)
    assert response.status_code == 200, response.content
    return Reconciled(json.loads(response.getvalue()))


def shown(statement, section, *names, **only):
    lines = [one for one in statement.of(section) if only.items() <= one.items()]
    return [" ".join(str(one[name]) for name in ("kind", *names) if name in one) for one in lines]


def adjust(house, amount, reason="A mistake"):
    lines = [{"account": "A1", "amount": amount}, {"account": "B1", "amount": -D(amount)}]
    proposal = proposals.propose(
        "adjustment", {"lines": lines}, change=Change(house.user("operator"), reason)
    )
    approvals.approve(proposal, by=house.user("operator"))


@pytest.fixture
def two_days(house):
    """A1 buys 10 at 4,000, and the next day sells 4 at 4,020. N1 buys 1, and posts nothing."""
    house.fund("B1")
    house.deposit("A1", 200 * M)
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 4010})
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 4, 4020, "B1", "A1")
    house.trade(FUTURE, 1, 4020, "N1", "B1")
    assert house.release("A1", 30 * M) == "settled"
    house.close({FUTURE: 3990})
    return house


def test_a_day_from_the_opening_position_to_the_bank(two_days):
    first, second = fetch(two_days, "2023-11-20"), fetch(two_days, "2023-11-21")
    follows([first], [second])
    names = ("reference", "quantity", "previous_price", "price", "cost", "multiplier", "amount")
    assert shown(second, "position", *names, account="A1") == [
        "opening 10 4010 40100",
        "trade T2 -4 4020 -16080",
        "mark 6 4010 3990 24020 50000 -4000000.00",  # 4 gain 10 points, and 6 lose 20
        "closing 6",
    ]
    assert shown(second, "collateral", "account", "item", "quantity") == [
        "opening A1 COP 200000000.00",
        "release A1 COP -30000000.00",
        "closing A1 COP 170000000.00",
    ]
    assert shown(second, "margin", "amount", account="N1") == [
        "margin 12568500.00",
        "collateral 0.00",
        "call 12568500.00",
    ]
    # N1 loses 1.5 million too.
    assert second.payments == {("A", "2023-11-22", "daily-settlement"): -18_068_500}
    assert shown(second, "payment", "amount", "status") == ["net -18068500.00", "bank -18068500.00 scheduled"]
    assert shown(first, "payment", "amount", "status") == ["net 5000000.00", "bank 5000000.00 settled"]
    assert shown(second, "fee", "member", "quantity", concept="clearing") == ["charge A 4", "charge N 1"]

    alone = fetch(two_days, "2023-11-21", account="N1")
    assert {one.get("account") for one in alone.lines} == {"N1", None}
    assert shown(alone, "payment", "payer", "amount") == ["net A -14068500.00"]


def test_the_checker_notices_a_centavo_on_any_line(two_days):
    lines = fetch(two_days, "2023-11-21").lines
    for place, line in enumerate(lines):
        name = "amount" if "amount" in line else "quantity"
        is_free = line["section"] == "margin" and line["account"] == "A1"  # it has collateral to spare
        if name in line and not is_free:
            wrong = [*lines[:place], line | {name: str(D(line[name]) + D("0.01"))}, *lines[place + 1 :]]
            with pytest.raises(AssertionError):
                Reconciled({"date": "2023-11-21", "lines": wrong})


def test_the_files_have_the_same_lines_and_text_stays_text(two_days):
    house = two_days
    house.at("2023-11-22 10:00")
    adjust(house, "99999999999999.99", HOSTILE)
    house.close({FUTURE: 3990})
    lines, api, portal = (
        fetch(house, "2023-11-22").lines,
        house.api("viewer", "A"),
        house.browser("viewer", "A"),
    )
    wanted = [{name: str(value) for name, value in one.items()} for one in lines]

    text = api.get("statements/2023-11-22/A/lines/csv/", headers={"Accept": "text/csv"}).getvalue()
    assert text == portal.get("/statements/2023-11-22/A/lines/?export=csv").getvalue()
    rows = csv.DictReader(io.StringIO(text.decode("utf-8-sig")))
    assert [{name: cell.replace("'=", "=") for name, cell in row.items() if cell} for row in rows] == wanted
    assert b"'=cmd" in text

    book = load_workbook(io.BytesIO(portal.get("/statements/2023-11-22/A/lines/?export=xlsx").getvalue()))
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    found = [
        {"section": sheet.title}
        | {head.value: cell.value for head, cell in zip(sheet[1], row, strict=True) if cell.value is not None}
        for sheet in book
        for row in sheet.iter_rows(min_row=2)
    ]
    for row, line in zip(found, wanted, strict=True):
        assert row.keys() == line.keys()
        for name, cell in row.items():
            assert (
                Decimal(str(cell)) == Decimal(line[name])
                if isinstance(cell, int | float)
                else str(cell).removesuffix(" 00:00:00") == line[name]
            )
    assert "<script>" not in portal.get("/statements/2023-11-22/A/lines/").text


def test_the_page_is_bounded_and_its_payments_are_whole(two_days, monkeypatch):
    portal, address = two_days.browser("viewer", "A"), "/statements/2023-11-21/A/lines/"
    assert address in portal.get("/statements/2023-11-21/").text
    assert all(
        text in portal.get(address).text for text in ("Pays COP\xa018,068,500.00", "24,020", '"?account=N1"')
    )
    spanish = portal.get(f"{address}?account=N1", headers={"Accept-Language": "es"}).text
    assert (
        "Paga COP\xa014.068.500,00" in spanish
        and "Saldo inicial" in spanish
        and "A1" not in re.sub('value=".*?"', "", spanish)
    )
    monkeypatch.setattr(views, "SHOWN_ACCOUNTS", 1)
    page = portal.get(address, headers={"Accept-Language": "en"}).text
    assert "stop at A1" in page and "Pays COP\xa018,068,500.00" in page and "?account=N1" not in page
    for code in ("B1", "nobody", "a b"):
        refused = portal.get(address, {"account": code, "export": "csv"})
        assert refused.status_code == 404 and f"has no account {code}." in refused.text


def test_a_statement_is_for_its_member_and_the_clearer_of_that_day(two_days):
    house = two_days
    house.member("G", "general")
    house.at("2023-11-22 10:00")
    before, member = fetch(house, "2023-11-21"), house["N"]
    member.clearer = house["G"]
    house.change.save(member)
    house.close({FUTURE: 4000})

    def readers(on, member="N", **query):
        path = f"statements/{on}/{member}/lines/"
        return "".join(
            code for code in "ABGN" if house.api("viewer", code).get(path, query).status_code == 200
        )

    assert (readers("2023-11-21"), readers("2023-11-22"), readers("2023-11-22", "A")) == ("AN", "GN", "A")
    assert (readers("2023-11-21", "G", account="N1"), readers("2023-11-22", "G", account="N1")) == ("", "G")
    assert fetch(house, "2023-11-21").lines == before.lines
    follows([before], [fetch(house, "2023-11-22", code) for code in "AG"])
    own = fetch(house, "2023-11-22", "N")
    assert {one["account"] for one in own.lines if "account" in one} == {"N1"}
    assert shown(own, "payment", "payer", "amount") == [
        "net G 468500.00"
    ]  # 10 points, less 31,500 more margin
    assert house.api("viewer", "A").get("statements/2023-11-21/A/lines/", {"acount": "A1"}).status_code == 400


@pytest.mark.slow
def test_what_follows_a_close_is_in_the_next_statement(house):
    """A split, a deposit at night, and a holiday that is declared after the close."""
    future, split = "ECOPETROL-DEL 2024-03", "ECOPETROL-DEL-231120 2024-03"
    house.fund()
    house.fixings("2023-11-17", {"ECOPETROL": 2400})
    house.deposit("A1", 101, "ECOPETROL")
    house.trade(future, 10, 2450)
    CorporateEvent.objects.create(
        underlying="ECOPETROL", date=day("2023-11-20"), factor=3, description="A split"
    )
    house.close({future: 2450}, {"ECOPETROL": 2400})
    first = fetch(house, "2023-11-20")
    house.change.save(CalendarChange(date=day("2023-11-21"), is_business_day=False))
    adjust(house, 5)  # which joins the round that has not opened
    house.at("2023-11-22 10:00")
    house.close({split: 820}, {"ECOPETROL": 800})
    again, second = fetch(house, "2023-11-20"), fetch(house, "2023-11-22")
    follows([first], [second])
    assert (
        first.closing
        == again.closing
        == {("A1", future): 10, ("A1", "COP", "position"): 10**12, ("A1", "ECOPETROL", "position"): 101}
    )
    assert shown(second, "position", "date", "quantity", "amount", item=split) == [
        "opening 0", "conversion 2023-11-20 10", "mark 10 99900.00", "closing 10",
    ]  # fmt: skip
    assert shown(second, "collateral", "quantity", item="ECOPETROL") == [
        "opening 101.00", "conversion -101.00", "conversion 303.00", "closing 303.00",
    ]  # fmt: skip
    assert (shown(again, "cash", "reference", "amount"), shown(second, "mend", "reference", "amount")) == (
        ["flow M-1 5.00"],
        ["adjustment M-1 5.00"],
    )
    assert second.payments == {
        ("A", "2023-11-23", "daily-settlement"): 100_000
    }  # with the 100 that rounding took


def test_opening_books_are_the_first_opening(house, load):
    load("collateral", COLLATERAL)
    load(
        "positions",
        POSITIONS + "A1,OIS-FUT,2024-02-19,2,2023-11-17,11\nB1,OIS-FUT,2024-02-19,-2,2023-11-17,11\n",
    )
    house.close({FUTURE: 4010, FORWARD: 4040, SWAP: 12})
    statement = fetch(house, "2023-11-20")
    assert (
        statement.opening
        == statement.closing
        == {("A1", FUTURE): 10, ("A1", SWAP): 2, ("N1", FORWARD): 1000, ("A1", "COP", "position"): 100 * M}
    )
    assert shown(statement, "position", "previous_price", "cost", kind="opening") == [
        "opening 12 22",
        "opening 4000 40000",
        "opening 4050 4050000",
    ]
    assert shown(statement, "statement", "date", "status") == [
        "previous-close 2023-11-17",
        "close 2023-11-20 open",
    ]


@pytest.mark.slow
def test_swaps_options_and_an_annulment_of_an_earlier_day(house):
    swap = "OIS-FORM 2023-11-22 from 2023-11-20"
    house.fund()
    house.fixings("2023-11-17", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    house.at("11:30")
    house.trade("OIS-FORM 2023-11-22", 1, 12)
    house.trade("OIS-FORM 2023-11-22", 1, "12.36", "B1", "A1")
    house.trade(CALL, 2, 50)
    house.trade(FUTURE, 3, 4000, id="WRONG")
    house.fixings("2023-11-21", {"TRM": 4000})
    house.close({CALL: 16, FUTURE: 4010}, {"IBR-ON": 12, "USD-RATE": 5})
    house.at("2023-11-21 10:00")
    house.mend("annulment", venue="BVC", trade="WRONG")
    house.fixings("2023-11-22", {"TRM": 4000})
    house.close({CALL: 16, FUTURE: 4020}, {"IBR-ON": 12, "USD-RATE": 5})
    first, second = fetch(house, "2023-11-20"), fetch(house, "2023-11-21")
    follows([first], [second])
    assert shown(first, "position", "amount", concept="premium") == ["mark -5000000.00"]
    assert shown(second, "position", "quantity", "cost", item=FUTURE) == [
        "opening 3 12030",
        "reversal -3 -12030",
        "closing 0",
    ]
    assert shown(second, "position", "cost", "divisor", "amount", item=swap) == [
        "opening -0.36",
        "mark -0.36 36000 10000.00",
        "closing",
    ]
    # 0.36% × 2/360 × 500,000,000, and the 10 points that the wrong trade had gained.
    assert second.payments == {
        ("A", "2023-11-22", "expiry-settlement"): 10_000,
        ("A", "2023-11-22", "daily-settlement"): -1_500_000,
    }


@pytest.mark.slow
def test_a_set_off_and_then_a_default(house):
    """A1 loses 1,000 million, which A does not pay, and then gains 950. A's client moves to B."""
    house.fund("A1", "A2", "B1")
    house.trade(FUTURE, 100, 4000)
    house.trade(FORWARD, 1000, 4000, "A2")
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3800, FORWARD: 4000})
    house.at("2023-11-21 15:00")
    house.close({FUTURE: 3990, FORWARD: 4000})
    house.at("2023-11-22 09:00")

    def payment(on):
        return shown(fetch(house, on), "payment", "amount", "status")

    assert payment("2023-11-20") == ["net -1000000000.00", "set-off 950000000.00", "bank -50000000.00 late"]
    assert payment("2023-11-21") == ["net 950000000.00", "set-off -950000000.00", "bank 0.00 settled"]
    default = defaults.declare(house["A"], change=house.change)
    waterfall.apply(default)
    defaults.port_account(default, house["A2"], house["B"], change=house.change)
    assert payment("2023-11-20")[2:] == ["default 50000000.00", "bank 0.00 settled"]
    house.close({FUTURE: 3990, FORWARD: 4010})
    left, received = fetch(house, "2023-11-22"), fetch(house, "2023-11-22", "B")
    follows([fetch(house, "2023-11-21", code) for code in "AB"], [left, received])
    assert shown(received, "position", "quantity", "amount", account="A2.B") == [
        "opening 0",
        "port 1000",
        "mark 1000 10000.00",
        "closing 1000",
    ]
    assert shown(left, "collateral", "quantity", kind="default") == ["default -50000000.00"]
    assert shown(received, "collateral", "quantity", account="A2.B") == [
        "opening 0.00",
        "port 1000000000000.00",
        "closing 1000000000000.00",
    ]
    assert (
        house.api("viewer", "B").get("statements/2023-11-21/B/lines/", {"account": "A2"}).status_code == 404
    )


@pytest.mark.slow
def test_a_delivery(house):
    series = "ECOPETROL-DEL 2023-12"
    house.begin("2023-12-21 10:00")
    house.fund()
    house.trade(series, 3, 2000)
    house.close(fixings={"ECOPETROL": 2000})
    first = fetch(house, "2023-12-21")
    house.at("2023-12-26 19:00")
    again, second, third = (fetch(house, f"2023-12-{on}") for on in (21, 22, 26))
    assert first.of("position") == again.of("position")
    follows([first], [second])
    follows([second], [third])
    assert shown(second, "position", "quantity", account="A1") == ["opening 3", "V -3", "closing 0"]
    assert shown(third, "position", "quantity") == ["opening 3", "delivery -3", "closing 0"]
    assert shown(second, "payment", "date", "amount", session="delivery") == [
        "net 2023-12-26 -6000000.00",
        "bank 2023-12-26 -6000000.00",
    ]


@pytest.mark.slow
def test_a_close_in_parts_has_its_expiries_from_the_start(house, settings):
    settings.PART_SIZE, settings.STRESS_AFTER_CLOSE, ending = 1, False, "NDF 2023-11-21"
    house.fund("A1", "A2", "B1")
    house.trade(ending, 1000, 4000)
    house.trade(ending, 1000, 4000, "A2")
    house.close({ending: 4000})
    house.fixings("2023-11-22", {"TRM": 4010})
    house.at("2023-11-21 18:59")
    clock.set_to(moment("2023-11-21 19:00"))
    timetable.tick()
    while not Run.objects.filter(kind="cover").exists():
        outbox.run(Job.objects.earliest("pk").pk)
    assert house.positions("A1") == {ending: 1000}
    assert shown(fetch(house, "2023-11-21"), "position", "quantity", "amount", account="A1") == [
        "opening 1000", "mark 1000 10000.00", "expiry -1000", "closing 0",
    ]  # fmt: skip
