"""The margin report and the net positions."""

import tracemalloc
from collections import defaultdict

import pytest
import requests
from django.core.management import call_command
from lxml import etree

from clearing.day import downloads
from clearing.day.models import AccountClose, Close, PositionClose
from core import limits
from core.db import sql
from gateways.iso20022 import documents
from gateways.iso20022.documents import every, text
from instruments.models import Series
from members.models import Account, Member
from tests.clearing.day import families
from tests.clearing.day.reproducing import STAFF
from tests.conftest import ROOT
from tests.house import D, House
from tests.processes import live

FUTURE = "TRM 2023-12"
SCHEMAS = {"secl.004": "secl.004.001.04.xsd", "secl.005": "secl.005.001.02.xsd"}
LONG = "ÑANDÚ:CLIENTE-DE-LA-SUCURSAL-NORTE.0000"


def report(house, kind, member="A", on="2023-11-20"):
    response = house.api("auditor").get(f"statements/{on}/{member}/{kind}/")
    assert (response.status_code, response["Content-Type"]) == (200, "application/xml")
    [(found, body)] = documents.messages(response.getvalue())
    assert found == kind
    return body


def cover(element):
    """The margin, the collateral, and the excess."""
    excess = D(text(element, "MrgnRslt/XcssAmt") or 0) - D(text(element, "MrgnRslt/DfcitAmt") or 0)
    return D(text(element, "TtlMrgnAmt/Amt")), D(text(element, "CollOnDpst/PstHrcutVal")), excess


def margins(body):
    found = {}
    for one in every(body, "RptDtls"):
        others = every(one, "MrgnClctn/MrgnTpAmt/OthrMrgn")
        found[text(one, "MrgnAcct/Nm", "MrgnAcct/Id")] = (
            *cover(documents.first(one, "MrgnClctn")),
            {text(other, "Tp/Prtry/Id"): D(text(other, "Amt/RptgAmt")) for other in others},
        )
    return found


def positions(body):
    """The quantity, the price and the cash."""
    return {
        (text(one, "ClrAcct/Nm", "ClrAcct/Id"), text(one, "FinInstrmId/Desc")): (
            int(text(one, "NetQty/Unit")) * {"RECE": 1, "DELI": -1}[text(one, "SctiesMvmntTp")],
            D(price) if (price := text(one, "AvrgDealPric/Val/Amt", "AvrgDealPric/Val/Rate")) else None,
            D(text(one, "NetPosAmt/Amt")) * {"CRDT": 1, "DBIT": -1}[text(one, "NetPosAmt/CdtDbtInd")],
        )
        for one in every(body, "NetPosRpt")
    }


def validate_all(shared):
    count = 0
    for kind, view in (("secl.004", downloads.net_positions), ("secl.005", downloads.margin_report)):
        schema = etree.XMLSchema(file=str(shared / "iso20022" / SCHEMAS[kind]))
        for day in Close.objects.values_list("date", flat=True):
            for member in Member.objects.all():
                schema.assertValid(etree.fromstring(view(STAFF, day, member.code).getvalue()))
                count += 1
    assert count


def add_rows(house, amounts):
    """To a close that has run, since trading could not bring such figures about in a test's time."""
    for code, amount in amounts.items():
        own = {"date": "2023-11-20", "account": house.account(code, "A", "third-party")}
        AccountClose.objects.create(
            **own, margin=abs(amount), unsettled_gain=0, collateral=0, call=abs(amount)
        )
        PositionClose.objects.create(
            **own,
            series=Series.objects.get(code=FUTURE),
            quantity=-(10**12),
            traded=0,
            amount=amount,
            premium=0,
        )


@pytest.fixture
def closed(house):
    house.trade(FUTURE, 10, 4090)
    house.close({FUTURE: 4100})
    return house


@pytest.fixture
def odd(closed):
    closed.alter("A", bic="COLOCOBM", name="<A & \x07 B>")
    closed.alter("N", bic="1234CO1OXXX")  # valid since 2014, and not in secl.005
    Member.objects.create(code=LONG + "M", name="Long", kind="non-clearing", clearer=closed["A"])
    add_rows(
        closed,
        {LONG + "1": D("-9999999999999999.99"), LONG + "2": D("123456789012345678.91"), "<&\x01>": D(1)},
    )
    return closed


