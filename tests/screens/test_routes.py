"""Every route, as every role. A route with no rule here fails."""

import io
import re

import pytest
from django.db import connection, transaction
from django.http import HttpResponse
from django.test import Client
from django.test.utils import CaptureQueriesContext
from openpyxl import load_workbook

from core.web.admin_bases import Screen
from core.web.lists import ListPage
from tests import world

pytestmark = pytest.mark.slow

# O operator, R risk officer, U auditor, V venue. A, S and W are the administrator, signer and viewer of the member
# whose records the addresses name. N administers a member that it clears for, and X a stranger. - is not signed in.
ACTORS = {
    "O": ("operator", None),
    "R": ("risk-officer", None),
    "U": ("auditor", None),
    "V": ("venue", None),
    "A": ("administrator", "A"),
    "S": ("signer", "A"),
    "W": ("viewer", "A"),
    "N": ("administrator", "N"),
    "X": ("administrator", "B"),
}
STAFF, SIGNED_IN, ANYONE = "ORU", "ORUVASWNX", "ORUVASWNX-"
OWNERS, SIGNERS = STAFF + "ASW", "ASNX"

# Who may read, and who may write. None is a method that the route does not have.
RULES = {
    "login/ password/ password/*/ api/v1/docs api/v1/schema/ health/ ready/ language/ admin/login/": (ANYONE, None),
    "logout/": (None, None),
    "metrics/": (STAFF, None),
    "home calculator/ calculator/file/": (STAFF + "ASWNX", None),
    "profile/ two-factor/ two-factor/renew/": (SIGNED_IN, SIGNED_IN),
    "positions/ trades/ changes/ deliveries/ margins/ collateral/ requests/ calls/ risk/ fees/ invoices/ events/ payments/ statements/ mends/ prices/": (SIGNED_IN, None),
    "margins/*/*/ invoices/*/ statements/*/*/ changes/*/ requests/*/": (OWNERS, None),
    "statements/*/*/lines/": (OWNERS, None),
    "cover/": (SIGNED_IN, None),
    "calls/*/ margins/now/*/ positions/*/ payments/*/*/": (OWNERS, None),
    "statements/*/ debts/": ("ASWNX", None),
    "closes/*/file/": (STAFF + "ASWNX", None),
    "statements/*/*/positions/ statements/*/*/secl.004/ statements/*/*/secl.005/": (OWNERS, None),
    "trades/*/ deliveries/*/": ("AS", "AS"),
    "positions/move/ collateral/*/new/ collateral/extension/": (SIGNERS, SIGNERS),
    "collateral/equity-only/ collateral/investment/ users/ users/new/ accounts/ accounts/new/ tokens/ tokens/new/": ("ANX", None),
    "webhooks/ webhooks/new/": ("ANX", None),
    "webhooks/*/": ("A", None),
    "webhooks/*/try-now/ webhooks/*/resume/ webhooks/*/send-again/ webhooks/*/rotate/ webhooks/*/pause/ webhooks/*/remove/": ("A", "A"),
    "users/*/ accounts/*/edit/ tokens/*/revoke/": ("A", "A"),
    "admin/ admin/find/ admin/search/ admin/jsi18n/ admin/password_change/ admin/password_change/done/ admin/import/ admin/prices/ admin/debts/": (STAFF, None),
    "admin/risk/backtest/ admin/risk/backtest/accounts/ admin/risk/stress/ admin/risk/fund/ admin/risk/editions/ admin/risk/rehearsal/": (STAFF, None),
    "admin/opening/ admin/compare/": (STAFF, None),
    "admin/readiness/": (STAFF, None),
    "admin/risk/": (STAFF, None),
    "admin/clock/advance/": (None, "O"),
    "admin/risk/stress/run/ admin/risk/fund/call/": (None, "R"),
    "admin/autocomplete/": ("", None),  # without a field to complete
    "admin/logout/ admin/r/*/*/ admin/apps admin/other api/v1/other": (None, None),
}  # fmt: skip
API = {
    "products/ products/*/series/ accounts/ positions/ legs/ amendments/ corporate-events/ deliveries/ late-events/ margins/ events/ prices/ mends/ mends/proposals/": (SIGNED_IN, None),
    "collateral/assets/ collateral/holdings/ collateral/cover/ collateral/calls/ stress-results/ fund-shares/ fees/ invoices/ obligations/ cash-flows/ withheld/ set-offs/": (SIGNED_IN, None),
    "margins/*/*/ collateral/requests/*/ invoices/*/ statements/*/*/ debts/*/": (OWNERS, None),
    "statements/*/*/lines/ statements/*/*/lines/csv/ statements/*/*/lines/xlsx/": (OWNERS, None),
    "collateral/limit/": ("ASWX", None),
    "closes/*/file/": (STAFF + "ASWNX", None),
    "statements/*/*/positions/ statements/*/*/secl.004/ statements/*/*/secl.005/": (OWNERS, None),
    "webhooks/": (SIGNED_IN, None),
    "trades/": (SIGNED_IN, "V"),
    "trades/*/": ("V", None),
    "trade-batches/ trade-files/ trades/*/annul/ trades/*/correct/": (None, "V"),
    "mends/annulments/ mends/corrections/ mends/final-prices/ mends/payments/ mends/adjustments/ mends/proposals/*/approve/ mends/proposals/*/decline/": (None, "OR"),
    "files/ quotes/": (None, "OR"),
    "allocations/ give-ups/ position-moves/": (None, SIGNERS),
    "give-ups/*/consent/ give-ups/*/turn-down/ deliveries/*/notify/ deliveries/*/choose-cash/ collateral/requests/*/cancel/ accounts/*/equity-only/": (None, "AS"),
    "collateral/requests/ collateral/extensions/": (SIGNED_IN, SIGNERS),
    "what-if/portfolio/ what-if/account/ what-if/file/": (None, SIGNED_IN),
}  # fmt: skip
# All staff read every screen. These are who may edit its records, and who may use its actions.
SCREENS = {
    ("", ""): "fundsizing session close accountclose position amendment charge round lateevent setoff cover holding request call extension series monthlyfigure entry balance shellchange statement webhook webhookattempt fixsession fixmessage",
    ("O", "O"): "corporateevent tariff terminal makercertificate deliverable investment simulatedbehaviour account agent venue user apitoken product productterms suspension bond sessionhours calendarchange",
    ("R", "R"): "shock haircut minimum figure marginedition marginparameters offsetrule",
    ("OR", ""): "asset member productstatus price fixing",
    ("", "O"): "invoice obligation delivery party pair transfer reply break link trade job income",
    ("", "R"): "proposal measure default",
    ("", "OR"): "quote mend suspectprice",
}  # fmt: skip
# Actions that differ from their screen's, or that the last record of its kind does not offer.
ACTIONS = {
    "trade annul/": "OR", "trade correct/": "OR", "obligation paid_otherwise/": "", "suspectprice mend/": "",
    "proposal download/": "", "trade retry/": "", "trade reject/": "", "trade retry_all/": "",
}  # fmt: skip
NAMES = {"": "home", "api/v1/": "api/v1/docs"}


