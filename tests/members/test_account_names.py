"""No answer tells a member whether another's account exists."""

import re
import uuid

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from clearing.trades.models import Leg
from clearing.trades.services import amendments
from members.models import Account, Member
from tests import world

THEIRS, NOBODYS, FUTURE = "B1", "B7", "TRM 2023-12"


@pytest.mark.slow
def test_a_strangers_account_gets_the_answer_of_one_that_does_not_exist(house):
    house.fund()
    house.account("AD", "A", "daily")
    house.trade(FUTURE, 2, 4000)
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 2, 4000, "AD")
    leg, theirs = Leg.objects.get(account__code="AD").pk, Leg.objects.filter(account__code="B1").latest("pk")
    offer = amendments.give_up(user=house.user("signer", "B"), leg=theirs, receiver=house["A"]).pk
    browser, api = house.browser("administrator", "A"), house.api("administrator", "A")
    move = {"kind": "transfer", "series": FUTURE, "quantity": 1, "source": "A1", "target": "A2"}
    lists = [
        route
        for route in world.routes()
        if not re.search(r"<|^admin|log|two-factor|ready|metrics|schema", route)
    ]

    def answers(code):
        def form(path, **data):
            return browser.post(path, data | {"key": uuid.UUID(int=1)})

        def post(path, **data):
            return api.post(path, data, headers={"Idempotency-Key": str(uuid.uuid4())})

        def file():
            return SimpleUploadedFile(
                "f.csv", f"account,product,expiry,quantity\n{code},TRM,2023-12,1".encode()
            )

        tried = [{"product": "TRM", "expiry": "2023-12", "quantity": 1, "price": "4000"}]
        responses = [
            *(api.get(route.removeprefix("api/v1/"), {"account": code}) if route.startswith("api") else browser.get(f"/{route}", {"account": code}) for route in lists),
            browser.get(f"/margins/2023-11-20/{code}/"),
            browser.get(f"/accounts/{code}/edit/"),
            browser.post("/calculator/file/", {"file": file()}),
            form("/calculator/", account=code, **tried[0]),
            form("/collateral/deposit/new/", account=code, purpose="position", in_asset="COP", in_quantity=1),
            form("/collateral/equity-only/", account=code),
            form(f"/trades/{leg}/", target=code),
            form(f"/changes/{offer}/", target=code),
            *(form("/positions/move/", **move | {side: code}) for side in ("source", "target")),
            api.get(f"margins/2023-11-20/{code}/"),
            api.put(f"/api/v1/accounts/{code}/equity-only/", {"declared": True}, "application/json"),
            api.upload("what-if/file/", {"file": file()}),
            post("what-if/account/", account=code, trades=tried),
            post("collateral/requests/", account=code, incoming={"asset": "COP", "quantity": "1"}),
            post("allocations/", leg=leg, target=code),
            post(f"give-ups/{offer}/consent/", target=code),
            *(post("position-moves/", **move | {side: code}) for side in ("source", "target")),
        ]  # fmt: skip
        varying = r"\w{64}|[0-9a-f-]{36}|" + code
        return [
            (one.request["PATH_INFO"].replace(code, ""), one.status_code, re.sub(varying, "", one.text))
            for one in responses
        ]

    given = answers(THEIRS)
    assert given == answers(NOBODYS)
    assert (
        sum("unknown_account" in text for _, _, text in given) == 6
    )  # so those requests got as far as the account


def open_account(house, member, code):
    form = {"code": code, "segment": "derivatives", "holder": "A client"}
    return house.browser("administrator", member).post("/accounts/new/", form)


@pytest.mark.parametrize(
    ("typed", "stored"),
    [("C1", "A-C1"), ("A-C1", "A-C1"), ("a-C1", "A-C1"), (THEIRS, "A-B1"), (NOBODYS, "A-B7")],
)
def test_an_account_takes_its_members_prefix(house, typed, stored):
    assert open_account(house, "A", typed).status_code == 302
    assert Account.objects.get(holder="A client").code == stored
    assert "This name is taken" in open_account(house, "A", typed.lower()).text


def test_a_member_whose_code_begins_anothers_cannot_probe_it(house):
    Account.objects.create(
        code="A-Z-1", member=Member.objects.create(code="A-Z", name="Z", kind="general"), kind="own"
    )
    for code in ("Z-1", "Z-2"):
        assert "Names that begin with A-Z- are another member" in open_account(house, "A", code).text
    assert "a name after A-" in open_account(house, "A", "A-").text


def test_an_existing_code_stays(house):
    house.browser("administrator", "A").post("/accounts/A2/edit/", {"code": "C9", "holder": "Renamed"})
    assert house["A2"].holder == "Renamed"