@pytest.mark.slow
def test_the_figures_are_the_statement_s(house):
    families.close_every_family(house)
    statement, body = (
        house.api("viewer", "A").get("statements/2023-11-20/A/").json(),
        report(house, "secl.005"),
    )
    stated = {
        one["account"]: [D(one[name]) for name in ("margin", "collateral", "call")]
        for one in statement["margins"]
    }
    assert margins(body) == {
        account: (margin, held, held - margin, {"CALL": call})
        for account, (margin, held, call) in stated.items()
    }
    assert margins(body)["A2"] == (
        D("13,437,705.90"),
        10_000_000,
        D("-3,437,705.90"),
        {"CALL": D("3,437,705.90")},
    )
    # A1's excess covers neither A2 nor N1.
    assert cover(documents.first(body, "RptSummry")) == (
        sum(one[0] for one in stated.values()),
        3 * 10**12 + 10_000_000,
        D("-3,437,705.90") - 841_925_000,
    )
    assert [(text(one, "MrgnAcct/Tp"), text(one, "NonClrMmb/Id/PrtryId/Id")) for one in every(body, "RptDtls")] == [
        ("HOUS", ""), *[("CLIE", "")] * 3, ("CLIE", "N"),
    ]  # fmt: skip

    held = positions(report(house, "secl.004"))
    assert held == {
        (one["account"], one["series"]): (
            0 if one["series"] == families.ENDING else one["quantity"],
            one["price"] and D(one["price"]),
            D(one["amount"]) + D(one["premium"]),
        )
        for one in statement["positions"]
    }
    assert held["A1", "TRM 2024-03"] == (-6, 4180, -3_000_000)
    assert held["A1", families.ENDING] == (0, 4080, 10_000)
    assert held["A3", families.SWAP] == (2, D("11.86"), 0)
    assert held["A2", families.CALL][::2] == (-1, 3_250_000)

    own = report(house, "secl.004", "N")
    assert {account for account, _ in positions(own)} == {"N1"}
    assert (text(own, "ClrMmb/PrtryId/Id"), text(own, "NetPosRpt/SttlmDt/Dt")) == ("A", "2023-11-21")


@pytest.mark.slow
def test_they_follow_the_clearer_of_their_close(house):
    house.fund()
    house.member("G", "general")
    house.trade(FUTURE, 1, 4090, "N1")
    house.close({FUTURE: 4100})
    house.at("2023-11-21 10:00")
    routes = ("secl.004", "secl.005", "positions", "lines")

    def fetch(reader, member, route, on="2023-11-20"):
        return house.api("viewer", reader).get(f"statements/{on}/{member}/{route}/")

    def first_day():
        return [fetch(code, code, route).getvalue() for code in "AGN" for route in routes[:3]]

    before, member = first_day(), house["N"]
    member.clearer = house["G"]
    house.change.save(member)
    house.close({FUTURE: 4100})
    assert first_day() == before
    for on, clearer, other in (("2023-11-20", "A", "G"), ("2023-11-21", "G", "A")):
        assert text(report(house, "secl.005", "N", on), "ClrMmb/PrtryId/Id") == clearer
        for route in routes:
            assert [fetch(code, "N", route, on).status_code for code in (clearer, other)] == [200, 404]
            assert [b"N1" in fetch(code, code, route, on).getvalue() for code in (clearer, other)] == [
                True,
                False,
            ]


def test_a_slow_reader_loses_only_its_own_download(closed, monkeypatch):
    monkeypatch.setattr(limits, "WHOLE_DOWNLOAD", 0)
    monkeypatch.setattr(downloads, "AT_ONCE", 0)
    for route in ("secl.004", "secl.005", "positions"):
        response = closed.api("viewer", "A").get(f"statements/2023-11-20/A/{route}/")
        assert response.streaming
        with pytest.raises(TimeoutError):
            response.getvalue()


def test_a_member_with_nothing(closed):
    assert margins(report(closed, "secl.005", "X")) == {"NONE": (0, 0, 0, {})}
    assert positions(body := report(closed, "secl.004", "X")) == {("NONE", "NONE"): (0, None, 0)}
    assert [text(one, "RptParams/ActvtyInd") for one in (body, report(closed, "secl.004"))] == [
        "false",
        "true",
    ]


def test_any_accept_header_gets_xml_and_errors_are_json(closed):
    own, cleared = closed.api("viewer", "A"), closed.api("viewer", "N")
    for kind in SCHEMAS:
        route = f"statements/2023-11-20/A/{kind}/"
        for headers in (
            {},
            *({"Accept": one} for one in ("*/*", "application/xml", "text/xml", "application/json")),
        ):
            assert own.get(route, headers=headers).content.startswith(b"<?xml")
            for response, code in (
                (cleared.get(route, headers=headers), "not_found"),
                (own.get(route.replace("-20/", "-21/"), headers=headers), "not_found"),
                (own.get(route, headers=headers | {"Authorization": ""}), "not_authenticated"),
            ):
                assert response.json()["error"]["code"] == code
        described = own.get("schema/").json()["paths"][f"/api/v1/statements/{{day}}/{{member}}/{kind}/"]
        assert list(described["get"]["responses"]["200"]["content"]) == ["application/xml"]