def rule(route, seen):
    for prefix, model in world.screens().items():
        if route.startswith(prefix):
            name, rest = model._meta.model_name, route.removeprefix(prefix).removeprefix("<path:object_id>/")
            [(editors, actors)] = [who for who, names in SCREENS.items() if name in names.split()]
            if rest in ("", "history/") or rest.startswith("^"):
                return STAFF, "" if rest.startswith("^") else None
            adders = "" if name in ("apitoken", "marginedition") else editors
            return {"change/": (STAFF, editors), "add/": (adders, adders), "delete/": ("", "")}.get(
                rest, (ACTIONS.get(f"{name} {rest}", actors), None)
            )
    name = NAMES.get(route, re.sub(r"<\w+(:\w+)?>", "*", route))
    name = "admin/apps" if "app_label" in route else "admin/other" if "(?P<url>" in route else name
    name = "api/v1/other" if name == "api/v1/docs" and name in seen else name
    seen.add(name)
    rules = {one: who for names, who in RULES.items() for one in names.split()}
    rules |= {f"api/v1/{one}": who for names, who in API.items() for one in names.split()}
    assert name in rules, f"{route} has no rule"
    return rules[name]


def whole(response):
    """One that is streamed is read to its end, and a workbook's cells stand for its text."""
    if not response.streaming:
        return response
    response = HttpResponse(response.getvalue(), status=response.status_code, headers=response.headers)
    if response.content.startswith(b"PK"):
        response.text = str([list(sheet.values) for sheet in load_workbook(io.BytesIO(response.content))])
    return response


def gets_in(client, method, address):
    with transaction.atomic():
        response = whole(getattr(client, method)(address, headers={"Idempotency-Key": "k"}))
        transaction.set_rollback(True)
    assert response.status_code < 500 or "ready" in address
    turned_away = response.status_code in (401, 403, 404) or "login/?next" in response.get("Location", "")
    return not turned_away, response


def test_every_route_as_every_role(house):
    world.build(house)
    browsers = {key: house.browser(*who) for key, who in ACTORS.items()} | {"-": Client()}
    programs = {
        key: Client(headers={"Authorization": f"Bearer {house.token(*who)}"}) for key, who in ACTORS.items()
    }
    wrong, seen = [], set()
    for route in world.routes():
        allowed, address = rule(route, seen), world.address(route)
        clients = programs | {"-": Client()} if route.startswith(("api/", "metrics")) else browsers
        if (
            address is None and "<path:object_id>" in route
        ):  # with no record, only who is kept out can be checked
            address, clients = "/" + re.sub("<.*>", "1", route), {key: browsers[key] for key in "VASWNX-"}
        for method, who in zip(("get", "put" if "v1/accounts/<" in route else "post"), allowed, strict=True):
            for key, client in clients.items() if address and who is not None else ():
                got_in, response = gets_in(client, method, address)
                if got_in != (key in who):
                    wrong.append(f"{method} {address} as {key}: {response.status_code}")
                if key in "NX-" and re.search(r"\bA[12DRC]\b", response.text.replace(address, "")):
                    wrong.append(f"{address} shows {key} an account of A")
                if key in "ASW" and re.search(r"\b[BCX]1\b", response.text):
                    wrong.append(f"{address} shows {key} a counterparty")
    assert not wrong, "\n".join(wrong)


def pages():
    for route in world.routes():
        if not re.search(r"delete/|logout|login|object_id>/$|\^|two-factor|schema|ready|metrics", route) and (
            address := world.address(route)
        ):
            yield address


def has_a_formula(download):
    if download.content.startswith(b"PK"):
        return any(
            cell.data_type == "f"
            for sheet in load_workbook(io.BytesIO(download.content))
            for row in sheet
            for cell in row
        )
    return re.search(r'(^|,)"?=cmd', download.text, re.MULTILINE)


def test_no_page_asks_more_for_more_rows_and_names_stay_text(house, monkeypatch):
    world.build(house)
    staff, member = house.browser("auditor"), house.browser("administrator", "A")
    program = Client(headers={"Authorization": f"Bearer {house.token('viewer', 'A')}"})
    asked = [*pages(), "/admin/find/?q=A"]

    def visit(address):
        client = staff if address.startswith("/admin") else program if address.startswith("/api") else member
        with CaptureQueriesContext(connection) as queries:
            response = whole(client.get(address))
        if response["Content-Type"].startswith("text/html"):
            assert "<script>alert" not in response.text, address
        # A process reads the rules and the prices once after each change, whichever page comes first.
        return response, sum(
            not re.search(r'FROM "(instruments|django_content)_', one["sql"])
            or address.startswith("/admin/instr")
            for one in queries
        )

    with monkeypatch.context() as patch:
        patch.setattr(Screen, "list_per_page", 1)
        patch.setattr(ListPage, "table_pagination", {"per_page": 1})
        few = {address: visit(address)[1] for address in asked}
    for code in "EFG":
        world.busy(house, code)
    grown = {}
    for address in asked:
        response, count = visit(address)
        if count > few[address]:
            grown[address] = (few[address], count)
        for link in re.findall(r'href="(\?export=\w+)', response.text):
            assert not has_a_formula(visit(address.split("?")[0] + link)[0]), address
    assert grown == {}
    assert (
        "'=cmd" in visit("/accounts/?export=csv")[0].text and "&lt;script&gt;" in visit("/accounts/")[0].text
    )