def test_long_codes_stay_apart_and_large_amounts_fit(odd):
    body = report(odd, "secl.004")
    ids = documents.texts(body, "NetPosRpt/ClrAcct/Id")
    assert (len({*ids}), max(map(len, ids)), text(body, "ClrMmb/BIC")) == (4, 35, "COLOCOBM")
    assert {account: cash for (account, _), (*_, cash) in positions(body).items()} == {
        "A1": 5_000_000,
        "<& >": 1,
        LONG + "1": D("-9999999999999999.99"),
        LONG + "2": 123456789012345678,
    }
    add_rows(odd, {"HUGE": D(-(10**18))})
    for kind in SCHEMAS:
        response = odd.api("viewer", "A").get(f"statements/2023-11-20/A/{kind}/")
        assert (response.status_code, response.json()["error"]["code"]) == (422, "amount_too_large")


def test_an_account_that_could_not_be_valued_says_so(house):
    families.leave_unvalued(house)
    found = margins(report(house, "secl.005", on="2023-11-21"))
    assert {account: others.get("KEPT") for account, (*_, others) in found.items()} == {
        "A1": None, "A2": D("13,437,705.90"), "N1": None,
    }  # fmt: skip
    assert positions(report(house, "secl.004", on="2023-11-21"))["A2", families.CALL] == (-1, None, 0)


def deliver(house):
    house.begin("2023-12-21 10:00")
    house.trade("ECOPETROL-DEL 2023-12", 5, 2300)
    house.close(fixings={"ECOPETROL": 2310})


def test_a_future_that_awaits_delivery_is_still_held(house):
    deliver(house)
    assert positions(report(house, "secl.004", on="2023-12-21")) == {
        ("A1", "ECOPETROL-DEL 2023-12"): (5, 2310, 50_000)
    }


@pytest.mark.slow
@pytest.mark.parametrize("story", [families.close_every_family, families.leave_unvalued, deliver])
def test_they_validate(house, shared, story):
    story(house)
    validate_all(shared)


def test_odd_ones_validate(odd, shared):
    validate_all(shared)


@pytest.mark.slow
def test_those_of_the_first_release_validate(empty_server, shared):
    empty_server()
    call_command("restore", ROOT / "tests/stored/format-1.dump")
    validate_all(shared)


def add_accounts(house, numbers):
    member = house["A"]
    made = Account.objects.bulk_create(
        Account(code=f"C{n}", member=member, kind="third-party") for n in numbers
    )
    sql.execute(
        """
        INSERT INTO day_positionclose (date, account_id, series_id, quantity, traded, amount, premium)
        SELECT '2023-11-20', unnest(%(ids)s::bigint[]), id, 1, 0, 5, 0 FROM instruments_series WHERE code = %(code)s;
        INSERT INTO day_accountclose (date, account_id, margin, unsettled_gain, collateral, call)
        SELECT '2023-11-20', unnest(%(ids)s::bigint[]), 7, 0, 0, 7;
        ANALYZE members_account, day_positionclose, day_accountclose
        """,
        ids=sql.array(one.pk for one in made),
        code=FUTURE,
    )


@pytest.mark.slow
def test_a_large_one_is_streamed_in_constant_memory(closed):
    api, peaks = closed.api("viewer", "A"), defaultdict(list)
    for numbers in (range(6000), range(6000, 24_000)):
        add_accounts(closed, numbers)
        for route, other_lines in (("secl.004", 4), ("secl.005", 4), ("positions", 2)):
            tracemalloc.start()
            chunks = api.get(f"statements/2023-11-20/A/{route}/").streaming_content
            lines = sum(chunk.count(b"\n") for chunk in chunks)
            peaks[route].append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            assert lines == numbers.stop + other_lines
    assert [route for route, (small, large) in peaks.items() if large > 1.5 * small] == []


@pytest.mark.slow
def test_a_real_server_streams_it_and_outlives_a_client_that_leaves(committed, tmp_path):
    house = House()
    house.trade(FUTURE, 10, 4090)
    house.close({FUTURE: 4100})
    add_accounts(house, range(9000))
    with live(tmp_path) as url, requests.Session() as client:
        client.headers["Authorization"] = f"Bearer {house.token('viewer', 'A')}"
        address = f"{url}/api/v1/statements/2023-11-20/A/secl.004/"
        with client.get(address, stream=True) as left:
            assert next(left.iter_content(5)) == b"<?xml"
        whole = client.get(address)
    assert whole.headers["Transfer-Encoding"] == "chunked"
    assert len(every(etree.fromstring(whole.content), "NetPos/NetPosRpt")) == 9001
